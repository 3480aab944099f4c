from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polarsolve.hdl import (
    Combiner,
    DirectDecoder,
    OsdDecoder,
    ReducedDecoder,
    SoftInput,
    from_beats,
    to_beats,
)
from polarsolve.hdl.cores import make_core
from polarsolve.hdl.vectors.stimulus import stimulus
from polarsolve.model import ERASED, Design, Reference, quantise
from polarsolve.sim import RtlEngine, StreamSimulator
from strategies import codes
from support import assert_matches_model, assert_same, code, random_messages, through


@pytest.mark.slow
@settings(max_examples=25)
@given(codes(4, 16), st.integers(0, 2), st.integers(2, 8), st.none() | st.integers(0, 60))
def test_osd_on_any_code(made, order, soft_bits, limit):
    core = OsdDecoder(made, order=order, soft_bits=soft_bits, max_distance=limit)
    assert_matches_model(core, stimulus(core, 6, order), stall=(0, 0.7))
    trace = assert_matches_model(core, stimulus(core, 3, 1, wrong_lengths=0), stall=0, spaced=True)
    assert trace.latency.max() <= core.max_latency


def test_osd_with_a_blocked_output_loses_nothing():
    core = OsdDecoder(code(8, 6), order=1, soft_bits=3)
    assert_matches_model(core, stimulus(core, 12, 1), stall=(0, 0.95))


@pytest.mark.parametrize(("order", "limit"), [(0, None), (1, None), (2, None), (2, 20)])
def test_osd_and_its_cycles(order, limit):
    design = Design(
        code(32, 14, crc="6"), "osd", order=order, soft_bits=4 + order, max_distance=limit
    )
    _, frames = through(design.code, "ebn0:1", 500)
    decoded = RtlEngine(design).decode(frames)
    assert_same(decoded, Reference(design).decode(frames))
    predicted = make_core("osd", design).end_cycles(design.quantise(frames), decoded.status)
    assert (decoded.end_cycle == predicted).all()


def test_osd_corrects_every_pair_of_flips():
    made = code(32, 16, "rm")  # distance 8
    flips = np.array([np.isin(range(32), pair) for pair in combinations(range(32), 2)])
    messages = random_messages(made, len(flips))
    decoded = RtlEngine(Design(made, "osd")).decode(made.encode(messages) ^ flips)
    assert decoded.ok.all() and (decoded.message == messages).all()


def test_osd_at_full_size_and_at_worst():
    design = Design(code(128, 64, crc="11"), "osd")
    noise = np.random.default_rng(1).integers(2, size=(4, 128)) - 0.5  # nothing can stop early
    frames = np.vstack([through(design.code, "ebn0:3", 100)[1], noise])
    decoded = RtlEngine(design).decode(frames)
    assert_same(decoded, Reference(design).decode(frames))
    assert 2200 < np.diff(decoded.end_cycle).max() <= OsdDecoder(design.code).max_interval < 3000


@pytest.mark.parametrize(("erase", "soft_bits"), [(0, 6), (3, 2), (5, 4)])
def test_soft_front_end(erase, soft_bits):
    core = SoftInput(DirectDecoder(code(16, 6)), erase, soft_bits=soft_bits)
    assert_matches_model(core, stimulus(core, 30, 1), stall=(0.1, 0.8))
    trace = assert_matches_model(core, stimulus(core, 3, 1, wrong_lengths=0), stall=0, spaced=True)
    assert (trace.latency == core.eraser.latency + core.decoder.latency).all()


@pytest.mark.slow
@pytest.mark.parametrize("width", [8, 16])
def test_soft_front_end_on_wide_beats(width):
    core = SoftInput(ReducedDecoder(code(32, 10, crc="6"), width=width), 12, soft_bits=5)
    assert_matches_model(core, stimulus(core, 200, 1), stall=(0, 0.3), simulator="verilator")


@pytest.mark.parametrize("options", [{}, {"lanes": 3}, {"soft_bits": 4}], ids=str)
@pytest.mark.parametrize("n", [4, 11])
def test_combiner(n, options):
    core = Combiner(n, **options)
    for stall in 0, 0.4:
        assert_matches_model(core, stimulus(core, 60, 1), stall=stall)


def test_the_hard_combiner_erases_a_disagreement_and_the_soft_one_votes():
    copies = np.array([[0, 1, ERASED, 1], [1, 1, ERASED, ERASED], [1, 1, 0, 0]])

    def combined(core, frames):
        trace = StreamSimulator(core, simulator="amaranth").run(to_beats(core.i.p.shape(), frames))
        return from_beats(core.o.p.shape(), trace.beats, 3, 4).message[-1].tolist()

    assert combined(Combiner(4), copies) == [ERASED, 1, 0, ERASED]
    assert combined(Combiner(4, soft_bits=4), quantise(copies, 4)) == [-1, -3, 1, 0]
