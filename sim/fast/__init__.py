"""Tuned software, in C++ that is compiled on first use. It gives what the readable model gives."""
