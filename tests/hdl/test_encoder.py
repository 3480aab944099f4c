import numpy as np
import pytest
from amaranth import ResetInserter, Signal
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st
from polarsolve.hdl import Encoder, code_beats, to_beats
from polarsolve.hdl.vectors.stimulus import stimulus
from polarsolve.model import PolarCode
from polarsolve.model.frames import to_int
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


@pytest.mark.parametrize(("width", "lanes"), [(8, 3), (64, 1)])
def test_without_back_pressure(width, lanes):
    made = code(64, 37, crc="11", frozen_seed=width)
    assert_timing(Encoder(made, width=width, lanes=lanes, back_pressure=False))


@settings(max_examples=30)
@given(codes(8, 64), st.integers(0, 6), st.integers(1, 2))
def test_any_code(made, level, lanes):
    core = Encoder(made, width=min(made.n, 1 << level), lanes=lanes)
    assert_matches_model(core, stimulus(core, 6, level, wrong_lengths=0.3))
    assert_timing(core)


@pytest.mark.slow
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


def test_a_loadable_core_is_ready_whatever_is_on_offer():
    """AXI4-Stream lets the payload be anything, even X, while `valid` is low."""
    core = Encoder.loadable(code(8, 4))

    async def bench(ctx):
        for _ in range(6):
            ready = []
            for load in 0, 1:
                ctx.set(core.i.p.user.load, load)
                ready.append(ctx.get(core.i.ready))
            assert ready[0] == ready[1]
            await ctx.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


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


@pytest.mark.parametrize("delay", range(0, 30, 3))
def test_a_reset_during_a_load_does_not_spoil_it(delay):
    old, new = code(16, 8), PolarCode(16, [3, 5, 6, 7, 9, 12])
    core = Encoder.loadable(old)
    layout, reset, out = core.i.p.shape(), Signal(), []

    async def send(ctx, beats):
        for beat in beats:
            ctx.set(core.i.p.as_value(), to_int(beat))
            ctx.set(core.i.valid, 1)
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)

    async def bench(ctx):
        await send(ctx, code_beats(layout, new.info_mask))
        await ctx.tick().repeat(delay + 1)
        ctx.set(reset, 1)
        await ctx.tick()
        ctx.set(reset, 0)
        ctx.set(core.o.ready, 1)
        await send(ctx, to_beats(layout, [1] * 6))
        for _ in range(80):
            *_, valid, beat = await ctx.tick().sample(core.o.valid, core.o.p)
            out.extend([(beat.data[0], beat.user.status)] * valid)

    simulator = Simulator(ResetInserter(reset)(core))
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert out == [(bit, 0) for bit in new.encode([1] * 6)]
