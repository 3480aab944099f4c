"""A model of the cycles that `reduced` spends, from erasure patterns alone."""

import numpy as np
from numpy.typing import NDArray

from ...model.transform import erased_leaves, halves
from ..table import BLOCK
from .schedule import Geometry

_TURN = 12
"""From the last step of a pass to the first of the next: the depth of the planner."""
_HANDOVER = 8
"""From the end of loading to the walk, and from there to the finisher, together."""
_SCAN = 5
"""What a scan of the store takes beyond its blocks."""
_SOLVE = 14
"""What the way through the solver takes beyond its stages."""
_OUTPUT = 10


def _stalls(shape: Geometry, erased: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The blocks that wait a cycle because they need what the block before them returns."""
    flags, stalls = erased.copy(), np.zeros(len(erased), dtype=np.int64)
    for left, right in halves(flags):
        if BLOCK <= left.shape[-1] < shape.word:
            stalls += (right & ~left).any(axis=-1).reshape(len(erased), -1).sum(axis=-1)
        left[...], right[...] = left | right, left & right
    return stalls


def stage_cycles(shape: Geometry, erased: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
    """The cycles of the walk and of the finisher for each frame, if it is not ambiguous."""
    code, frames = shape.code, len(erased)
    leaves = erased_leaves(erased).reshape(frames, -1, BLOCK)
    info = code.info_mask.reshape(-1, BLOCK)
    so_far = (leaves & info).sum(axis=-1).cumsum(axis=-1)
    unknowns = so_far[:, -1]
    overflow = unknowns > shape.unknowns
    passes = np.where(overflow, 1, np.maximum(1, -(-unknowns // shape.planes)))
    walk = passes * (len(shape.steps) + _stalls(shape, erased) + _TURN)

    equations = (~leaves & ~info).sum(axis=-1) * (so_far > 0)
    stored = (equations > 0) | info.any(axis=-1)
    solving = np.maximum(equations, stored).sum(axis=-1) + code.crc_bits + _SCAN
    through = shape.unknowns + _SOLVE
    if shape.lanes == 1:
        solving += unknowns + through
        reading = np.maximum(stored.sum(axis=-1), code.k // shape.width)
    else:
        reading = code.k + (stored & ~info.any(axis=-1)).sum(axis=-1) + through
    return walk, np.where((unknowns > 0) & ~overflow, solving, 0) + reading + _SCAN + _OUTPUT


def mean_interval(shape: Geometry, erased: NDArray[np.bool_]) -> float:
    """Cycles a frame, back to back. Each stage can hold two frames for the next."""
    loading = shape.code.n // shape.width
    loaded, walked, finished = [0, 0], [0, 0], [0, 0]
    for walk, finish in zip(*stage_cycles(shape, erased), strict=True):
        loaded.append(max(loaded[-1], walked[-2]) + loading)
        walked.append(max(walked[-1], loaded[-1], finished[-2]) + walk)
        finished.append(max(finished[-1], walked[-1]) + finish)
    return float(finished[-1] - finished[2]) / (len(erased) - 1)


def worst_case(shape: Geometry) -> tuple[int, int]:
    """Bounds on the interval between frames, and on the latency of an idle core."""
    code = shape.code
    loading = code.n // shape.width
    walk = shape.passes * (len(shape.steps) + code.n // BLOCK - shape.rows + _TURN)
    through = shape.unknowns + _SOLVE + shape.lanes // 16
    # A scan spends a cycle on each form it takes, or on a block that has none. An ambiguous
    # frame goes through the solver twice.
    solving = code.n - code.k + code.k // BLOCK + shape.check_blocks + BLOCK + _SCAN
    reading = code.k + (code.n - code.k) // BLOCK + BLOCK + _SCAN + through + _OUTPUT
    finish = solving + reading + (solving + shape.unknowns + through) * (shape.lanes == 1)
    return max(loading, walk, finish), loading + walk + finish + _HANDOVER
