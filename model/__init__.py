"""The numpy reference: codes, channels, decoders and links."""

from .channel import Channel
from .code import PolarCode
from .design import Design, Engine
from .errors import ToolError
from .frames import ERASED, Decoded, Status
from .reference import Reference

__all__ = [
    "ERASED",
    "Channel",
    "Decoded",
    "Design",
    "Engine",
    "PolarCode",
    "Reference",
    "Status",
    "ToolError",
]
