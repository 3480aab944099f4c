"""The points of an error-rate curve."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


class Counts(NamedTuple):
    """What some frames add to a `Point`."""

    frames: int
    detected: int
    undetected: int
    bit_errors: int
    overflow: int | None

    def __neg__(self) -> "Counts":
        overflow = None if self.overflow is None else -self.overflow
        return Counts(-self.frames, -self.detected, -self.undetected, -self.bit_errors, overflow)


@dataclass(frozen=True)
class Point:
    """The counts of one decoder at one noise.

    `options` and `overflow` are None where a file of version 1 did not record them, and so they
    take no part in comparing two points.

    Attributes:
        n: The length of the code; with rate matching, of the mother code.
        k: The bits of a message, without the CRC.
        crc: The name of the CRC, or `none`.
        decoder: Its name.
        engine: What ran it: `model`, `rtl` or `board`.
        channel: The kind of channel, such as `bec`.
        noise: The channel's parameter.
        seed: The seed of the messages and the noise.
        lanes: The bits of a symbol.
        setup: A digest of all that decides the counts, but for the noise and the limits.
        frames: The frames that were run.
        detected: Those whose status was not `ok`.
        undetected: Those that were `ok` and wrong.
        bit_errors: The message bits that were wrong or unknown.
        overflow: The detected errors whose status was `overflow`.
        options: The decoder's options, such as `list_size=8 soft_bits=6`, or `none`.
        e: The values in a frame on the channel. 0 becomes `n`.
        chain: The 5G chain, such as `dci`, or `none`.
        rnti: The RNTI of a `dci` chain.
    """

    n: int
    k: int
    crc: str
    decoder: str
    engine: str
    channel: str
    noise: float
    seed: int
    lanes: int
    setup: str
    frames: int = 0
    detected: int = 0
    undetected: int = 0
    bit_errors: int = 0
    overflow: int | None = field(default=None, compare=False)
    options: str | None = field(default=None, compare=False)
    e: int = 0
    chain: str = "none"
    rnti: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "e", self.e or self.n)

    @property
    def counts(self) -> Counts:
        """All that was counted."""
        return Counts(self.frames, self.detected, self.undetected, self.bit_errors, self.overflow)

    @property
    def frame_errors(self) -> int:
        """The frames that failed, detected or not."""
        return self.detected + self.undetected

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of the frame error rate (FER)."""
        bad = self.frame_errors
        good = self.frames - bad
        low = special.betaincinv(bad, good + 1, 0.025) if bad else 0
        high = special.betaincinv(bad + 1, good, 0.975) if good else 1
        return float(low), float(high)

    def plus(
        self,
        frames: int,
        detected: int,
        undetected: int,
        bit_errors: int,
        overflow: int | None = None,
    ) -> Self:
        """This point with more counts. Its `overflow` is known only if both parts are."""
        known = self.overflow is not None and overflow is not None
        return replace(
            self,
            frames=self.frames + frames,
            detected=self.detected + detected,
            undetected=self.undetected + undetected,
            bit_errors=self.bit_errors + bit_errors,
            overflow=(self.overflow or 0) + (overflow or 0) if known else None,
        )

    def row(self) -> dict[str, Any]:
        """The fields by name, with `frame_errors`, `fer`, `fer_low`, `fer_high` and `ber`."""
        frames = max(1, self.frames)
        low, high = self.interval
        return asdict(self) | {
            "frame_errors": self.frame_errors,
            "fer": self.frame_errors / frames,
            "fer_low": low,
            "fer_high": high,
            "ber": self.bit_errors / (frames * self.k * self.lanes),
        }


def erasure_bound(n: int, k: int, erasure_rate: ArrayLike) -> NDArray[np.float64]:
    """The chance that fewer than `k` of `n` symbols arrive. No code fails less often."""
    return special.bdtrc(n - k, n, np.asarray(erasure_rate))
