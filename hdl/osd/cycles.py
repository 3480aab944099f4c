"""An exact model of the cycles that `osd` spends."""

import math

import numpy as np
from numpy.typing import NDArray

from ...model.decoders.osd import Candidates, candidates
from ...model.design import Design
from ...model.quantiser import largest_llr
from ..direct.decoder import equations_latency
from ..lib.array import array_latency
from .readout import Readout
from .search import Search

_SINGLES = -1
"""The number of the run of single flips. Run i holds the pairs whose weaker flip is i."""


def _candidates_issued(found: Candidates, order: int, best: float, depth: int) -> int:
    """How many candidates the search tries. A distance counts `depth` + 1 candidates later."""
    k = len(found.weights)
    weights = found.weights.tolist()
    distances = found.distances.tolist()
    issued = [distances[k][k]]
    # For a candidate whose flips alone weigh too much: its run, and whether later runs must too.
    verdicts: list[tuple[int, bool] | None] = [None] * Search.VERDICT_LATENCY
    run = _SINGLES
    j = 0
    while min(order, k) >= (1 if run == _SINGLES else 2) and run < max(1, k - 1):
        if len(issued) > depth:
            best = min(best, issued[-depth - 1])
        is_pair = run not in (_SINGLES, j)
        issued.append(distances[run if is_pair else k][j])
        weight = weights[j] + (weights[run] if is_pair else 0)
        verdicts.append((run, run != _SINGLES and j <= run + 1) if weight >= best else None)
        heavy_run, hopeless = verdicts[-Search.VERDICT_LATENCY - 1] or (None, False)
        if hopeless:
            break
        if heavy_run == run or j == k - 1:
            run += 1
            j = run
        else:
            j += 1
    return len(issued)


def end_cycles(design: Design, values: NDArray[np.int8]) -> NDArray[np.int64]:
    """The cycle of each frame's last beat, for quantised LLRs `[frames, n]` sent back to back."""
    code = design.code.mother
    n, k = code.n, code.k
    depth = Search.distance_latency(n, k)
    limit = math.inf if design.max_distance is None else design.max_distance + 1
    loaded = 0  # the cycle by which the latest frame is in the sorter
    sorted_by = [0, 0]  # the same for the last two frames leaving it
    taken = [0, 0]  # and for the last two symbols entering the array
    readout_begins = 0
    ends = [0]
    for frame, found in zip(values, candidates(code, values), strict=True):
        loaded = max(loaded, sorted_by[-2]) + n
        # The sorter spends a cycle on each symbol, and on each magnitude that has none.
        given = max(loaded, sorted_by[-1]) + 1
        level = largest_llr(design.soft_bits) + 1
        for weight in np.sort(np.abs(frame))[::-1].tolist():
            given = max(given + max(1, level - weight), taken[-2] + 1)
            level = weight
            taken = [taken[-1], max(given, taken[-1], readout_begins) + 1]
        sorted_by = [sorted_by[-1], given]
        taken[-1] = max(taken[-1], ends[-1])

        search_starts = taken[-1] + equations_latency(code) + array_latency(k, 1) + 1
        searching = _candidates_issued(found, design.order, limit, depth) + depth + Search.OVERHEAD
        readout_begins = search_starts + max(k, searching)  # the K queries go in meanwhile
        ends.append(readout_begins + k + Readout.LATENCY)
    return np.array(ends[1:])
