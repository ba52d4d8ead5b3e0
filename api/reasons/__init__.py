"""Puts conflicts, mends and broken rules into the words of the study."""
