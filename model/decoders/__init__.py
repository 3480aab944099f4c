"""The readable decoders."""
