"""Export: a core as Verilog with AXI4-Stream ports, with its bench."""
