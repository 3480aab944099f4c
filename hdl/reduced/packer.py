"""The old place of `lib/packer.py`, until its last user has moved."""

from ..lib.packer import COMPACT_LATENCY, Packer, Reorder, compact

__all__ = ["COMPACT_LATENCY", "Packer", "Reorder", "compact"]
