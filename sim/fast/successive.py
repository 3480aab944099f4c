"""Successive cancellation: on soft values, and on erasures, where a word holds 64 symbols."""

import math
from typing import Any

import numpy as np

from .bits import (
    AMBIGUOUS,
    INCONSISTENT,
    ONE,
    ZERO,
    U,
    bit,
    butterfly,
    gather,
    inlined,
    kernel,
    syndrome,
)
from .tree import FREE, FROZEN, LEFT, REPEAT, RIGHT, UP

FLIPPED = 255
"""The status of a hard frame that contradicts itself. Only the soft decoder can go on with it."""


@inlined
def _check_node(a: Any, b: Any) -> Any:
    x, y = abs(a), abs(b)
    size = min(x, y)
    if size == 0:
        return 0.0
    if abs(x - y) < 40:  # beyond that, the correction rounds to nothing
        size += math.log((1 + math.exp(-x - y)) / (1 + math.exp(-abs(x - y))))
    return math.copysign(max(size, 1e-300), a) * math.copysign(1.0, b)


@inlined
def _finish(code: Any, u: Any, frame: Any, result: Any) -> None:
    butterfly(u)
    if syndrome(code.checks, u):
        result[0][frame] = INCONSISTENT
    gather(code.runs, u, result[1][frame])


@kernel
def decode_soft(code: Any, steps: Any, ratios: Any, result: Any) -> None:
    n = U(code.n)
    alpha, beta = np.zeros(2 * code.n), np.zeros(code.n)  # beta holds 0 as 1.0, and 1 as -1.0
    u = np.zeros(len(code.offset), np.uint64)
    for frame in range(len(ratios)):
        for j in range(n):
            alpha[n + j] = -ratios[frame, j] if bit(code.offset, j) else ratios[frame, j]
        tied = False
        for step in range(len(steps)):
            kind, size, first = steps[step, 0], steps[step, 1], steps[step, 2]
            below, above = size + size, size + size + size
            if kind == LEFT and steps[step + 1, 0] != FROZEN:
                for j in range(size):
                    alpha[size + j] = _check_node(alpha[below + j], alpha[above + j])
            elif kind == RIGHT:
                for j in range(size):
                    alpha[size + j] = alpha[above + j] + beta[first + j] * alpha[below + j]
            elif kind == UP:
                for j in range(size):
                    beta[first + j] *= beta[first + size + j]
            elif kind == FROZEN:
                beta[first : first + size] = 1.0
            elif kind == FREE:
                for j in range(size):
                    tied |= alpha[size + j] == 0
                    beta[first + j] = math.copysign(1.0, alpha[size + j])
            elif kind == REPEAT:
                half = size >> ONE
                while half:  # summed in the model's order, so that rounding agrees
                    for j in range(half):
                        alpha[half + j] = alpha[half + half + half + j] + alpha[half + half + j]
                    half >>= ONE
                tied |= alpha[1] == 0
                beta[first : first + size] = math.copysign(1.0, alpha[1])
        if tied:
            result[0][frame] = AMBIGUOUS
            continue
        u[:] = ZERO
        for j in range(n):
            u[j >> U(6)] |= U(beta[j] < 0) << (j & U(63))
        _finish(code, u, frame, result)


@kernel
def decode_erasures(code: Any, steps: Any, values: Any, erased: Any, result: Any) -> None:
    """A node of up to 64 symbols has a word to itself, at the index of its level."""
    words = U(len(code.offset))
    root = U(6) + words if code.n > 32 else U(math.log2(code.n))
    bits, lost = (
        np.zeros(2 * len(code.offset) + 8, np.uint64),
        np.zeros(2 * len(code.offset) + 8, np.uint64),
    )
    x = np.zeros(len(code.offset), np.uint64)
    for frame in range(len(values)):
        for w in range(words):
            bits[root + w], lost[root + w], x[w] = values[frame, w], erased[frame, w], ZERO
        outcome = 0
        for step in range(len(steps)):
            kind, size, first = steps[step, 0], steps[step, 1], steps[step, 2]
            wide = size >= U(64)
            count = size >> U(6) if wide else ONE
            here = U(6) + count if wide else steps[step, 3]
            parent = here + count + U(size == U(32))
            mask = ~ZERO if wide else (ONE << size) - ONE
            word, shift = first >> U(6), first & U(63)
            if kind == UP:
                for w in range(count):
                    x[word + w] ^= x[word + count + w] if wide else x[word] >> size & mask << shift
            elif kind <= RIGHT:
                for w in range(count):
                    a, lost_a = bits[parent + w], lost[parent + w]
                    b = bits[parent + count + w] if wide else a >> size
                    lost_b = lost[parent + count + w] if wide else lost_a >> size
                    if kind == LEFT:
                        bits[here + w], lost[here + w] = (a ^ b) & mask, (lost_a | lost_b) & mask
                    else:
                        a ^= x[word + w] >> shift
                        bits[here + w] = (b & ~lost_b | a & lost_b) & mask
                        lost[here + w] = lost_a & lost_b & mask
            else:
                ones, zeros, missing = ZERO, ZERO, ZERO
                for w in range(count):
                    ones |= bits[here + w] & ~lost[here + w]
                    zeros |= ~(bits[here + w] | lost[here + w]) & mask
                    missing |= lost[here + w]
                if kind != FREE and ones and (zeros or kind == FROZEN):
                    outcome = FLIPPED
                elif (kind == FREE and missing) or (kind == REPEAT and not ones | zeros):
                    outcome = AMBIGUOUS
                if outcome:
                    break
                for w in range(count):
                    x[word + w] |= (
                        bits[here + w] if kind == FREE else mask if ones else ZERO
                    ) << shift
        result[0][frame] = outcome
        if not outcome:
            _finish(code, x, frame, result)
