"""The HTML report, and what a result shows in a notebook. It picks and sums values, and derives none."""
