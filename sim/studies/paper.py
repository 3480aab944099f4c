"""The experiments of G. A. Barbosa, "Polar Coding and Linear Decoding", run again."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...model.channel import Channel, flip_probability, paper_positions
from ...model.code import PolarCode
from ...model.design import Design
from ...model.engine import Engine
from ...model.frames import ERASED
from ...model.reference import Reference
from ..fast.engine import TunedEngine
from ..rtl.engine import RtlEngine
from .timing import best_time

Row = dict[str, float]

# The failures in 100 frames that the paper reports, by erasure rate and by sigma.
TABLE_1 = {0.001: 0, 0.005: 0, 0.01: 4, 0.02: 6, 0.03: 10, 0.04: 24, 0.05: 28}
TABLE_1 |= {0.06: 31, 0.07: 51, 0.08: 56, 0.09: 58, 0.1: 80, 0.15: 92}
TABLE_2 = {0.01: 0, 0.05: 0, 0.1: 0, 0.2: 0, 0.3: 0, 0.4: 4, 0.5: 63, 0.6: 99}


def exact_failure(n: int, rate: float) -> float:
    """The chance that the paper's code of length `n` fails, at its way of erasing a share `rate`.

    That code sends each sum of message bits twice, and fails if both copies of any are erased.
    """
    pairs_hit = np.arange(n // 2 + 1)
    # The chance that so many pairs have lost one copy, and none has lost both.
    surviving = (pairs_hit == 0).astype(float)
    for _ in range(round(n * rate)):
        anew = surviving * (n - 2 * pairs_hit) / n
        surviving = surviving * pairs_hit / n + np.append(0, anew[:-1])
    return max(0.0, float(1 - surviving.sum()))


class Experiments:
    """The experiments. Each gives rows whose figures are the share of `frames` that failed.

    The model and the RTL get the same frames. All randomness follows from `seed`, and from the
    order in which the experiments are run.
    """

    def __init__(self, frames: int, seed: int) -> None:
        self.frames = frames
        self._rng = np.random.default_rng(seed)

    def table_1(self) -> Iterator[Row]:
        """Erasures at (256,128)."""
        theirs = _engines(Design(PolarCode.construct(256, 128, "paper")))
        ours = _engines(Design(PolarCode.construct(256, 128, "nr")))
        for rate, reported in TABLE_1.items():
            hit = paper_positions(self.frames, 256, rate, self._rng)
            row = {"erasure_rate": rate, "paper": reported / 100, "exact": exact_failure(256, rate)}
            yield row | self._erased(theirs, hit) | self._erased(ours, hit, "nr_")

    def table_2(self) -> Iterator[Row]:
        """Bit errors at (1024,512), twice as many as sigma gives, at places the decoder is told."""
        theirs = _engines(Design(PolarCode.construct(1024, 512, "paper"), "reduced", unknowns=48))
        ours = _engines(Design(PolarCode.construct(1024, 512, crc="11"), "reduced"))
        for sigma, reported in TABLE_2.items():
            rate = 2 * flip_probability(sigma)
            hit = paper_positions(self.frames, 1024, rate, self._rng)
            row = {"sigma": sigma, "paper": reported / 100, "exact": exact_failure(1024, rate)}
            yield row | self._erased(theirs, hit) | self._erased(ours, hit, "nr_")

    def unknown_places(self) -> Iterator[Row]:
        """The same sigmas with nothing told: Gaussian noise (soft), and Table 2's errors (hard)."""
        code = PolarCode.construct(1024, 512, crc="11")
        engines = _engines(Design(code, "reduced"))
        engines["sc"] = TunedEngine(Design(code, "sc"))
        engines |= {f"list_{name}": e for name, e in _engines(Design(code, "list")).items()}
        theirs = {"list": TunedEngine(Design(PolarCode.construct(1024, 512, "paper"), "list"))}
        for sigma in TABLE_2:
            messages = self._messages(code.k)
            codewords = code.encode(messages)
            soft = Channel("awgn", sigma).send(codewords, self._rng)
            errors = paper_positions(self.frames, 1024, 2 * flip_probability(sigma), self._rng)
            decoded = engines["model"].decode(soft)
            wrong_ok = decoded.ok & (decoded.message != messages).any(axis=-1)
            their_frames = theirs["list"].encode(messages) ^ errors
            yield {
                "sigma": sigma,
                **_failures(engines, soft, messages, "soft_"),
                "soft_wrong_ok": float(wrong_ok.mean()),
                **_failures(engines, codewords ^ errors, messages, "hard_"),
                **_failures(theirs, their_frames, messages, "hard_paper_"),
            }

    def times(self) -> Iterator[Row]:
        """Seconds to decode the paper's code at an erasure rate of 0.01, as in its Figure 14."""
        for n in (8 << power for power in range(10)):
            code = PolarCode.construct(n, n // 2, "paper")
            frames = code.encode(self._messages(code.k)[:32])
            frames[paper_positions(len(frames), n, 0.01, self._rng)] = ERASED
            few = frames[: max(1, 2048 // n)]
            readable = partial(Reference(Design(code, "direct")).decode, few)
            row = {"n": n, "paper": 1e-6 * n**2, "model": best_time(readable, 0) / len(few)}
            for name in "direct", "reduced":
                tuned = TunedEngine(Design(code, name)).prepare(frames, one_at_a_time=True)
                row[name] = best_time(tuned, 0.02) / len(frames)
            yield row

    def _messages(self, k: int) -> NDArray[np.int8]:
        return self._rng.integers(2, size=(self.frames, k), dtype=np.int8)

    def _erased(self, engines: Mapping[str, Engine], hit: NDArray, prefix: str = "") -> Row:
        code = engines["model"].design.code
        messages = self._messages(code.k)
        return _failures(engines, np.where(hit, ERASED, code.encode(messages)), messages, prefix)


def _engines(design: Design) -> dict[str, Engine]:
    return {"model": TunedEngine(design), "rtl": RtlEngine(design)}


def _failures(engines: Mapping[str, Engine], frames: NDArray, sent: NDArray, prefix: str) -> Row:
    return {
        prefix + name: float((engine.decode(frames).message != sent).any(axis=-1).mean())
        for name, engine in engines.items()
    }
