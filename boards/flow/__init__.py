"""Synthesis, placement, routing and bitstreams."""
