"""The one value that describes a code, for the model and the hardware alike."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .construction import NR_LENGTH, information_positions
from .crc import CRCS, Crc
from .frames import Bits, as_bits, from_lanes, to_lanes
from .transform import transform

MAX_LENGTH = 65536


def check_length(n: int) -> None:
    if not 2 <= n <= MAX_LENGTH:
        raise ValueError(f"N must be from 2 to {MAX_LENGTH}, not {n}")
    if n & (n - 1):
        below = 1 << (int(n).bit_length() - 1)
        raise ValueError(
            f"N must be a power of two, not {n}: try {below} or {2 * below} "
            "(5G rate matching is not covered)"
        )


def check_size(n: int, k: int, crc: str) -> int:
    """Check N, K and the CRC together, and return the number of information positions."""
    check_length(n)
    bits = _crc(crc).bits
    if k < 1:
        raise ValueError(f"K must be at least 1, not {k}")
    if k + bits > n:
        if not bits:
            raise ValueError(f"K = {k} is more than N = {n}")
        raise ValueError(
            f"K = {k} and {bits} CRC bits are more than N = {n}; K counts message bits, "
            "without the CRC"
        )
    return k + bits


def _crc(name: str) -> Crc:
    if name not in CRCS:
        raise ValueError(f"the CRC is one of {', '.join(CRCS)}, not {name!r}")
    return CRCS[name]


@dataclass(frozen=True, repr=False)
class PolarCode:
    """A polar code of length `n`: x = u · F^⊗n, with no bit reversal.

    The message, then its CRC, fill the positions `info` of u, in that order. `frozen_values` gives
    the other positions' bits, in rising order; it is empty when all are 0.
    """

    n: int
    info: Sequence[int]
    crc: str = "none"
    frozen_values: Sequence[int] = ()

    def __post_init__(self) -> None:
        n = operator.index(self.n)
        info = tuple(operator.index(position) for position in self.info)
        crc = str(self.crc)
        check_length(n)
        if len(info) <= _crc(crc).bits:
            raise ValueError(
                f"{len(info)} information positions leave no room for a message with CRC {crc}"
            )
        if not 0 <= min(info) <= max(info) < n:
            raise ValueError(f"information positions must be from 0 to {n - 1}")
        if len(set(info)) != len(info):
            raise ValueError("an information position is repeated")
        values = ()
        if len(self.frozen_values):
            bits = as_bits(self.frozen_values, n - len(info), "list of frozen values")
            values = tuple(bits.tolist()) if bits.any() else ()
        for name, value in dict(n=n, info=info, crc=crc, frozen_values=values).items():
            object.__setattr__(self, name, value)

    @classmethod
    def construct(
        cls,
        n: int,
        k: int,
        construction: str | None = None,
        crc: str = "none",
        frozen_values: Sequence[int] = (),
    ) -> Self:
        """The code of `k` message bits by `nr`, `bec:EPS`, `ga:SIGMA`, `rm` or `paper`.

        The default is `nr` up to N = 1024, then `bec` at 84% of the rate that the code can bear.
        """
        count = check_size(n, k, str(crc))
        if construction is None:
            construction = "nr" if n <= NR_LENGTH else f"bec:{max(0.84 * (1 - k / n), 0.001)}"
        return cls(n, information_positions(n, count, construction), crc, frozen_values)

    def __repr__(self) -> str:
        return f"<PolarCode {self}>"

    def __str__(self) -> str:
        return f"({self.n},{self.k})" + (f" CRC {self.crc}" if self.crc_bits else "")

    @property
    def crc_bits(self) -> int:
        return CRCS[self.crc].bits

    @property
    def k(self) -> int:
        """The number of message bits, without the CRC."""
        return len(self.info) - self.crc_bits

    @property
    def rising(self) -> bool:
        """Whether bits fill their positions in rising order, as in all but the paper's code."""
        return list(self.info) == sorted(self.info)

    @property
    def info_mask(self) -> NDArray[np.bool_]:
        """True at the positions of the message and its CRC."""
        mask = np.zeros(self.n, dtype=bool)
        mask[self._positions] = True
        return mask

    @property
    def frozen_word(self) -> Bits:
        """u for the message of all zeros."""
        u = np.zeros(self.n, dtype=np.int8)
        u[~self.info_mask] = self.frozen_values or 0
        return u

    @cached_property
    def _positions(self) -> NDArray[np.intp]:
        return np.array(self.info)

    @cached_property
    def _crc_matrix(self) -> NDArray[np.float32]:
        return CRCS[self.crc].matrix(self.k).astype(np.float32)

    def checksum(self, messages: Bits) -> Bits:
        """The CRC bits of messages `[..., k]`."""
        return (messages @ self._crc_matrix % 2).astype(np.int8)

    def encode(self, messages: ArrayLike, lanes: int = 1) -> Bits:
        """Messages `[..., k * lanes]` to codewords `[..., n * lanes]`. Each lane is coded alone."""
        bits = to_lanes(as_bits(messages, self.k * lanes, "message"), lanes)
        u = np.tile(self.frozen_word, (*bits.shape[:-1], 1))
        u[..., self._positions] = np.concatenate([bits, self.checksum(bits)], axis=-1)
        return from_lanes(transform(u))

    def generator(self) -> tuple[Bits, Bits]:
        """G `[k, n]`, with the CRC folded in, and the offset `[n]`: x = message · G + offset."""
        offset = transform(self.frozen_word)
        return self.encode(np.eye(self.k, dtype=np.int8)) ^ offset, offset
