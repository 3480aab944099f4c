"""The `nr-decoder` core."""
