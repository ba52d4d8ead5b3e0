"""Nonconvex curves on a linear solver: a relaxation gives the bound, and a local search an exact plan."""
