import numpy as np
import pytest
from benches.cocotb_runner import check_core
from polarsolve.hdl import from_beats, to_beats
from polarsolve.hdl.cores import make_core
from polarsolve.hdl.vectors.stimulus import stimulus
from polarsolve.model import Design, NrCode, RateMatchedCode, Reference, Status
from support import assert_matches_model, assert_same, through

PUNCTURED, SHORTENED = RateMatchedCode(9, 45, "6"), RateMatchedCode(30, 49)
REPEATED = RateMatchedCode(5, 147)


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (PUNCTURED, {"width": 8, "lanes": 2}),
        (RateMatchedCode(20, 101), {"width": 4}),
        (SHORTENED, {}),
        (REPEATED, {"width": 64}),
        (RateMatchedCode(1, 1), {}),
    ],
    ids=str,
)
def test_encoder(code, options):
    core = make_core("encoder", Design(code, **options))
    assert_matches_model(core, stimulus(core, 8, 1), stall=(0.1, 0.6))
    frame = stimulus(core, 1, 1, wrong_lengths=0)
    [latency] = assert_matches_model(core, frame, stall=0).latency
    assert latency in core.stated_latency(frame)


@pytest.mark.parametrize(
    ("design", "channel"),
    [
        (Design(PUNCTURED, "reduced", unknowns=4), "bec:0.5"),
        (Design(PUNCTURED, "direct"), "awgn:0.8"),
        (Design(SHORTENED, "direct"), "bec:0.3"),
        (Design(REPEATED, "direct", lanes=2), "bsc:0.003"),
        (Design(RateMatchedCode(3, 100), "osd", soft_bits=4), "awgn:3"),
    ],
    ids=lambda value: f"{value.decoder}{value.code}" if isinstance(value, Design) else value,
)
def test_decoder(design, channel):
    code, soft = design.code, channel.startswith("awgn")
    core = make_core(design.decoder, design, soft=soft)
    assert_matches_model(core, stimulus(core, 8, 1, wrong_lengths=0.3), stall=(0.1, 0.6))

    frames = through(code, channel, 5)[1].repeat(design.lanes, axis=-1)
    beats = to_beats(core.i.p.shape(), design.quantise(frames) if soft else frames)
    trace = assert_matches_model(core, beats, stall=0, spaced=True)
    decoded = from_beats(core.o.p.shape(), trace.beats, 5, code.k * design.lanes)
    assert_same(decoded, Reference(design).decode(frames))
    assert trace.latency.max() <= core.max_latency


@pytest.mark.parametrize(
    ("design", "flip", "status"),
    [
        (Design(REPEATED, "direct"), 1, Status.INCONSISTENT),  # only its last copy is wrong
        (Design(SHORTENED, "reduced", unknowns=1), 0, Status.OK),  # no shortened bit is erased
    ],
    ids=["repeated", "shortened"],
)
def test_what_recovery_alone_can_know(design, flip, status):
    core, frame = make_core(design.decoder, design), np.zeros(design.code.e, dtype=int)
    frame[-1] = flip
    trace = assert_matches_model(core, to_beats(core.i.p.shape(), frame))
    assert from_beats(core.o.p.shape(), trace.beats, 1, design.code.k).status == status


@pytest.mark.slow
@pytest.mark.parametrize("name", ["encoder", "direct"])
def test_stalls_and_resets(name, tmp_path):
    check_core(make_core(name, Design(PUNCTURED, width=2)), tmp_path)


def test_what_cannot_be_wrapped():
    with pytest.raises(ValueError, match="nr-decoder"):
        make_core("reduced", Design(NrCode("uci", 20, 64), "reduced"))
    with pytest.raises(ValueError, match="without rate matching"):
        make_core("reduced", Design(SHORTENED), loadable=True)
    with pytest.raises(ValueError, match="without rate matching"):
        make_core("direct", Design(SHORTENED), indexed=True)
    with pytest.raises(ValueError, match="up to 8192"):
        make_core("encoder", Design(RateMatchedCode(8, 9000)))
