"""The soft front end of the erasure cores."""
