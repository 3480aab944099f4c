"""Sweeps, the benchmark and the paper's experiments."""
