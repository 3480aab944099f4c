"""The `direct` core."""
