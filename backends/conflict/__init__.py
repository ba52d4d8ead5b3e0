"""Finds out why a problem has no plan, or no best one."""
