"""Puts conflicts, repairs and broken rules into the words of the study."""
