"""Chance constraints: one module for each reformulation."""
