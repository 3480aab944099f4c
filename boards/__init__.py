"""Board tops, tool flow, serial protocol and host driver."""

from .bitstream import build
from .catalog import Board
from .host import BoardEngine
from .prediction import predict
from .protocol import Counters

__all__ = ["Board", "BoardEngine", "Counters", "build", "predict"]
