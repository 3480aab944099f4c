"""Board tops, tool flow, serial protocol and host driver."""

from .flow.bitstream import build
from .flow.catalog import Board
from .host.engine import BoardEngine
from .host.prediction import predict
from .protocol import Counters

__all__ = ["Board", "BoardEngine", "Counters", "build", "predict"]
