"""Tuned software decoders, in numba. Each gives exactly what its readable model gives."""
