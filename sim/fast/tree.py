"""The walk of the tree as a flat program, with whole subtrees of simple shape as single steps."""

import numpy as np
from numpy.typing import NDArray

LEFT, RIGHT, UP, FROZEN, FREE, REPEAT, PARITY = range(7)


def program(info: NDArray[np.bool_], *, parity: bool) -> NDArray[np.uint64]:
    """Rows of (step, size, first leaf, level). A node keeps its input at [size, 2 size).

    LEFT, RIGHT and UP give the size and first leaf of the left child. The others end a descent:
    no information, all, the last leaf alone, or, if `parity` is allowed, all but the first.
    """
    steps = []

    def walk(first: int, size: int) -> None:
        mask = info[first : first + size]
        if not mask.any():
            steps.append((FROZEN, size, first))
        elif mask.all():
            steps.append((FREE, size, first))
        elif not mask[:-1].any():
            steps.append((REPEAT, size, first))
        elif parity and mask[1:].all():
            steps.append((PARITY, size, first))
        else:
            half = size // 2
            steps.append((LEFT, half, first))
            walk(first, half)
            steps.append((RIGHT, half, first))
            walk(first + half, half)
            steps.append((UP, half, first))

    walk(0, len(info))
    return np.array([(*step, step[1].bit_length() - 1) for step in steps], dtype=np.uint64)
