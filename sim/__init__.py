"""RTL engines, benches, sweeps and benchmarks."""

from .model_engine import ModelEngine
from .rtl.engine import RtlEngine
from .rtl.stream import StreamSimulator, Trace
from .rtl.terminal import serve
from .studies.results import Point
from .studies.saved import load_points, save_points
from .studies.sweep import Sweep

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
