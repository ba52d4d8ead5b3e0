"""The master problem, its cut pool, and the searches over it."""
