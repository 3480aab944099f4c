"""The `solver` core."""
