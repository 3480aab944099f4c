"""The cores on codes whose checks are more than a plain CRC of 5G."""

from dataclasses import replace

import pytest
from polarsolve import hdl
from polarsolve.hdl.vectors.stimulus import stimulus
from polarsolve.model import NrCode, PolarCode, Status
from support import assert_matches_model, code

CRC_32 = "0x104C11DB7"
CODES = {
    "even polynomial": code(16, 7, crc="0x2C"),
    "power of x": code(16, 7, crc="0x8"),
    "one parity bit": code(16, 7, crc="0x3"),
    "mask": replace(code(16, 7, crc="6", frozen_seed=1), crc_mask=0b101001),
    "even and masked": replace(code(16, 7, crc="0x16"), crc_mask=0b0101),
    "parity checks": PolarCode(
        16, [1, 3, 4, 6, 9, 2, 8, 14, 11, 13], "0xB", crc_mask=0b011, parity_bits=2
    ),
    "rising parity checks": replace(code(16, 9), parity_bits=2),
}


def check(core, frames=8, simulator="amaranth"):
    """The core agrees with the model, and keeps the latency that it states."""
    beats = stimulus(core, frames, 1, wrong_lengths=0)
    trace = assert_matches_model(core, beats, stall=0, simulator=simulator)
    assert trace.latency[0] in core.stated_latency(hdl.split_frames(beats)[0])
    return trace


@pytest.mark.parametrize("width", [1, 2, 16])
@pytest.mark.parametrize("name", CODES)
def test_encoder(name, width):
    check(hdl.Encoder(CODES[name], width=width, lanes=2), frames=4)


@pytest.mark.parametrize(
    ("made", "width"),
    [
        (code(64, 21, crc=CRC_32), 1),
        (code(64, 21, crc=CRC_32), 8),
        (NrCode("dci", 20, 64, rnti=0xBEEF).mother, 8),
        (NrCode("uci", 14, 64).mother, 1),
    ],
    ids=str,
)
def test_encoder_on_longer_checks(made, width):
    check(hdl.Encoder(made, width=width), frames=3)


@pytest.mark.parametrize("name", CODES)
def test_direct(name):
    check(hdl.DirectDecoder(CODES[name]))


@pytest.mark.parametrize("name", ["even and masked", "parity checks", "rising parity checks"])
def test_osd(name):
    check(hdl.OsdDecoder(CODES[name], order=1, soft_bits=3), frames=4)


@pytest.mark.slow
def test_reduced():
    """An even, masked CRC of 32 bits and parity checks: five blocks of checks, among the others."""
    positions = list(range(14, 64))
    parity = [33, 47, 62]
    message = [16, 21, 26, 27, 30, 31, 39, 43, 45, 46, 51, 53, 55, 59, 63]
    crc = [position for position in positions if position not in message + parity]
    made = PolarCode(64, message + crc + parity, "0x104C11DB6", crc_mask=0x8000BEEF, parity_bits=3)
    core = hdl.ReducedDecoder(made, unknowns=40)
    trace = check(core, frames=200, simulator="verilator")
    statuses = hdl.from_beats(core.o.p.shape(), trace.beats, 200, made.k).status
    assert set(statuses) == set(Status) - {Status.MALFORMED}


@pytest.mark.parametrize("crc", ["0x2C", "0x3"])
def test_loadable_encoder(crc):
    core = hdl.Encoder.loadable(code(16, 7, crc=crc))
    assert_matches_model(core, stimulus(core, 16, 1))


@pytest.mark.parametrize("name", ["even and masked", "rising parity checks"])
def test_a_loadable_core_refuses_what_it_cannot_load(name):
    with pytest.raises(ValueError, match="no CRC mask and no parity-check bits"):
        hdl.Encoder.loadable(CODES[name])
