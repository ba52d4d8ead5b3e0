"""The method for an operation whose steps are linked, but only loosely."""
