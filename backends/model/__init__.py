"""Assembling, slicing, scaling and partitioning models."""
