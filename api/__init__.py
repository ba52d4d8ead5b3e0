"""Joins the compiler, the libraries and the backends."""
