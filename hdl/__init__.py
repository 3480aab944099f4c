"""Amaranth cores and their Verilog export."""
