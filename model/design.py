"""A code with the choice of decoder and its options, and what every engine offers for it."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Protocol

from numpy.typing import ArrayLike

from .code import PolarCode
from .decoders.reduced import default_unknowns
from .frames import Bits, Decoded
from .soft import default_erase

DECODERS = ("direct", "reduced", "osd", "sc", "scl")
MAX_LANES = 1024
MAX_OSD_LENGTH = 256


@dataclass(frozen=True)
class Design:
    """Everything that decides what an engine computes and what hardware is built.

    `decoder="auto"` becomes `direct` up to (256,128) and `reduced` beyond; `unknowns=0` becomes a
    number that suits the code. `width` is the symbols a beat of the encoder and of `reduced`, and
    0 leaves it to each core. It changes no result.

    Soft values become integers of `soft_bits`. `direct` and `reduced` erase up to `erase` of the
    weakest; `None` is a number that suits the code. `osd` tries up to `order` flips, and rejects a
    frame whose best codeword is further than `max_distance`.
    """

    code: PolarCode
    decoder: str = "auto"
    _: KW_ONLY
    unknowns: int = 0
    lanes: int = 1
    width: int = 0
    soft_bits: int = 6
    erase: int | None = None
    order: int = 2
    max_distance: int | None = None
    list_size: int = 8

    def __post_init__(self) -> None:
        code = self.code
        if self.decoder == "auto":
            small = code.n <= 256 and code.k <= 128
            object.__setattr__(self, "decoder", "direct" if small else "reduced")
        if self.decoder not in DECODERS:
            raise ValueError(f"the decoder is one of {', '.join(DECODERS)}, not {self.decoder!r}")
        if self.unknowns == 0:
            object.__setattr__(self, "unknowns", default_unknowns(code))
        check_range("unknowns", self.unknowns, 1, 65536)
        check_range("lanes", self.lanes, 1, MAX_LANES)
        check_range("order", self.order, 0, 2)
        check_range("list size", self.list_size, 1, 256)
        check_range("soft bits", self.soft_bits, 2, 8)
        check_range("the number to erase", self.erase or 0, 0, code.n - 1)
        check_range("the distance limit", self.max_distance or 0, 0, 1 << 20)
        if self.decoder == "osd" and code.n > MAX_OSD_LENGTH:
            raise ValueError(f"osd takes N up to {MAX_OSD_LENGTH}, not {code.n}; try scl")
        if self.width:
            check_width(self.width, code.n)
        if self.lanes > 1 and self.decoder not in ("direct", "reduced"):
            raise ValueError(f"{self.decoder} has one lane; direct and reduced take more")

    def options(self, *, soft: bool) -> dict[str, object]:
        """The settings that decide this decoder's results on hard or on `soft` frames."""
        front_end = {"soft_bits": self.soft_bits, "erase": self.erase_count} if soft else {}
        osd = {"order": self.order, "soft_bits": self.soft_bits, "max_distance": self.max_distance}
        by_decoder = {
            "direct": front_end,
            "reduced": {"unknowns": self.unknowns, **front_end},
            "osd": osd,
            "scl": {"list_size": self.list_size},
        }
        return {"decoder": self.decoder, "lanes": self.lanes, **by_decoder.get(self.decoder, {})}

    @cached_property
    def erase_count(self) -> int:
        """`erase`, or its default."""
        if self.erase is not None:
            return self.erase
        return default_erase(self.code, self.unknowns if self.decoder == "reduced" else None)


def check_range(name: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")


def check_width(width: int, most: int) -> None:
    if not 1 <= width <= most or width & (width - 1):
        raise ValueError(f"width must be a power of two from 1 to {most}, not {width}")


class Engine(Protocol):
    """The model, a simulator or a board, running one design on batches of frames."""

    design: Design

    def encode(self, messages: ArrayLike) -> Bits:
        """Messages `[..., k * lanes]` to codewords `[..., n * lanes]`."""
        ...

    def decode(self, frames: ArrayLike) -> Decoded:
        """Decode hard (integer) or soft (float) frames `[..., n * lanes]`."""
        ...
