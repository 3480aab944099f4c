"""An exact model of the cycles that `osd` spends."""

import math

import numpy as np
from numpy.typing import NDArray

from ...model.decoders.osd import Candidates, candidates
from ...model.design import Design


def _search(found: Candidates, order: int, best: float, depth: int) -> int:
    """The candidates that the search issues. A distance counts `depth` + 1 candidates later."""
    k, weights, distances = len(found.weights), found.weights.tolist(), found.distances.tolist()
    issued = [distances[k][k]]
    verdicts: list[tuple[int, bool] | None] = [None] * 3
    run, j = -1, 0  # run -1 is the single flips
    while min(order, k) > (run >= 0) and run < max(1, k - 1):
        if len(issued) > depth:
            best = min(best, issued[-depth - 1])
        pair = 0 <= run != j
        issued.append(distances[run if pair else k][j])
        heavy = weights[j] + weights[run] * pair >= best
        verdicts.append((run, run >= 0 and j <= run + 1) if heavy else None)
        late_run, hopeless = verdicts[-4] or (None, False)
        if hopeless:
            break
        run, j = (run + 1, run + 1) if late_run == run or j == k - 1 else (run, j + 1)
    return len(issued)


def end_cycles(design: Design, values: NDArray[np.int8]) -> NDArray[np.int64]:
    """The cycle of each frame's last beat, with frames of fixed-point `values` back to back."""
    n, k = design.code.n, design.code.k
    depth = 4 + max(1, n - k).bit_length()
    limit = math.inf if design.max_distance is None else design.max_distance + 1
    top = (1 << (design.soft_bits - 1)) - 1
    loaded, sorted_, taken, begun, ends = 0, [0, 0], [0, 0], 0, [0]
    for frame, found in zip(values, candidates(design.code, values), strict=True):
        loaded = max(loaded, sorted_[-2]) + n
        given, level = max(loaded, sorted_[-1]) + 1, top + 1
        for weight in np.sort(np.abs(frame))[::-1].tolist():
            given, level = max(given + max(1, level - weight), taken[-2] + 1), weight
            taken = [taken[-1], max(given, taken[-1], begun) + 1]
        sorted_ = [sorted_[-1], given]
        taken[-1] = max(taken[-1], ends[-1])

        checked = taken[-1] + (3 if design.code.crc_bits else 2) + k + 2
        begun = checked + max(k, _search(found, design.order, limit, depth) + depth + 4)
        ends.append(begun + k + 4)
    return np.array(ends[1:])
