"""Full elimination on bit-packed rows."""

from typing import Any

import numpy as np

from .bits import AMBIGUOUS, INCONSISTENT, ONE, ZERO, U, bit, dot, inlined, kernel, lowest


@inlined
def _reduce(pivots: Any, have: Any, row: Any, k: Any) -> Any:
    """Add pivots to `row` until it leads where there is none, and give that place, or k."""
    words = U(len(row))
    for w in range(words):
        word = row[w]
        while word:
            place = w * U(64) + lowest(word)
            if place >= k or not have[place]:
                row[w] = word
                return place
            word ^= pivots[place, w]
            for later in range(w + ONE, words):
                row[later] ^= pivots[place, later]
        row[w] = ZERO
    return k


@kernel
def decode(columns: Any, unknowns: int, values: Any, erased: Any, result: Any) -> None:
    """`columns` are those of the generator, with room for the right-hand side above them."""
    status, messages, unknown = result
    k, words = U(unknowns), columns.shape[1]
    pivots, have = np.zeros((unknowns, words), np.uint64), np.zeros(unknowns, np.bool_)
    row, solution = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    for frame in range(len(values)):
        have[:] = False
        rank, solved = ZERO, False
        # From the top down the columns are sparse and nearly triangular, so they reduce soonest.
        for j in range(len(columns) - 1, -1, -1):
            if bit(erased[frame], U(j)):
                continue
            if solved:  # further equations are only checks
                if dot(columns[j], solution) != bit(values[frame], U(j)):
                    status[frame] = INCONSISTENT
                continue
            for w in range(words):
                row[w] = columns[j, w]
            row[k >> U(6)] |= bit(values[frame], U(j)) << (k & U(63))
            place = _reduce(pivots, have, row, k)
            if place < k:
                for w in range(words):
                    pivots[place, w] = row[w]
                have[place] = True
                rank += ONE
            elif bit(row, k):
                status[frame] = INCONSISTENT
                break
            solved = rank == k
            if solved:
                solution[:] = ZERO
                solution[k >> U(6)] = ONE << (k & U(63))
                for i in range(unknowns - 1, -1, -1):
                    solution[i >> 6] |= dot(pivots[i], solution) << U(i & 63)
                solution[k >> U(6)] ^= ONE << (k & U(63))

        if solved:
            messages[frame] = solution[: messages.shape[1]]
        elif status[frame] != INCONSISTENT:
            status[frame] = AMBIGUOUS
            for i in range(unknowns):
                row[:] = ZERO
                row[i >> 6] = mask = ONE << U(i & 63)
                if _reduce(pivots, have, row, k) < k:
                    unknown[frame, i >> 6] |= mask
                elif bit(row, k):
                    messages[frame, i >> 6] |= mask
