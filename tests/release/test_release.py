"""A program written against any release keeps working."""

import json
from pathlib import Path

import pytest
from polarsolve import hdl
from release import surface
from support import code

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}


def breaks(released, current):
    """How a call written for the `released` parameters could fail with the `current` ones."""
    old, new = ([p for p in side if not p.startswith("*")] for side in (released, current))
    problems = [
        f"{was} is no longer parameter {place + 1}"
        for place, was in enumerate(old)
        if place >= len(new) or was not in (new[place], new[place].partition("=")[0])
    ]
    by_name = {p.lstrip("*").partition("=")[0]: p.lstrip("*") for p in current}
    for was in (p.lstrip("*") for p in released):
        now = by_name.pop(was.partition("=")[0], None)
        if now is None or ("=" in was and now != was):
            problems.append(f"{was} is gone, or has another default")
    return problems + [
        f"{now} is new and has no default" for now in by_name.values() if "=" not in now
    ]


@pytest.mark.parametrize("version", RELEASES)
def test_names_and_parameters(version):
    current = surface.python_names()
    for name, released in RELEASES[version]["python"].items():
        assert name in current
        assert not breaks(released, current[name]), name


@pytest.mark.parametrize(
    "changed",
    [["b=1", "a", "*c=2"], ["a", "*b=1", "*c=2"], ["a", "b=1"], ["a", "b=2", "*c=2"]]
    + [["a", "b", "*c=2"], ["a", "b=1", "*c=2", "*d"], ["x=0", "a", "b=1", "*c=2"]],
    ids=" ".join,
)
def test_the_guard_notices_a_break(changed):
    released = ["a", "b=1", "*c=2"]
    assert breaks(released, changed)
    assert not breaks(released, ["a=0", "b=1", "c=2", "*d=3"])


def test_cores_state_their_timing():
    made = code(32, 16)
    for core in hdl.Encoder(made), hdl.DirectDecoder(made):
        assert core.latency > core.interval > 0
    for core in hdl.ReducedDecoder(made), hdl.OsdDecoder(made):
        assert core.max_latency > core.max_interval > 0
    assert hdl.Solver(2).latency > hdl.Combiner(4).latency > 0


@pytest.mark.parametrize("version", RELEASES)
def test_flags(version):
    current = surface.flags()
    for command, released in RELEASES[version]["flags"].items():
        assert set(released) <= set(current[command]), command


@pytest.mark.parametrize(
    ("version", "options"),
    [(version, options) for version, release in RELEASES.items() for options in release["verilog"]],
)
def test_verilog_ports(version, options):
    assert surface.ports(options) == RELEASES[version]["verilog"][options]
