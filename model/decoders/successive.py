"""The baselines: successive cancellation, and list decoding aided by the CRC."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..code import PolarCode
from ..frames import ERASED, Bits, Decoded, Status, as_soft, is_soft
from ..transform import transform

HARD_RATIO = 64.0
"""The log-likelihood ratio given to a hard bit: so large that only the count of flips matters."""


def ratios(frames: ArrayLike, n: int) -> NDArray[np.float64]:
    return as_soft(frames, n) * (1.0 if is_soft(frames) else HARD_RATIO)


def _check_node(a: NDArray, b: NDArray, min_sum: bool = False) -> NDArray:
    """The exact ratio of a ⊕ b, 2 atanh(tanh(a/2) tanh(b/2)), in a form that cannot overflow."""
    x, y = np.abs(a), np.abs(b)
    size = np.minimum(x, y)
    if not min_sum:
        size += np.log((1 + np.exp(-x - y)) / (1 + np.exp(-np.abs(x - y))))
    return np.sign(a) * np.sign(b) * np.maximum(size, 1e-300)


def _passes_crc(code: PolarCode, u: Bits) -> NDArray[np.bool_]:
    bits = u[..., list(code.info)]
    return (code.checksum(bits[..., : code.k]) == bits[..., code.k :]).all(axis=-1)


def _result(code: PolarCode, u: Bits, tied: NDArray, checked: NDArray) -> Decoded:
    status = np.select([tied, ~checked], [Status.AMBIGUOUS, Status.INCONSISTENT], Status.OK)
    message = np.where(status[..., None] == Status.OK, u[..., list(code.info[: code.k])], ERASED)
    return Decoded(status.astype(np.uint8), message.astype(np.int8))


def decode_sc(
    code: PolarCode, frames: ArrayLike, *, guess: bool = False, min_sum: bool = False
) -> Decoded:
    """Decide each bit of u in turn. A failed CRC is `inconsistent`.

    A bit with no evidence either way makes the frame `ambiguous`, or with `guess` is taken as 0.
    `min_sum` is the usual approximation of the check node. AFF3CT's reference curves have both.
    """
    received = ratios(frames, code.n)
    info, frozen = code.info_mask, code.frozen_word
    tied = np.zeros(received.shape[:-1], dtype=bool)

    def walk(llr: NDArray, first: int) -> NDArray:
        size = llr.shape[-1]
        if not info[first : first + size].any():
            return np.broadcast_to(transform(frozen[first : first + size]), llr.shape)
        if size == 1:
            tied[...] |= (llr[..., 0] == 0) & (not guess)
            return (llr < 0).astype(np.int8)
        a, b = np.split(llr, 2, axis=-1)
        left = walk(_check_node(a, b, min_sum), first)
        right = walk(b + (1 - 2 * left) * a, first + size // 2)
        return np.concatenate([left ^ right, right], axis=-1)

    u = transform(walk(received, 0))
    return _result(code, u, tied, _passes_crc(code, u))


def decode_scl(code: PolarCode, frames: ArrayLike, list_size: int) -> Decoded:
    """Follow the `list_size` likeliest paths, and give the best that passes the CRC.

    The frame is `inconsistent` if none does, and `ambiguous` if two are equally good.
    """
    received = ratios(frames, code.n)
    rows = received.reshape(-1, 1, code.n)
    batch = max(1, 2**21 // (code.n * list_size))
    parts = [_follow(code, rows[i : i + batch], list_size) for i in range(0, len(rows) or 1, batch)]
    u, tied, checked = (np.concatenate(part) for part in zip(*parts, strict=True))
    shape = received.shape[:-1]
    return _result(code, u.reshape(received.shape), tied.reshape(shape), checked.reshape(shape))


def _follow(code: PolarCode, rows: NDArray, list_size: int) -> tuple[NDArray, NDArray, NDArray]:
    info, frozen = code.info_mask, code.frozen_word
    frame = np.arange(len(rows))[:, None]
    cost = np.zeros((len(rows), 1))

    def walk(llr: NDArray, first: int) -> tuple[NDArray, NDArray]:
        """The node's bits `[frames, paths, size]`, and the path that each path came from."""
        nonlocal cost
        _, paths, size = llr.shape
        if not info[first : first + size].any():
            bits = transform(frozen[first : first + size])
            cost = cost + np.logaddexp(0, (2 * bits - 1) * llr).sum(axis=-1)
            return np.broadcast_to(bits, llr.shape), np.broadcast_to(np.arange(paths), cost.shape)
        if size == 1:
            forks = np.hstack([cost + np.logaddexp(0, sign * llr[..., 0]) for sign in (-1, 1)])
            best = np.argsort(forks, axis=-1, kind="stable")[:, :list_size]
            cost = forks[frame, best]
            return (best // paths).astype(np.int8)[..., None], best % paths
        a, b = np.split(llr, 2, axis=-1)
        left, before = walk(_check_node(a, b), first)
        a, b = np.split(llr[frame, before], 2, axis=-1)
        right, after = walk(b + (1 - 2 * left) * a, first + size // 2)
        return np.concatenate([left[frame, after] ^ right, right], axis=-1), before[frame, after]

    u = transform(walk(rows, 0)[0])
    cost = np.where(_passes_crc(code, u), cost, np.inf)
    least = cost.min(axis=-1, keepdims=True)
    checked = np.isfinite(least[:, 0])
    tied = checked & ((cost <= least + 1e-9).sum(axis=-1) > 1)
    return u[frame[:, 0], cost.argmin(axis=-1)], tied, checked
