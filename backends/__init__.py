"""Model to answer. Knows no domain."""
