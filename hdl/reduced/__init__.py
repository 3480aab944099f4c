"""The `reduced` decoder."""
