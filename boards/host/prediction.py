"""The model of the on-chip tester: its frames and its counters, from the seed."""

import hashlib
import struct
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...hdl.direct.decoder import DirectDecoder
from ...hdl.osd import cycles as osd_cycles
from ...hdl.reduced import cycles as reduced_cycles
from ...hdl.reduced.schedule import choose_geometry
from ...model.design import Design
from ...model.frames import ERASED, Bits, Status
from ...model.reference import Reference
from ...model.soft import quantise
from ..protocol import RATE_BITS, Counters, Trial, make_trial

WARM_UP = 32
"""Steps that a generator takes before it is used, to spread the seed over its state."""


def beat_width(design: Design) -> int:
    """The symbols a beat in a board's top. Each has a noise generator of its own."""
    return 8 if design.decoder == "reduced" else 1


def initial_state(stream: int) -> tuple[int, ...]:
    """Four words, of which the first is then added to the seed. Stream 0 makes the messages."""
    return struct.unpack("<4I", hashlib.sha256(f"polarsolve {stream}".encode()).digest()[:16])


def xoshiro(state: tuple[int, ...]) -> Iterator[int]:
    """The xoshiro128+ generator of Blackman and Vigna."""
    a, b, c, d = state
    while True:
        yield (a + d) & 0xFFFFFFFF
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, (a ^ c ^ b << 9) & 0xFFFFFFFF, b ^ d
        d = (d << 11 | d >> 21) & 0xFFFFFFFF


def _words(seed: int, stream: int, count: int) -> NDArray[np.int64]:
    first, *rest = initial_state(stream)
    return np.fromiter(islice(xoshiro((first ^ seed, *rest)), WARM_UP, None), np.int64, count)


def trial_frames(design: Design, trial: Trial) -> tuple[Bits, Bits]:
    """The messages of a trial, and what its decoder receives."""
    code, width, frames = design.code, beat_width(design), trial.frames
    words = _words(trial.seed, 0, frames * -(-code.k // width))
    bits = words[:, None] >> np.arange(32 - width, 32) & 1
    messages = bits.reshape(frames, -1)[:, : code.k].astype(np.int8)

    streams = [_words(trial.seed, 1 + place, frames * code.n // width) for place in range(width)]
    high, low = np.divmod(np.stack(streams, axis=-1).reshape(frames, code.n), 1 << RATE_BITS)
    received = np.where(high < trial.erase, ERASED, code.encode(messages) ^ (low < trial.flip))
    return messages, received.astype(np.int8)


def predict(
    design: Design, seed: int, frames: int, erasure_rate: float = 0, flip_rate: float = 0
) -> Counters:
    """What `BoardEngine.test` gives, cycles included."""
    code, trial = design.code, make_trial(seed, frames, erasure_rate, flip_rate)
    messages, received = trial_frames(design, trial)
    decoded = Reference(design).decode(received)
    if design.decoder == "direct":
        core = DirectDecoder(code)
        end = core.latency + (trial.frames - 1) * core.interval
    elif design.decoder == "reduced":
        shape = choose_geometry(code, design.unknowns, 1, beat_width(design))
        end = reduced_cycles.end_cycles(shape, received, decoded.status)[-1]
    else:
        end = osd_cycles.end_cycles(design, quantise(received, code.n, design.soft_bits))[-1]
    wrong = decoded.message != messages
    statuses = np.bincount(decoded.status, minlength=len(Status))[: Status.MALFORMED].tolist()
    wrong_ok = int((decoded.ok & wrong.any(axis=-1)).sum())
    return Counters(*[trial.frames, *statuses, wrong_ok, int(wrong.sum()), int(end) + 1])
