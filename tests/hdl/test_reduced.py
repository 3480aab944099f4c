import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polarsolve.hdl import ReducedDecoder, to_beats
from polarsolve.hdl.reduced.cycles import end_cycles
from polarsolve.hdl.reduced.schedule import choose_geometry
from polarsolve.hdl.vectors.stimulus import stimulus
from polarsolve.model import ERASED, Design, PolarCode, Reference, Status
from polarsolve.model.decoders.reduced import count_unknowns
from polarsolve.sim import RtlEngine
from strategies import codes
from support import assert_matches_model, assert_same, code, noisy_frames, random_messages, through

HEADLINE = Design(code(1024, 512, crc="11"), "reduced")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "options"),
    [
        (code(32, 16), {}),
        (code(64, 40, crc="11", frozen_seed=1), {"unknowns": 35, "width": 4}),
        (code(64, 21, "paper", "6"), {"unknowns": 3, "lanes": 5}),
        (code(64, 30, crc="24c"), {"width": 32}),
    ],
    ids=str,
)
def test_small_codes(made, options):
    core = ReducedDecoder(made, **options)
    assert_matches_model(core, stimulus(core, 25, 1), stall=(0.1, 0.7))


@pytest.mark.slow
@settings(max_examples=10)
@given(codes(32, 64), st.integers(1, 40), st.integers(1, 2), st.integers(0, 4))
def test_any_code_within_its_bounds(made, unknowns, lanes, level):
    core = ReducedDecoder(made, unknowns=unknowns, lanes=lanes, width=1 << level)
    beats = stimulus(core, 6, unknowns, wrong_lengths=0)
    assert assert_matches_model(core, beats, stall=0, spaced=True).latency.max() <= core.max_latency


@pytest.mark.slow
def test_a_blocked_output_loses_nothing():
    core = ReducedDecoder(code(512, 480), unknowns=8, width=1)  # more blocks than any queue holds
    frames = noisy_frames(core.code, 9, 1, most=0.05)
    assert_matches_model(
        core, to_beats(core.i.p.shape(), frames), stall=(0, 0.8), simulator="verilator"
    )


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [1, 2])
def test_loading_codes(lanes):
    core = ReducedDecoder.loadable(code(64, 24, crc="11"), unknowns=20, lanes=lanes)
    for stall in 0, 0.5:
        assert_matches_model(core, stimulus(core, 200, lanes), stall=stall, simulator="verilator")


def test_headline_code_at_its_edges():
    made = HEADLINE.code
    rng, codeword = np.random.default_rng(1), made.encode(random_messages(made, 1))
    pool = rng.random((2000, 1024)) < 0.5
    counts = count_unknowns(made, pool)
    edges = [pool[counts == count][0] for count in (16, 17, 32, 33, 48, 49)]
    bursts = [
        np.isin(range(1024), range(at, at + size)) for at in (0, 301, 700) for size in (40, 300)
    ]
    patterns = np.array([*edges, np.zeros(1024), np.ones(1024), *bursts], dtype=bool)
    frames = np.vstack(
        [np.where(patterns, ERASED, codeword), noisy_frames(made, 100, 1, most=0.52)]
    )
    decoded = RtlEngine(HEADLINE).decode(frames)
    assert_same(decoded, Reference(HEADLINE).decode(frames))
    assert decoded.status[4] != Status.OVERFLOW
    assert decoded.status[5:8].tolist() == [Status.OVERFLOW, Status.OK, Status.OVERFLOW]
    assert set(decoded.status) == set(Status) - {Status.MALFORMED}
    shape = choose_geometry(made, 48, 1, 8)
    assert (decoded.end_cycle == end_cycles(shape, frames, decoded.status)).all()


@pytest.mark.parametrize(("channel", "most"), [("bec:0.1", 320), ("bec:0.45", 400)])
def test_headline_cycles(channel, most):
    messages, frames = through(HEADLINE.code, channel, 300)
    decoded = RtlEngine(HEADLINE).decode(frames)
    assert (decoded.message[decoded.ok] == messages[decoded.ok]).all() and decoded.ok.mean() > 0.98
    assert np.diff(decoded.end_cycle).mean() <= most


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [1, 8])
def test_worst_case(lanes):
    """Every pass is needed, every frozen leaf is an equation, and the frame is ambiguous."""
    design = Design(PolarCode(128, range(64)), "reduced", unknowns=48, lanes=lanes)
    core = ReducedDecoder(design.code, unknowns=48, lanes=lanes)
    frames = np.zeros((12, 128, lanes), dtype=np.int8)
    frames[:, :48] = ERASED
    frames = frames.reshape(12, -1)
    alone, run = (RtlEngine(design, spaced=spaced).decode(frames) for spaced in (True, False))
    assert (alone.status == Status.AMBIGUOUS).all()
    assert 0.8 * core.max_latency < alone.latency.max() <= core.max_latency
    assert np.diff(run.end_cycle).max() <= core.max_interval
    assert (
        run.end_cycle
        == end_cycles(choose_geometry(design.code, 48, lanes, core.width), frames, run.status)
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        Design(code(4096, 2048, "bec:0.42", "24c"), unknowns=64),
        Design(code(1024, 512, crc="11"), "reduced", lanes=32),
        Design(code(512, 100, "rm", frozen_seed=1), unknowns=60),
    ],
    ids=lambda design: f"{design.code} x{design.lanes}",
)
def test_large_cores(design):
    frames = noisy_frames(
        design.code, 60, 1, design.lanes, most=1.02 - design.code.k / design.code.n
    )
    assert_same(RtlEngine(design).decode(frames), Reference(design).decode(frames))
