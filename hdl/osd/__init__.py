"""The `osd` decoder."""
