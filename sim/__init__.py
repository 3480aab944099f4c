"""RTL engines, benches, sweeps and benchmarks."""

from .model_engine import ModelEngine
from .results import Point, load_points, save_points
from .rtl import RtlEngine
from .stream import StreamSimulator, Trace
from .sweep import Sweep
from .terminal import serve

__all__ = [
    "ModelEngine",
    "Point",
    "RtlEngine",
    "StreamSimulator",
    "Sweep",
    "Trace",
    "load_points",
    "save_points",
    "serve",
]
