"""5G NR, after 3GPP TS 38.212: its tables, rate matching, and the control channels."""
