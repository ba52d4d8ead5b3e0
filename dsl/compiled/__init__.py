"""The compiled form: all that a backend may know of a study."""
