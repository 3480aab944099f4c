"""The `nr-encoder` core."""
