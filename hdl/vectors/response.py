"""What the model says that a core must give, beat for beat. Benches compare cores with this."""

from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.code import PolarCode
from ...model.decoders.elimination import System, decode_direct
from ...model.decoders.osd import decode_osd
from ...model.decoders.reduced import decode_reduced
from ...model.frames import ERASED, Decoded, Status, from_int, to_int
from ...model.link import combine
from ...model.soft import erase_weakest
from ..combiner.combiner import Combiner
from ..direct.decoder import DirectDecoder
from ..encoder.encoder import Encoder
from ..lib.beats import Beats, field, numbers, split_frames, symbols, to_beats
from ..lib.loader import Loadable
from ..osd.decoder import OsdDecoder
from ..soft_input.eraser import SoftInput
from ..solver.solver import Solver


def respond(core: Any, beats: Beats) -> Beats:
    """The output for `beats` sent after power-up, frames of the wrong length included."""
    i, o, frames = core.i.p.shape(), core.o.p.shape(), split_frames(beats)
    match core:
        case Solver():
            return np.vstack([_solve(core, frame) for frame in frames])
        case Combiner():
            return _combine(core, frames)
        case Loadable():
            return _follow_loads(core, frames)
        case DirectDecoder() if core.indexed:
            return np.vstack([_decode_indexed(core, frame) for frame in frames])
        case SoftInput():
            return _fixed_length(core, core.decoder.code, frames, i, o)
        case _:
            return _fixed_length(core, core.code, frames, i, o)


def _framed(frames: list[Beats], length: int) -> tuple[Beats, NDArray[np.bool_]]:
    """Frames cut or filled to `length` beats, and which of them had to be."""
    whole = np.zeros((len(frames), length, frames[0].shape[-1]), dtype=np.uint8)
    for row, frame in zip(whole, frames, strict=True):
        row[: len(frame)] = frame[:length]
    return whole, np.array([len(frame) != length for frame in frames])


def _fixed_length(core: Any, code: PolarCode, frames: list[Beats], i: Any, o: Any) -> Beats:
    width = i["data"].shape.length
    if isinstance(core, Encoder):
        beats, malformed = _framed(frames, -(-code.k // width))
        codewords = code.encode(symbols(i, beats)[:, : code.k * core.lanes], core.lanes)
        return to_beats(o, codewords, status=malformed[:, None] * Status.MALFORMED)
    beats, malformed = _framed(frames, code.n // width)
    decoded = _decode(core, code, symbols(i, beats))
    status = np.where(malformed, Status.MALFORMED, decoded.status)
    message = np.where(malformed[:, None], ERASED, decoded.message)
    return to_beats(o, message, status=status[:, None])


def _decode(core: Any, code: PolarCode, rows: NDArray) -> Decoded:
    match core:
        case SoftInput():
            top = (1 << (core.eraser.soft_bits - 1)) - 1
            return _decode(core.decoder, code, erase_weakest(rows.clip(-top), core.eraser.count))
        case OsdDecoder():
            top = (1 << (core.soft_bits - 1)) - 1
            return decode_osd(code, rows.clip(-top), core.order, core.max_distance)
        case DirectDecoder():
            return decode_direct(code, rows, core.lanes)
        case _:
            return decode_reduced(code, rows, core.unknowns, core.lanes)


def _read_out(core: Any, system: System, unknowns: int, void: bool = False, **user: int) -> Beats:
    status, values = system.read(map(system.unknown, range(unknowns)))
    bits = np.full((unknowns, core.lanes), ERASED)
    for row, value in zip(bits, [] if void else values, strict=False):
        row[:] = ERASED if value is None else from_int(value, core.lanes)
    status = Status.MALFORMED if void else status
    return to_beats(core.o.p.shape(), bits.ravel(), status=status, **user)


def _solve(core: Solver, frame: Beats) -> Beats:
    layout, system = core.i.p.shape(), System(core.lanes)
    for row in frame[:, field(layout, "data")]:
        system.add(to_int(np.roll(row, core.lanes)))
    void = bool(numbers(layout, frame[-1], "malformed"))
    return _read_out(core, system, core.unknowns, void, rank=system.rank)


def _decode_indexed(core: DirectDecoder, frame: Beats) -> Beats:
    layout, system = core.i.p.shape(), System(core.lanes)
    generator, offset = core.code.generator()
    received = symbols(layout, frame[None]).reshape(len(frame), core.lanes)
    for j, symbol in zip(numbers(layout, frame, "index"), received, strict=True):
        if symbol[0] != ERASED:
            system.add(to_int(np.append(symbol ^ offset[j], generator[:, j])))
    return _read_out(core, system, core.code.k)


def _combine(core: Combiner, frames: list[Beats]) -> Beats:
    i, o = core.i.p.shape(), core.o.p.shape()
    beats, malformed = _framed(frames, core.n)
    limit = (1 << (core.soft_bits - 1)) - 1 if core.soft_bits else None
    copies, totals = [], []
    for row, fresh, bad in zip(
        symbols(i, beats), numbers(i, beats[:, 0], "fresh"), malformed, strict=True
    ):
        copies = [] if fresh else copies
        totals.append(combine(np.array([*copies, row]), lanes=core.lanes, limit=limit))
        copies += [] if bad else [row]
    at_end = np.arange(core.n) == core.n - 1
    return to_beats(o, totals, status=np.outer(malformed, at_end) * Status.MALFORMED)


def _follow_loads(core: Loadable, frames: list[Beats]) -> Beats:
    i, o, code, answers = core.i.p.shape(), core.o.p.shape(), core.code, []
    for is_code, run in groupby(frames, lambda frame: numbers(i, frame[0], "load")):
        if not is_code:
            answers.append(_fixed_length(core.core, code, list(run), i, o))
            continue
        for frame in run:
            info = np.flatnonzero(frame[:, 0]).tolist()
            if good := len(frame) == code.n and len(info) > code.crc_bits:
                code = PolarCode(code.n, info, code.crc)
            answers.append(to_beats(o, [0], load=1, status=Status.OK if good else Status.MALFORMED))
    return np.vstack(answers)
