"""One strategy for each solution method."""
