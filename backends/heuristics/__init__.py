"""Primal heuristics: they find plans, and prove nothing."""
