"""Begins a solve from an earlier plan, which may be of a slightly different study."""
