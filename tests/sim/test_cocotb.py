import numpy as np
import pytest
from benches.cocotb_runner import check_core, run_bench
from polarsolve import hdl
from polarsolve.model import ERASED
from support import all_words, code

CODE = code(32, 12, crc="6")
CORES = {
    "encoder": lambda: hdl.Encoder(CODE),
    "wide_encoder": lambda: hdl.Encoder(code(128, 50, crc="11"), width=16),
    "no_back_pressure": lambda: hdl.Encoder(CODE, width=8, back_pressure=False),
    "solver": lambda: hdl.Solver(9, lanes=2),
    "direct": lambda: hdl.DirectDecoder(CODE),
    "indexed": lambda: hdl.DirectDecoder(code(16, 8), lanes=8, indexed=True),
    "reduced": lambda: hdl.ReducedDecoder(code(64, 32, crc="6"), unknowns=20),
    "loadable": lambda: hdl.ReducedDecoder.loadable(CODE, lanes=2),
    "osd": lambda: hdl.OsdDecoder(code(16, 8), soft_bits=4),
    "soft_input": lambda: hdl.SoftInput(hdl.DirectDecoder(code(16, 6)), 5),
    "combiner": lambda: hdl.Combiner(16),
}


@pytest.mark.parametrize("name", CORES)
def test_core(name, tmp_path):
    check_core(CORES[name](), tmp_path)


def test_every_erasure_pattern(tmp_path):
    core = hdl.DirectDecoder(code(8, 4))
    beats = hdl.to_beats(
        core.i.p.shape(), np.where(all_words(8), ERASED, core.code.encode([1, 1, 0, 1]))
    )
    run_bench(core, beats, beats[:8], core.stated_latency(beats[:8]), tmp_path)
