"""The reduced method, with a machine word for a form."""

from typing import Any

import numpy as np

from .bits import (
    AMBIGUOUS,
    INCONSISTENT,
    ONE,
    OVERFLOW,
    ZERO,
    U,
    butterfly,
    gather,
    inlined,
    kernel,
    lowest,
    popcount,
    syndrome,
)
from .tree import FREE, FROZEN, LEFT, REPEAT, RIGHT, UP

MOST_UNKNOWNS = 62
"""Bit 0 of a form is its constant, and bit 63 says that it is erased."""
_LOST = U(1 << 63)


@kernel
def _walk(steps: Any, alpha: Any, beta: Any, equations: Any) -> tuple[Any, Any]:
    """Fill `beta` with the codeword's forms. Gives the numbers of unknowns and of equations."""
    count, found = ZERO, ZERO
    for step in range(len(steps)):
        kind, size, first = steps[step, 0], steps[step, 1], steps[step, 2]
        below, above = size + size, size + size + size
        if kind == LEFT:
            for j in range(size):
                a, b = alpha[below + j], alpha[above + j]
                alpha[size + j] = a ^ b | (a | b) & _LOST
        elif kind == RIGHT:
            for j in range(size):
                a, b = alpha[below + j] ^ beta[first + j], alpha[above + j]
                alpha[size + j] = a if b & _LOST else b
        elif kind == UP:
            for j in range(size):
                beta[first + j] ^= beta[first + size + j]
        elif kind == FROZEN or kind == REPEAT:
            value = ZERO
            if kind == REPEAT:
                value = _LOST
                for j in range(size):
                    value = min(value, alpha[size + j])
                if value & _LOST:
                    count += ONE
                    value = ONE << (count & U(63))
            for j in range(size):
                beta[first + j] = value
                equations[found] = form = alpha[size + j] ^ value
                found += U(form - ONE < _LOST - ONE)
        else:
            flags, total = ZERO, ZERO
            for j in range(size):
                beta[first + j] = form = alpha[size + j]
                flags |= form
                total ^= form
            if flags & _LOST:
                # Under a parity check, the first erasure is the sum of the rest.
                spared, total = size if kind == FREE else size + ONE, ZERO
                for j in range(size):
                    if alpha[size + j] & _LOST:
                        if spared > size:
                            spared = j
                            continue
                        count += ONE
                        beta[first + j] = ONE << (count & U(63))
                    total ^= beta[first + j]
                if spared < size:
                    beta[first + spared] = total
            elif kind != FREE:
                equations[found] = total
                found += U(total != ZERO)
    return count, found


@inlined
def _leaves(beta: Any, assignment: Any, u: Any) -> None:
    """u, when the unknowns and the constant take the values in `assignment`."""
    per_word = U(min(64, len(beta)))
    for w in range(U(len(u))):
        word = ZERO
        for j in range(per_word):
            word |= (popcount(beta[w * per_word + j] & assignment) & ONE) << j
        u[w] = word
    butterfly(u)


@kernel
def decode(code: Any, steps: Any, limit: int, values: Any, erased: Any, result: Any) -> None:
    """A frame of more than `limit` unknowns is `overflow`."""
    status, messages, unknown = result
    n, words = U(code.n), len(code.offset)
    alpha, beta = np.zeros(2 * code.n, np.uint64), np.zeros(code.n, np.uint64)
    equations = np.zeros(code.n + 1, np.uint64)
    basis, remainders = np.zeros(64, np.uint64), np.zeros(64, np.uint64)
    planes = np.zeros((64, words), np.uint64)
    per_word = U(min(64, code.n))
    for frame in range(len(values)):
        for w in range(U(words)):
            value, lost = values[frame, w], erased[frame, w]
            for j in range(per_word):
                alpha[n + w * per_word + j] = value >> j & ONE | lost >> j << U(63)
        count, found = _walk(steps, alpha, beta, equations)
        if count > limit:
            status[frame] = OVERFLOW
            continue

        # The solutions are basis[0] plus any sum of the rest. Each equation removes one of those.
        size = count + ONE
        for i in range(size):
            basis[i] = ONE << i
        for e in range(found):
            broken = ZERO
            for i in range(size):
                broken |= (popcount(basis[i] & equations[e]) & ONE) << i
            if broken == ONE:
                status[frame] = INCONSISTENT
                break
            if broken:
                place = lowest(broken & ~ONE)
                mend = basis[place]
                for i in range(size):
                    basis[i] ^= mend if broken >> i & ONE else ZERO
                size -= ONE
                basis[place] = basis[size]
        if status[frame]:
            continue

        # Few are left, so the CRC is applied to them as whole vectors.
        for i in range(size):
            _leaves(beta, basis[i], planes[i])
            remainders[i] = syndrome(code.checks, planes[i])
        for i in range(int(size) - 1, 0, -1):
            if not remainders[i]:
                status[frame] = AMBIGUOUS
                gather(code.runs, planes[i], unknown[frame])
                continue
            lead = ONE << lowest(remainders[i])
            for other in range(i):
                if remainders[other] & lead:
                    remainders[other] ^= remainders[i]
                    for w in range(words):
                        planes[other, w] ^= planes[i, w]
        if remainders[0]:
            status[frame] = INCONSISTENT
        gather(code.runs, planes[0], messages[frame])
