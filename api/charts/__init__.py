"""Charts as self-contained SVG. They know numbers and dates, and nothing of a study."""
