"""Simulators of the RTL."""
