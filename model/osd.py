"""Ordered-statistics decoding in fixed point."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from .code import PolarCode
from .elimination import System
from .frames import ERASED, Decoded, Status, from_int, to_int


def decode_osd(
    code: PolarCode, values: NDArray[np.int8], order: int, max_distance: int | None = None
) -> Decoded:
    """Solve from the K most reliable independent symbols, then try flipping `order` or fewer.

    The distance of a codeword is the sum of the magnitudes that it contradicts, and the nearest
    wins. Among equal magnitudes, the higher position counts as more reliable. Among equal
    distances, fewer flips win, and then weaker ones. A frame is `ambiguous` if a zero is among the
    K symbols, and `inconsistent` if the winner is beyond `max_distance`.
    """
    generator, offset = code.generator()
    k = code.k
    columns = [to_int(column) << k for column in generator.T]
    # A candidate is a pair of flips, counted from the weakest; flip k changes nothing.
    flips = [(*f, k, k)[:2] for size in range(order + 1) for f in combinations(range(k), size)]
    first, second = np.array(flips).T

    batch = values.shape[:-1]
    status = np.zeros(batch, dtype=np.uint8)
    message = np.full((*batch, k), ERASED, dtype=np.int8)
    for frame in np.ndindex(batch):
        weights, hard = np.abs(values[frame].astype(int)), (values[frame] < 0) ^ offset
        # Each kept symbol has a lane of its own, which shows the message bits that it reaches.
        system, kept = System(lanes=k), []
        for j in np.argsort(weights, kind="stable")[::-1].tolist():
            if system.value(columns[j]) is None:
                system.add(columns[j] | 1 << (k - 1 - len(kept)))
                kept.insert(0, j)
        reach = np.array([from_int(system.value(system.unknown(i)) or 0, k + 1) for i in range(k)]).T

        guess = reach[:k].T @ hard[kept].astype(int) % 2
        changes = (reach @ generator.astype(np.float32) % 2).astype(np.int8)
        wrong = (guess @ generator % 2 ^ hard).astype(np.int8) ^ changes[first] ^ changes[second]
        distances = wrong @ weights
        best = distances.argmin()
        if weights[kept[0]] == 0:
            status[frame] = Status.AMBIGUOUS
        elif max_distance is not None and distances[best] > max_distance:
            status[frame] = Status.INCONSISTENT
        else:
            message[frame] = guess ^ reach[first[best]] ^ reach[second[best]]
    return Decoded(status, message)
