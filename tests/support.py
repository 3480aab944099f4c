"""Helpers that tests share."""

from pathlib import Path

import numpy as np
import pytest
from polarsolve.hdl.vectors.response import respond
from polarsolve.model import ERASED, Channel, PolarCode
from polarsolve.sim import StreamSimulator

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"


def shared_data(name):
    """The path of another project's file, kept beside the checkout. Skips if it is absent."""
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
    frames[flipped, rng.integers(code.e * lanes, size=len(flipped))] ^= 1
    rates = np.linspace(0, most or min(1, 1.15 - code.rate), count)
    frames[(rng.random((count, code.e)) < rates[:, None]).repeat(lanes, axis=1)] = ERASED
    return frames


def assert_same(got, expected):
    np.testing.assert_array_equal(got.status, expected.status)
    np.testing.assert_array_equal(got.message, expected.message)


def code(n, k, construction=None, crc="none", *, frozen_seed=None):
    made = PolarCode.construct(n, k, construction, crc)
    if frozen_seed is None:
        return made
    values = np.random.default_rng(frozen_seed).integers(2, size=n - len(made.info))
    return PolarCode(n, made.info, crc, values.tolist())


def random_messages(code, count, seed=0, lanes=1):
    return np.random.default_rng(seed).integers(2, size=(count, code.k * lanes), dtype=np.int8)


def through(code, channel, count, seed=0):
    """Random messages, and what the channel makes of their codewords."""
    messages = random_messages(code, count, seed)
    rng = np.random.default_rng(seed + 1000)
    return messages, Channel.parse(channel).send(code.encode(messages), rng, rate=code.rate)


def all_words(length):
    return (np.arange(1 << length)[:, None] >> np.arange(length) & 1).astype(np.int8)


def assert_matches_model(core, beats, *, stall=0.3, simulator="amaranth", **options):
    trace = StreamSimulator(core, simulator=simulator).run(beats, stall=stall, **options)
    np.testing.assert_array_equal(trace.beats, respond(core, beats))
    return trace
