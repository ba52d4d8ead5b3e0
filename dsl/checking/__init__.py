"""Syntax tree to a model whose names, types, dimensions and units agree."""
