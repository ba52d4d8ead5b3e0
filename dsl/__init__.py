"""Text to model. Knows no generator, river or pipe."""
