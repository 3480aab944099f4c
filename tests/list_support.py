"""Codes and frames that reach the corners of the list decoder."""

import numpy as np
from polarsolve.model import Channel, PolarCode


def any_code(n, rng):
    """A good code, a disturbed one or a random one; with any of the features that codes have."""
    crc = str(rng.choice(["none", "0x7", "6", "0x11d", "11"]))
    crc_bits = PolarCode.construct(32, 1, crc=crc).crc_bits
    parity_bits = int(rng.choice([0, 0, 1, 3]))
    count = int(rng.integers(crc_bits + parity_bits + 1, n + 1))
    mask = PolarCode.construct(n, count).info_mask
    moved = rng.choice(n, size=rng.choice([0, 0, 4, n]), replace=False)
    mask[moved] = mask[rng.permutation(moved)]

    info = np.flatnonzero(mask)
    parities = rng.choice(info, size=parity_bits, replace=False)
    info = np.setdiff1d(info, parities)
    if rng.random() < 0.3:
        rng.shuffle(info)
    frozen_values = rng.integers(2, size=n - count) * (rng.random() < 0.3)
    return PolarCode(
        n,
        [*info, *parities],
        crc,
        frozen_values.tolist(),
        crc_mask=int(rng.integers(1 << crc_bits)),
        parity_bits=parity_bits,
    )


def varied_llrs(code, count, rng, *, soft_bits=6):
    """Integer frames, from clean to hopeless and from mostly ties to mostly saturated.

    Half have erasures, some of them about as many as the code can take, and some no other noise.
    """
    words = code.encode(rng.integers(2, size=(count, code.k)))
    top = (1 << (soft_bits - 1)) - 1
    sigma = Channel("ebn0", 2).sigma(code.rate) * rng.uniform(0.5, 1.4, (count, 1))
    sigma *= rng.random((count, 1)) < 0.8
    values = 1 - 2 * words + sigma * rng.standard_normal(words.shape)
    values *= rng.choice([1, 3, top / 3, top], (count, 1))
    erasure_rate = (1 - code.rate) * rng.choice([0, 0, 0, 0.3, 0.6, 0.8], (count, 1))
    values[rng.random(words.shape) < erasure_rate] = 0
    return np.rint(values).clip(-top, top).astype(np.int8)
