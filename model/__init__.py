"""The numpy reference: codes, channels, decoders and links."""

from .channel import Channel
from .code import PolarCode
from .design import Design
from .engine import Engine
from .errors import ToolError
from .files.codes import load_code, save_code
from .frames import ERASED, Decoded, Status
from .link import Delivery, Link
from .nr.chains import NrCode
from .nr.matched import RateMatchedCode
from .quantiser import quantise
from .reference import Reference

__all__ = [
    "ERASED",
    "Channel",
    "Decoded",
    "Delivery",
    "Design",
    "Engine",
    "Link",
    "NrCode",
    "PolarCode",
    "RateMatchedCode",
    "Reference",
    "Status",
    "ToolError",
    "load_code",
    "quantise",
    "save_code",
]
