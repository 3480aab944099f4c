"""A model of the cycles that `reduced` spends.

It is exact for a code that fills its positions in rising order, with lanes or at a width of 8 or
more. Otherwise the output can hold the finisher back, which it only estimates.
"""

import numpy as np
from numpy.typing import NDArray

from ...model.code import PolarCode
from ...model.decoders.reduced import decode_reduced
from ...model.frames import ERASED, Bits, Status
from ...model.transform import erased_leaves, halves
from ..lib.table import BLOCK
from .schedule import Geometry

# Depths of pipelines, in cycles.
_PLANNER = 9
_STORE = 8
_SCANNER = 4
_SUBSTITUTION = 10
_OUTPUT = 3


def _through_solver(shape: Geometry) -> int:
    return shape.unknowns + 9 + (0 if shape.lanes <= 4 else -(-shape.lanes // 32))


def _stalls(shape: Geometry, erased: NDArray[np.bool_]) -> int:
    """The blocks that wait a cycle because they need what the block before them returns."""
    flags, stalls = erased.copy(), 0
    for left, right in halves(flags):
        if BLOCK <= left.shape[-1] < shape.word:
            stalls += (right & ~left).any(axis=-1).sum()
        left[...], right[...] = left | right, left & right
    return int(stalls)


def _fails_before(shape: Geometry, frame: Bits, position: int) -> bool:
    """Whether the frozen leaves below `position` contradict the frame."""
    code = shape.code
    free = code.info_mask | (np.arange(code.n) >= position)
    looser = PolarCode(
        code.n, np.flatnonzero(free).tolist(), "none", code.frozen_word[~free].tolist()
    )
    return bool(decode_reduced(looser, frame, code.n, shape.lanes).status == Status.INCONSISTENT)


def stage_cycles(shape: Geometry, frame: Bits, status: int) -> tuple[int, int]:
    """The cycles of the walk, and of the finisher, for a frame that decodes to `status`."""
    code, erased = shape.code, frame[:: shape.lanes] == ERASED
    leaves, info = (mask.reshape(-1, BLOCK) for mask in (erased_leaves(erased), code.info_mask))
    so_far = (leaves & info).sum(axis=-1).cumsum()
    unknowns = int(so_far[-1])
    passes = 1 if status == Status.OVERFLOW else max(1, -(-unknowns // shape.planes))
    walk = passes * (len(shape.steps) + _stalls(shape, erased) + _PLANNER)

    equations = (~leaves & ~info).sum(axis=-1) * (so_far > 0)
    message = np.bincount(np.array(code.info[: code.k]) // BLOCK, minlength=len(info))
    stored = equations + message > 0
    solving = _SCANNER + np.maximum(equations, stored).sum() + code.crc_bits
    stored[np.flatnonzero(message)[-1] + 1 :] = False
    exactly = _SCANNER + np.maximum(message, stored).sum() + _through_solver(shape)
    quickly = _SCANNER + max(stored.sum(), code.k // shape.width - 2) + _SUBSTITUTION

    solves = unknowns > 0 and status != Status.OVERFLOW
    if solves and status == Status.INCONSISTENT:
        solves = not _fails_before(shape, frame, BLOCK * int((so_far == 0).sum()))
    if shape.lanes > 1:
        return walk, int(1 + solves * solving + exactly)
    reading = 1 + solving + exactly if status == Status.AMBIGUOUS else quickly
    return walk, int(1 + solves * (solving + unknowns + _through_solver(shape)) + reading)


def end_cycles(shape: Geometry, frames: Bits, statuses: NDArray) -> NDArray[np.int64]:
    """The cycle of each frame's last beat, back to back. Two frames fit between stages."""
    code = shape.code
    final = np.bincount(np.array(code.info[: code.k]) // BLOCK)[-1]
    spills = shape.lanes == 1 and (code.k - final) % shape.width + final > shape.width
    loaded, walked, finished, ends = 0, [0, 0], [0, 0], []
    for frame, status in zip(frames, statuses, strict=True):
        walk, finish = stage_cycles(shape, frame, status)
        loaded = max(loaded, walked[-2]) + code.n // shape.width
        walked.append(max(loaded, walked[-1], finished[-2]) + 1 + walk)
        finished.append(max(walked[-1] + _STORE, finished[-1] + 1) + finish + 1)
        ends.append(finished[-1] - 1 + _OUTPUT + (spills and status != Status.AMBIGUOUS))
    return np.array(ends) + _reordering(shape)


def _reordering(shape: Geometry) -> int:
    return 0 if shape.code.rising else -(-shape.code.k // shape.width) + 1


def worst_case(shape: Geometry) -> tuple[int, int]:
    """Bounds on the mean interval between frames, and on the latency of an idle core."""
    code = shape.code
    loading = code.n // shape.width
    walk = 1 + shape.passes * (len(shape.steps) + code.n // BLOCK - shape.rows + _PLANNER)
    # A scan spends a cycle on each form that it takes, or on a block that has none. An ambiguous
    # frame of one lane goes through the solver twice.
    solving = _SCANNER + code.n - code.k + code.n // BLOCK
    reading = _SCANNER + code.k + code.n // BLOCK + _through_solver(shape)
    first_try = solving + shape.unknowns + _through_solver(shape) + 1
    finish = 3 + first_try * (shape.lanes == 1) + solving + reading + _reordering(shape)
    return max(loading, walk, finish), loading + walk + _STORE + finish + _OUTPUT + BLOCK
