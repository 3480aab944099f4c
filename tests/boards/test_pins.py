"""Every platform of amaranth-boards, as far as it goes without the tools."""

import importlib
import inspect
import pkgutil
import re

import amaranth_boards
import pytest
from amaranth import Module
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from polarsolve.boards import Board
from polarsolve.boards.flow import pins
from polarsolve.boards.flow.catalog import BOARDS
from polarsolve.boards.flow.platforms import load_platform, prepare


class Echo(wiring.Component):
    """The ports of a top, and next to no logic. `Pins` sees no more than the ports."""

    rx: In(1)
    tx: Out(1)
    leds: Out(4)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.tx.eq(self.rx)
        m.d.sync += self.leds.eq(self.leds + 1)
        return m


def platforms():
    for found in pkgutil.iter_modules(amaranth_boards.__path__):
        if not found.ispkg:
            module = importlib.import_module(f"amaranth_boards.{found.name}")
            for name, value in vars(module).items():
                public = inspect.isclass(value) and not name.startswith("_")
                if public and issubclass(value, Platform) and value.__module__ == module.__name__:
                    yield f"{found.name}.{name}"


def board_for(platform):
    return Board(platform, "loader", 12, 8, 4)


def located(board):
    """The pin of each port."""
    text = prepare(board, Echo(), pll=False).constraints
    return dict(re.findall(r'(?:LOCATE COMP|set_io) "?(\w+?)__io"? (?:SITE )?"?(\w+)', text))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_platform_is_prepared_or_refused_with_the_reason():
    served = []
    for platform in platforms():
        board = board_for(platform)
        try:
            ecp5 = load_platform(board).device.startswith("LFE5")
        except ValueError as error:
            assert re.search("has no uart|neither an ECP5 nor an iCE40", str(error))
            continue
        prepared = prepare(board, Echo(), pll=ecp5)
        assert "--package" in prepared.device.options and "\\src" not in prepared.rtlil
        assert "uart_0__rx" in prepared.constraints and "uart_0__tx" in prepared.constraints
        served.append(platform.partition(".")[0])
    assert len(served) >= 21
    assert {"colorlight_5a75b_r7_0", "supercon19badge", "versa_ecp5", "blackice"} < set(served)


def test_an_unknown_platform():
    for platform in "ulx3s.Nothing", "nothing.Platform", "ulx3s":
        with pytest.raises(ValueError, match="has no platform"):
            load_platform(board_for(platform))


@pytest.mark.parametrize(
    ("name", "part", "clock", "receive", "transmit"),
    [
        ("ulx3s-85f", "--85k --package CABGA381 --speed 6", "G2", "M1", "L4"),
        ("icebreaker", "--up5k --package sg48", "35", "6", "9"),
        ("ecpix5-85f", "--um5g-85k --package CABGA554 --speed 8", "K23", "R26", "R24"),
    ],
)
def test_part_clock_and_uart(name, part, clock, receive, transmit):
    """As in the boards' own constraint files, and for the ECPIX-5 in litex-boards."""
    board = BOARDS[name]
    assert " ".join(prepare(board, Echo(), pll=False).device.options) == part
    found = located(board)
    assert found[f"{load_platform(board).default_clk}_0"] == clock
    assert (found["uart_0__rx"], found["uart_0__tx"]) == (receive, transmit)


@pytest.fixture
def driven(monkeypatch):
    """Gives what drives each output pin of a board, before any inversion."""

    def driven(board):
        top, values = Echo(), {}
        output = pins._output

        def note(m, port, value):
            values[port.io.metadata[0].name] = repr(value)
            output(m, port, value)

        monkeypatch.setattr(pins, "_output", note)
        prepare(board, top, pll=False)
        return values, [repr(light) for light in top.leds]

    return driven


@pytest.mark.parametrize("size", ["12F", "85F"])
def test_the_ulx3s_holds_the_esp32s_gpio0_high(driven, size):
    """It is L2 in the board's ulx3s_v20.lpf, and F1 in its ulx3s_v316.lpf."""
    values, lights = driven(board_for(f"ulx3s.ULX3S_{size}_Platform"))
    assert values["L2"] == values["F1"] == "1"
    assert [values[pin] for pin in ("B2", "C2", "C1", "D2")] == lights


def test_the_icebreaker_lights_green_for_activity_and_red_for_failure(driven):
    values, (activity, failure, *_) = driven(BOARDS["icebreaker"])
    assert (values["37"], values["11"]) == (activity, failure)
