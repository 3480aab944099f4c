"""Board tops, tool flow, serial protocol and host driver."""
