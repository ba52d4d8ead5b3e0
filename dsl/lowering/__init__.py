"""Checked model and bound data to matrices."""
