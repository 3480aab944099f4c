"""Ordered-statistics decoding on bit-packed rows, with the hardware's early stop."""

from typing import Any

import numpy as np

from .bits import AMBIGUOUS, INCONSISTENT, ONE, ZERO, U, bit, inlined, kernel, popcount


@inlined
def _distance(planes: Any, wrong: Any, rows: Any, j: Any) -> Any:
    """The weight of `wrong` plus row j, from the planes of the magnitudes' bits."""
    total = ZERO
    for w in range(len(wrong)):
        word = wrong[w] ^ rows[w, j]
        for plane in range(7):
            total += popcount(word & planes[w, plane]) << U(plane)
    return total


@kernel
def decode(generator: Any, offset: Any, order: int, beyond: int, frames: Any, result: Any) -> None:
    """`generator[w, i]` is word w of row i: the codeword of a message bit, then that bit."""
    status, messages, _ = result
    k, n, words = generator.shape[1], frames.shape[1], len(offset)
    rows = np.zeros((len(generator), k + 1), np.uint64)  # row k stays empty: no flip
    planes, hard = np.zeros((words, 8), np.uint64), np.zeros(words, np.uint64)
    total, first = np.zeros(len(generator), np.uint64), np.zeros(words, np.uint64)
    starts, ranking = np.zeros(130, np.int64), np.zeros(n, np.uint64)
    weights, hit = np.zeros(k, np.uint64), np.zeros(k, np.uint64)
    for frame in range(len(frames)):
        values = frames[frame]
        planes[:], starts[:], total[:], hard[:] = ZERO, 0, ZERO, offset
        for j in range(n):
            size = U(abs(values[j]))
            starts[size + ONE] += 1
            hard[j >> 6] ^= U(values[j] < 0) << U(j & 63)
            for plane in range(7):
                planes[j >> 6, plane] |= (size >> U(plane) & ONE) << U(j & 63)
        for level in range(1, 129):
            starts[level] += starts[level - 1]
        for j in range(n):
            ranking[starts[abs(values[j])]] = j
            starts[abs(values[j])] += 1

        # Gauss-Jordan, strongest symbol first. Rows are settled from the last down.
        rows[:, :k], free = generator, k
        for rank in range(n - 1, -1, -1):
            j = ranking[rank]
            column, shift, pivot = rows[j >> U(6)], j & U(63), free - 1
            while pivot >= 0 and not column[pivot] >> shift & ONE:
                pivot -= 1
            if pivot < 0:
                continue
            free -= 1
            for w in range(len(rows)):
                rows[w, pivot], rows[w, free] = rows[w, free], rows[w, pivot]
            for i in range(k):
                hit[i] = ZERO - (column[i] >> shift & ONE)
            hit[free] = ZERO
            wrong = ZERO - (bit(hard, j) ^ bit(total, j))
            for w in range(len(rows)):
                word = rows[w, free]
                total[w] ^= word & wrong
                for i in range(k):
                    rows[w, i] ^= word & hit[i]
            weights[free] = abs(values[j])
            if not free:
                break
        if not weights[0]:
            status[frame] = AMBIGUOUS
            continue

        for w in range(words):
            hard[w] ^= total[w]
        best, flips = min(U(beyond), _distance(planes, hard, rows, k)), (k, k)
        for j in range(k if order > 0 else 0):
            if weights[j] >= best:
                break
            distance = _distance(planes, hard, rows, j)
            if distance < best:
                best, flips = distance, (k, j)
        for i in range(k if order > 1 else 0):
            for w in range(words):
                first[w] = hard[w] ^ rows[w, i]
            for j in range(i + 1, k):
                if weights[i] + weights[j] >= best:
                    break
                distance = _distance(planes, first, rows, j)
                if distance < best:
                    best, flips = distance, (i, j)
        if best == beyond:
            status[frame] = INCONSISTENT
        for w in range(words, len(rows)):
            messages[frame, w - words] = total[w] ^ rows[w, flips[0]] ^ rows[w, flips[1]]
