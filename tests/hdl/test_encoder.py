import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polarsolve.hdl import Encoder
from polarsolve.hdl.stimulus import stimulus
from strategies import codes
from support import assert_matches_model, code


def assert_timing(core, simulator="amaranth"):
    beats = stimulus(core, 4, 1, wrong_lengths=0)
    trace = assert_matches_model(core, beats, stall=0, simulator=simulator)
    assert (trace.latency == core.latency).all()
    assert (np.diff(trace.end_cycle) == core.code.n // core.width).all()


@pytest.mark.parametrize("width", [1, 2, 4, 8, 16, 32, 64])
def test_every_width(width):
    core = Encoder(code(64, 37, crc="11", frozen_seed=width), width=width, lanes=1 + width % 3)
    assert_matches_model(core, stimulus(core, 12, width))
    assert_timing(core)


@settings(max_examples=30)
@given(codes(8, 64), st.integers(0, 6), st.integers(1, 2))
def test_any_code(made, level, lanes):
    core = Encoder(made, width=min(made.n, 1 << level), lanes=lanes)
    assert_matches_model(core, stimulus(core, 6, level, wrong_lengths=0.3))
    assert_timing(core)


@pytest.mark.parametrize(
    ("n", "crc", "width"), [(1024, "11", 32), (1024, "24c", 1024), (4096, "24c", 1)]
)
def test_long_codes(n, crc, width):
    assert_timing(Encoder(code(n, n // 2, crc=crc), width=width), "verilator")


@pytest.mark.parametrize(("n", "crc"), [(8, "none"), (32, "6")])
def test_loading_codes(n, crc):
    core = Encoder.loadable(code(n, n // 2, crc=crc), lanes=2)
    assert_matches_model(core, stimulus(core, 50, 1))
    assert_matches_model(core, stimulus(core, 20, 2), stall=0)


def test_bad_parameters():
    for n, options, words in (
        (4, {}, "8 to 4096"),
        (16, {"width": 3}, "power of two"),
        (16, {"width": 32}, "to 16"),
    ):
        with pytest.raises(ValueError, match=words):
            Encoder(code(n, 2), **options)
    with pytest.raises(ValueError, match="in order"):
        Encoder.loadable(code(16, 8, "paper"))
