"""What a board's FPGA holds."""
