import pytest
from amaranth import Assert, Cover, Signal
from formal.properties import Proof, check_output_holds, check_stream_rules
from polarsolve import hdl
from polarsolve.hdl.lib.logic import register
from polarsolve.hdl.lib.streams import Queue
from support import code

pytestmark = pytest.mark.formal

# For each core: beats a frame, the longest wait for a beat, frames sent, and the depth.
CORES = {
    "encoder": (lambda: hdl.Encoder(code(8, 4)), 8, 20, 2, 34),
    "wide_encoder": (lambda: hdl.Encoder(code(8, 4), width=4), 2, 8, 3, 20),
    "loadable_encoder": (lambda: hdl.Encoder.loadable(code(8, 4)), 8, 24, 1, 32),
    "solver": (lambda: hdl.Solver(2), 2, 10, 3, 20),
    "direct": (lambda: hdl.DirectDecoder(code(4, 2)), 2, 16, 2, 26),
    "reduced": (lambda: hdl.ReducedDecoder(code(32, 1), lanes=2, width=16), 1, 56, 1, 61),
    "osd": (lambda: hdl.OsdDecoder(code(4, 2), soft_bits=2), 2, 36, 1, 42),
    "soft_input": (
        lambda: hdl.SoftInput(hdl.DirectDecoder(code(4, 2)), 1, soft_bits=3),
        2,
        28,
        1,
        34,
    ),
    "combiner": (lambda: hdl.Combiner(4), 4, 4, 3, 20),
}


@pytest.mark.parametrize("name", CORES)
def test_stream_rules(name, tmp_path):
    make, beats, patience, frames, depth = CORES[name]
    check_stream_rules(make(), tmp_path, beats=beats, patience=patience, frames=frames, depth=depth)


@pytest.mark.parametrize("name", [name for name in CORES if "encoder" not in name])
def test_output_holds_for_ever(name, tmp_path):
    """By induction. `test_stream_rules` reaches its cover."""
    check_output_holds(CORES[name][0](), tmp_path)


@pytest.mark.parametrize(
    ("made", "width", "frames", "depth"),
    [
        (code(8, 4), 1, 1, 26),
        (code(8, 3, frozen_seed=1), 2, 2, 21),
        (code(16, 7, crc="6"), 8, 2, 14),
        (code(16, 8, "paper"), 16, 3, 10),
    ],
    ids=str,
)
def test_encoder_is_the_matrix(made, width, frames, depth, tmp_path):
    Proof(hdl.Encoder(made, width=width)).at_most(frames).encodes().check(tmp_path, "bmc", depth)


def test_solver_satisfies_every_equation(tmp_path):
    Proof(hdl.Solver(3)).at_most(2).solves().check(tmp_path, "bmc", 21)


def test_queue_never_overflows(tmp_path, monkeypatch):
    """Behind a pipeline that reserves as late as it may, until the queue is full."""
    monkeypatch.setattr(Queue, "_BANK", 4)
    queue = Queue(1, 4)  # 8 places, and 2 registers behind them
    proof = Proof(queue, source_is_free=False)
    m = proof.m
    wish = proof.choice()
    m.d.comb += queue.reserve.eq(wish & (queue.room | register(m, queue.room)))
    m.d.comb += queue.i.valid.eq(register(m, queue.reserve, 2))
    held = Signal(7)
    m.d.sync += held.eq(held + proof.took - proof.gave)
    m.d.comb += Assert(held <= 10)
    m.d.comb += Cover(held == 10)
    proof.output_holds().check(tmp_path, "bmc", 22)


def test_a_false_property_is_refuted(tmp_path):
    proof = Proof(hdl.Combiner(4)).at_most(1).frames_match(3, 4)
    with pytest.raises(AssertionError, match="Assert failed"):
        proof.check(tmp_path, "bmc", 20)
