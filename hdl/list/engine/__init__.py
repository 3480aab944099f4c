"""The list engine, which takes a new code with every frame. `Geometry` defines its terms."""

from .engine import ListEngine
from .geometry import Geometry

__all__ = ["Geometry", "ListEngine"]
