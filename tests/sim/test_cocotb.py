import numpy as np
import pytest
from benches.cocotb_runner import run_bench
from polarsolve import hdl
from polarsolve.hdl.vectors.stimulus import stimulus
from polarsolve.model import ERASED
from support import all_words, code

CODE = code(32, 12, crc="6")
CORES = {
    "encoder": lambda: hdl.Encoder(CODE),
    "wide_encoder": lambda: hdl.Encoder(code(128, 50, crc="11"), width=16),
    "solver": lambda: hdl.Solver(9, lanes=2),
    "direct": lambda: hdl.DirectDecoder(CODE),
    "indexed": lambda: hdl.DirectDecoder(code(16, 8), lanes=8, indexed=True),
    "reduced": lambda: hdl.ReducedDecoder(code(64, 32, crc="6"), unknowns=20),
    "loadable": lambda: hdl.ReducedDecoder.loadable(CODE, lanes=2),
    "osd": lambda: hdl.OsdDecoder(code(16, 8), soft_bits=4),
    "soft_input": lambda: hdl.SoftInput(hdl.DirectDecoder(code(16, 6)), 5),
    "combiner": lambda: hdl.Combiner(16),
}


def stated_latency(core, beats):
    match core:
        case hdl.Solver():
            exact = beats - 1 + core.latency
        case hdl.Combiner():
            exact = core.n - 1 + core.latency
        case hdl.SoftInput():
            exact = core.eraser.latency + core.decoder.latency
        case hdl.DirectDecoder():
            exact = core.latency + beats - core.code.n
        case hdl.Encoder():
            exact = core.latency
        case _:
            return range(1, getattr(core, "core", core).max_latency + 1)
    return range(exact, exact + 1)


@pytest.mark.parametrize("name", CORES)
def test_core(name, tmp_path):
    core = CORES[name]()
    beats, timed = stimulus(core, 20, 1, wrong_lengths=0.25), stimulus(core, 1, 1, wrong_lengths=0)
    if name == "loadable":  # a reset keeps whatever was loaded last
        beats = np.vstack([hdl.code_beats(core.i.p.shape(), CODE.info_mask), beats])
    run_bench(core, beats, timed, stated_latency(core, len(timed)), tmp_path)


def test_every_erasure_pattern(tmp_path):
    core = hdl.DirectDecoder(code(8, 4))
    beats = hdl.to_beats(
        core.i.p.shape(), np.where(all_words(8), ERASED, core.code.encode([1, 1, 0, 1]))
    )
    run_bench(core, beats, beats[:8], stated_latency(core, 8), tmp_path)
