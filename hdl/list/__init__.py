"""The `list` core: CRC-aided list decoding, one path a cycle through one pipeline."""
