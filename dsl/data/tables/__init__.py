"""Data files as tables of cells."""
