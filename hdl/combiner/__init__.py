"""The `combiner` core."""
