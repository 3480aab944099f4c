"""The experiments of G. A. Barbosa, "Polar Coding and Linear Decoding", run again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model.channel import Channel, flip_probability, paper_positions
from ...model.code import PolarCode
from ...model.design import Design, Engine
from ...model.frames import ERASED
from ...model.reference import Reference
from ..fast.engine import TunedEngine
from ..rtl.engine import RtlEngine
from .bench import measure

Row = dict[str, float]

# The failures in 100 frames that the paper reports, by erasure rate and by sigma.
TABLE_1 = {0.001: 0, 0.005: 0, 0.01: 4, 0.02: 6, 0.03: 10, 0.04: 24, 0.05: 28}
TABLE_1 |= {0.06: 31, 0.07: 51, 0.08: 56, 0.09: 58, 0.1: 80, 0.15: 92}
TABLE_2 = {0.01: 0, 0.05: 0, 0.1: 0, 0.2: 0, 0.3: 0, 0.4: 4, 0.5: 63, 0.6: 99}


def exact_failure(n: int, rate: float) -> float:
    """The paper's code repeats each sum twice: the chance that its draws hit both of some pair."""
    pairs_hit = np.arange(n // 2 + 1)
    surviving = (pairs_hit == 0).astype(float)
    for _ in range(round(n * rate)):
        anew = surviving * (n - 2 * pairs_hit) / n
        surviving = surviving * pairs_hit / n + np.append(0, anew[:-1])
    return max(0.0, float(1 - surviving.sum()))


@dataclass
class Experiments:
    """Each figure is the share of `frames` that failed. Model and RTL get the same frames."""

    frames: int
    seed: int

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(self.seed)

    def table_1(self) -> Iterator[Row]:
        """Erasures at (256,128)."""
        theirs, ours = (_engines(Design(PolarCode.construct(256, 128, c))) for c in ("paper", "nr"))
        for rate, reported in TABLE_1.items():
            hit = paper_positions(self.frames, 256, rate, self._rng)
            row = {"erasure_rate": rate, "paper": reported / 100, "exact": exact_failure(256, rate)}
            yield row | self._erased(theirs, hit) | self._erased(ours, hit, "nr_")

    def table_2(self) -> Iterator[Row]:
        """Flips at (1024,512), twice as many as sigma gives, and at places the decoder is told."""
        theirs = _engines(Design(PolarCode.construct(1024, 512, "paper"), unknowns=48))
        ours = _engines(Design(PolarCode.construct(1024, 512, crc="11")))
        for sigma, reported in TABLE_2.items():
            rate = 2 * flip_probability(sigma)
            hit = paper_positions(self.frames, 1024, rate, self._rng)
            row = {"sigma": sigma, "paper": reported / 100, "exact": exact_failure(1024, rate)}
            yield row | self._erased(theirs, hit) | self._erased(ours, hit, "nr_")

    def unknown_places(self) -> Iterator[Row]:
        """The same sigmas with nothing told: real Gaussian noise, and the paper's hard flips."""
        code = PolarCode.construct(1024, 512, crc="11")
        engines, sc = _engines(Design(code)), {"sc": TunedEngine(Design(code, "sc"))}
        for sigma in TABLE_2:
            messages = self._messages(code)
            codewords = code.encode(messages)
            soft = Channel("awgn", sigma).send(codewords, self._rng)
            hard = codewords ^ paper_positions(
                self.frames, 1024, 2 * flip_probability(sigma), self._rng
            )
            decoded = engines["model"].decode(soft)
            wrong_ok = decoded.ok & (decoded.message != messages).any(axis=-1)
            row = {"sigma": sigma, **_failures(engines | sc, soft, messages, "soft_")}
            row["soft_wrong_ok"] = float(wrong_ok.mean())
            yield row | _failures(engines | sc, hard, messages, "hard_")

    def times(self) -> Iterator[Row]:
        """Seconds to decode the paper's code at an erasure rate of 0.01, as in its Figure 14."""
        for n in (8 << power for power in range(10)):
            code = PolarCode.construct(n, n // 2, "paper")
            frames = code.encode(self._messages(code)[:32])
            frames[paper_positions(len(frames), n, 0.01, self._rng)] = ERASED
            readable, few = Reference(Design(code, "direct")), frames[: max(1, 2048 // n)]
            row = {"n": n, "paper": 1e-6 * n**2}
            row["model"] = measure(lambda e=readable, f=few: e.decode(f), len(few), 0)[0] / 1e6
            for name in "direct", "reduced":
                run = TunedEngine(Design(code, name)).prepare(frames)
                row[name] = measure(run, len(frames), 0.05)[0] / 1e6
            yield row

    def _messages(self, code: PolarCode) -> NDArray[np.int8]:
        return self._rng.integers(2, size=(self.frames, code.k), dtype=np.int8)

    def _erased(self, engines: dict[str, Engine], hit: NDArray, prefix: str = "") -> Row:
        code = engines["model"].design.code
        messages = self._messages(code)
        return _failures(engines, np.where(hit, ERASED, code.encode(messages)), messages, prefix)


def _engines(design: Design) -> dict[str, Engine]:
    return {"model": TunedEngine(design), "rtl": RtlEngine(design)}


def _failures(engines: dict, frames: NDArray, messages: NDArray, prefix: str) -> Row:
    return {
        prefix + name: float((engine.decode(frames).message != messages).any(axis=-1).mean())
        for name, engine in engines.items()
    }
