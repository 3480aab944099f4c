"""Wrappers that make a core for a mother code take, or give, the E values of a matched code."""
