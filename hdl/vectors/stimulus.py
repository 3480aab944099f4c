"""Seeded input for any core: frames from clean to hopeless, with flips and wrong lengths."""

from typing import Any

import numpy as np

from ...model.code import PolarCode
from ...model.frames import ERASED
from ..combiner.combiner import Combiner
from ..encoder.encoder import Encoder
from ..lib.beats import Beats, code_beats, symbol_shape, to_beats
from ..lib.loader import Loadable
from ..soft_input.eraser import SoftInput
from ..solver.solver import Solver


def stimulus(core: Any, count: int, seed: int, *, wrong_lengths: float = 0.15) -> Beats:
    """The beats of `count` frames, of which a share `wrong_lengths` are too short or too long."""
    rng, layout = np.random.default_rng(seed), core.i.p.shape()
    inner = core.core if isinstance(core, Loadable) else core
    code: Any = getattr(inner.decoder if isinstance(inner, SoftInput) else inner, "code", None)
    frames = []
    for _ in range(count):
        spoil = rng.random() < wrong_lengths
        if isinstance(core, Loadable) and rng.random() < 0.25:
            mask = rng.random(code.n) < rng.choice([0, 0.3, 0.6]) * np.linspace(0, 2, code.n)
            frames.append(code_beats(layout, mask))
            if not spoil and mask.sum() > code.crc_bits:
                code = PolarCode(code.n, np.flatnonzero(mask).tolist(), code.crc)
        else:
            frames.append(_frame(inner, code, layout, rng))
        if spoil:
            size = len(frames[-1])
            sizes = [other for other in (1, size - 1, size + 1, 2 * size + 3) if 0 < other != size]
            frames[-1] = frames[-1][np.arange(rng.choice(sizes)) % size]
            frames[-1][:, -1] = np.arange(len(frames[-1]))[::-1] == 0
    return np.vstack(frames)


def _frame(core: Any, code: Any, layout: Any, rng: np.random.Generator) -> Beats:
    if isinstance(core, Solver):
        return _system(core, layout, rng)
    symbol = symbol_shape(layout)
    lanes = 1 if symbol.signed else symbol.width
    user = {}
    if isinstance(core, Combiner):
        # Copies of one word, so that they mostly agree.
        sent = np.random.default_rng(0).integers(2, size=core.n * lanes)
        user["fresh"], reach = rng.random() < 0.3, 1.0
    else:
        sent = rng.integers(2, size=code.k * lanes)
        if isinstance(core, Encoder):
            # The rest of the last beat must not matter.
            return to_beats(layout, np.pad(sent, (0, -len(sent) % layout["data"].width), "wrap"))
        sent, reach = code.encode(sent, lanes), 1.15 - code.k / code.n

    lost = rng.random(len(sent) // lanes) < reach * rng.random() ** 0.5
    if symbol.signed:
        half = 1 << (symbol.width - 1)
        values = half / 2 * (1 - 2 * sent + rng.random() * rng.standard_normal(len(sent)))
        values[lost & (rng.random() < 0.3)] = 0
        return to_beats(layout, np.rint(values).clip(-half, half - 1).astype(np.int8), **user)
    sent[rng.integers(len(sent))] ^= rng.random() < 0.3
    received = np.where(lost[:, None], ERASED, sent.reshape(-1, lanes))
    if getattr(core, "indexed", False):
        user["index"] = rng.integers(code.n, size=rng.integers(1, 3 * code.n))
        received = received[user["index"]]
    beats = to_beats(layout, received.ravel(), **user)
    # Nor must the data of an erased symbol.
    size = layout["data"].width
    beats[:, :size] |= (received == ERASED).reshape(-1, size) & (
        rng.random((len(beats), size)) < 0.5
    )
    return beats


def _system(core: Solver, layout: Any, rng: np.random.Generator) -> Beats:
    count = rng.integers(1, 2 * core.unknowns + 4)
    matrix = rng.random((count, core.unknowns)) < rng.choice([0.2, 0.5])
    right = matrix @ rng.integers(2, size=(core.unknowns, core.lanes)) % 2
    right[rng.integers(count), rng.integers(core.lanes)] ^= rng.random() < 0.3
    return to_beats(layout, np.hstack([matrix, right]).ravel(), malformed=rng.random() < 0.1)
