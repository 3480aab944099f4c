"""Noisy channels."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .frames import ERASED, as_bits

_RANGES = {"bec": (0, 1), "bsc": (0, 1), "awgn": (0, 1000), "ebn0": (-60, 200)}


@dataclass(frozen=True)
class Channel:
    """A memoryless channel.

    Args:
        kind: `bec` (binary erasure), `bsc` (binary symmetric), or `awgn` or `ebn0`, which both add
            Gaussian noise to BPSK, with 0 sent as +1.
        noise: for `bec`, the probability of an erasure, and for `bsc` that of a bit error. For
            `awgn`, the noise's standard deviation. For `ebn0`, Eb/N0 in dB, per message bit.

    Raises:
        ValueError: for another kind, or a noise outside its range.
    """

    kind: str
    noise: float

    def __post_init__(self) -> None:
        if self.kind not in _RANGES:
            raise ValueError(
                f"a channel is bec:EPS, bsc:P, awgn:SIGMA or ebn0:DB, not {self.kind!r}"
            )
        low, high = _RANGES[self.kind]
        if not low <= self.noise <= high:
            raise ValueError(f"{self.kind} takes a value from {low} to {high}, not {self.noise}")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a channel such as `bec:0.4`. Any other text raises `ValueError`."""
        kind, _, value = text.partition(":")
        try:
            noise = float(value)
        except ValueError:
            raise ValueError(
                f"a channel is bec:EPS, bsc:P, awgn:SIGMA or ebn0:DB, such as bec:0.4, not {text!r}"
            ) from None
        return cls(kind, noise)

    def __str__(self) -> str:
        return f"{self.kind}:{self.noise:g}"

    @property
    def soft(self) -> bool:
        """Whether it gives LLRs, and not hard bits."""
        return self.kind in ("awgn", "ebn0")

    def sigma(self, rate: float | None = None) -> float:
        """The deviation of a soft channel's noise. `ebn0` needs the code's `rate`, K/E."""
        if self.kind != "ebn0":
            return self.noise
        if rate is None:
            raise ValueError("ebn0 needs the rate of the code: give N and K, or -E and -K")
        return math.sqrt(10 ** (-self.noise / 10) / (2 * rate))

    def send(
        self,
        codewords: ArrayLike,
        rng: np.random.Generator,
        *,
        rate: float | None = None,
        lanes: int = 1,
    ) -> NDArray:
        """What arrives when `codewords` are sent.

        Args:
            codewords: bits, `[..., length]`. One that is `ERASED` stays so, or becomes an LLR of 0.
            rng: the source of the noise.
            rate: the code's `rate`, which `ebn0` needs.
            lanes: the bits of a symbol. `bec` erases whole symbols.

        Returns:
            An array of the same shape: hard frames, or LLRs if the channel is `soft`.

        Raises:
            ValueError: for values other than bits, or `ebn0` without a rate.
        """
        x = np.atleast_1d(codewords)
        x = as_bits(x, x.shape[-1], "codeword", erasures=True)
        if x.shape[-1] % lanes:
            raise ValueError(f"{x.shape[-1]} bits do not make symbols of {lanes} lanes")
        if self.kind == "bec":
            lost = rng.random((*x.shape[:-1], x.shape[-1] // lanes)) < self.noise
            return x | (lost.repeat(lanes, axis=-1) if lanes > 1 else lost) * np.int8(ERASED)
        if self.kind == "bsc":
            return x ^ ((rng.random(x.shape) < self.noise) & (x != ERASED))
        sigma = self.sigma(rate)
        y = 1.0 - 2.0 * x + sigma * rng.standard_normal(x.shape)
        # A floor on the deviation keeps the LLRs of a noiseless channel finite.
        return np.where(x == ERASED, 0.0, 2 * y / max(sigma, 1e-3) ** 2)


def flip_probability(sigma: float) -> float:
    """How often Gaussian noise changes the sign of ±1. The paper's Eq. 32 is twice this."""
    return math.erfc(1 / (sigma * math.sqrt(2))) / 2 if sigma else 0.0


def paper_positions(
    frames: int, n: int, rate: float, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """The positions that the paper's listings hit: round(n · rate) draws, with replacement."""
    hit = np.zeros((frames, n), dtype=bool)
    np.put_along_axis(hit, rng.integers(n, size=(frames, round(n * rate))), True, axis=1)
    return hit
