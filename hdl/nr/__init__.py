"""The cores for 5G control channels, which are told their code with each frame."""
