"""Helpers that tests share."""

from pathlib import Path

import numpy as np
import pytest
from polarsolve.model import ERASED

ROOT = Path(__file__).resolve().parents[1]


def shared_data(name):
    """The path of a reference file kept beside the checkout. Skips the test if it is absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"no reference file {name}")
    return path


def bits(text):
    return np.array([ERASED if c == "?" else int(c) for c in text], dtype=np.int8)


def noisy_frames(code, count, seed, lanes=1, most=None):
    """Frames whose erasure rates rise from 0 to beyond the code's reach; each third has a flip."""
    rng = np.random.default_rng(seed)
    frames = code.encode(rng.integers(2, size=(count, code.k * lanes)), lanes)
    flipped = np.arange(2, count, 3)
    frames[flipped, rng.integers(code.n * lanes, size=len(flipped))] ^= 1
    rates = np.linspace(0, most or min(1, 1.15 - code.k / code.n), count)
    frames[(rng.random((count, code.n)) < rates[:, None]).repeat(lanes, axis=1)] = ERASED
    return frames


def assert_same(got, expected):
    np.testing.assert_array_equal(got.status, expected.status)
    np.testing.assert_array_equal(got.message, expected.message)
