"""The msched command."""
