"""Test vectors for any core: seeded input, and the output that the model expects."""
