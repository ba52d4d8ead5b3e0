"""Readers that turn other programs' files into instances."""
