import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from polarsolve.boards.flow import bitstream
from polarsolve.boards.flow.catalog import BOARDS
from polarsolve.boards.flow.tools import Routed
from polarsolve.model.files.cache import cached


@pytest.mark.parametrize(
    ("board", "pins"),
    [
        ("ulx3s-85f", ["G2", "M1", "L4"]),
        ("icebreaker", ["35", "6", "9"]),
        ("ecpix5-85f", ["K23", "R26", "R24"]),
    ],
)
def test_clock_receive_and_transmit_pins(board, pins):
    """As in the boards' own constraint files, and for the ECPIX-5 in litex-boards."""
    platform, _ = bitstream._platform(BOARDS[board])
    ends = {part.name: part for part in platform.lookup("uart").ios}
    found = platform.lookup(platform.default_clk), ends["rx"], ends["tx"]
    assert [part.ios[0].names[0] for part in found] == pins


def test_quick_refusals(cli, monkeypatch):
    assert cli("build --board mine").refused("ulx3s-85f")
    assert cli("build --board icebreaker --clock 48").refused("12 MHz")
    assert cli("build --board icebreaker --lanes 2").refused("one lane")
    assert cli("synth direct --device big").refused("ecp5-85f")
    monkeypatch.setenv("PATH", "")
    assert cli("build --board icebreaker --program").refused("apt install openfpgaloader")


def test_missed_timing_leaves_no_bitstream(cli, monkeypatch):
    Path("out").mkdir()
    Path("out/polarsolve.bit").write_text("from an earlier build")
    monkeypatch.setattr(bitstream, "synthesise", lambda *_: None)
    monkeypatch.setattr(bitstream, "route", lambda *_: Routed(1, 1, 0, 99.9))
    assert cli("build --board ecpix5-85f -N 8 -o out").refused(
        "misses timing", "99.9", "--clock 95"
    )
    assert not list(Path("out").glob("*.bit"))


@pytest.mark.slow
def test_build_and_program(cli, monkeypatch, tmp_path):
    loader = tmp_path / "openFPGALoader"
    loader.write_text('#!/bin/sh\nprintf "%s\\n" "$@" > asked\n')
    loader.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    built = json.loads(cli("build --board icebreaker -N 16 --program --json -o", "my board").out)
    assert built["fmax_mhz"] > built["clock_mhz"] == 12
    assert b"\x7e\xaa\x99\x7e" in Path(built["bitstream"]).read_bytes()[:64]
    assert Path("asked").read_text().splitlines() == [
        "-b",
        "ice40_generic",
        os.path.abspath(built["bitstream"]),
    ]


@pytest.mark.slow
def test_too_large_and_too_fast(cli):
    assert cli("build --board icebreaker -N 128").refused("too large", "Try -N 64 -K 32")
    assert cli("build --board ulx3s-85f -N 8 --clock 101").refused("nearest is 100")
    assert cli("build --board ulx3s-85f -N 8 --clock 350").refused("misses timing")
    assert not list(Path().glob("build/*/polarsolve.*"))


@pytest.mark.slow
def test_the_harness_keeps_the_core(cli):
    figures = json.loads(cli("synth solver --unknowns 32 --device ice40-up5k --json").out)
    assert figures["lut4"] > 32 * 31 / 2 and figures["ff"] > 32 * 31 and figures["fmax_mhz"] > 20


def test_cache_survives_interruption_and_company(tmp_path, monkeypatch):
    monkeypatch.setenv("POLARSOLVE_CACHE", str(tmp_path))
    builds = []

    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    def build(folder):
        builds.append(folder)
        (folder / "whole").touch()

    with pytest.raises(KeyboardInterrupt):
        cached("kind", "key", interrupted)
    with ThreadPoolExecutor(8) as pool:
        [folder] = set(pool.map(lambda _: cached("kind", "key", build), range(8)))
    assert len(builds) == 1
    assert [path for path in tmp_path.rglob("*") if path.name in ("half", "whole")] == [
        folder / "whole"
    ]
