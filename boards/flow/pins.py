"""The top on a board's pins: its clock, reset, UART and LEDs."""

from typing import Any

from amaranth import ClockDomain, Elaboratable, Instance, Module, Signal
from amaranth.build import ResourceError
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from ..gateware.leds import COLOURS

SETTLE = 1024
"""Cycles in reset after power-up. An iCE40's block RAM is not ready for its first microseconds."""

HELD_HIGH = {"ulx3s": [("esp32", "gpio0"), ("esp32", "en")]}
"""Pins that must be high, by the module of amaranth-boards that has the board.

The stock firmware of the ULX3S's ESP32 reloads the FPGA while its GPIO0 is low. That is pin L2 up
to board version 3.0.x, and F1 on 3.1.6. On the older boards F1 is the ESP32's enable, which is
also active high, so one bitstream serves both.
"""


class Pins(Elaboratable):
    """Connects a top to a platform.

    Args:
        top: A component with the ports `rx`, `tx` and `leds`.
        pll: Whether the clock comes from the Verilog module `pll`, and not from the oscillator.
        held_high: Pins to drive high, each as a resource and one of its subsignals.
    """

    def __init__(self, top: Any, pll: bool, held_high: list[tuple[str, str]]) -> None:
        self._top = top
        self._pll = pll
        self._held_high = held_high

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        self._make_clock(m, _input(m, platform.request(platform.default_clk, dir="-")))

        uart = platform.request("uart", 0, dir="-")
        m.d.comb += top.rx.eq(_input(m, uart.rx))
        _output(m, uart.tx, top.tx)

        names = dict.fromkeys(name for name, _ in self._held_high)
        resources = {name: platform.request(name, dir="-") for name in names}
        for name, subsignal in self._held_high:
            _output(m, getattr(resources[name], subsignal), 1)

        _connect_leds(m, platform, top.leds)
        return m

    def _make_clock(self, m: Module, oscillator: Any) -> None:
        m.domains.sync = sync = ClockDomain()
        m.domains.start = start = ClockDomain(reset_less=True)
        locked = Signal()
        if self._pll:
            lock = Signal()
            m.submodules.pll = Instance(
                "pll", i_clkin=oscillator, o_clkout0=sync.clk, o_locked=lock
            )
            m.submodules.lock = FFSynchronizer(lock, locked, o_domain="start")
        else:
            m.d.comb += sync.clk.eq(oscillator)
            m.d.comb += locked.eq(1)

        age = Signal(range(2 * SETTLE))
        awake = Signal()
        m.d.comb += start.clk.eq(sync.clk)
        m.d.comb += sync.rst.eq(~awake)
        m.d.start += awake.eq(age[-1])
        with m.If(~locked):
            m.d.start += age.eq(0)
        with m.Elif(~age[-1]):
            m.d.start += age.eq(age + 1)


def _input(m: Module, port: Any) -> Any:
    m.submodules += (buffer := io.Buffer("i", port))
    return buffer.i


def _output(m: Module, port: Any, value: Any) -> None:
    m.submodules += (buffer := io.Buffer("o", port))
    m.d.comb += buffer.o.eq(value)


def _request_if_free(platform: Any, name: str, number: int) -> Any:
    """A resource's port, or `None` if the board lacks it or its pin already has another use."""
    try:
        return platform.request(name, number, dir="-")
    except ResourceError:
        return None


def _connect_leds(m: Module, platform: Any, leds: Any) -> None:
    """Give each light an LED of its own colour if there is one, and else the next that is free."""
    ports = [_request_if_free(platform, f"led_{colour}", 0) for colour in COLOURS]
    numbers = [number for name, number in platform.resources if name == "led"]
    spare = (_request_if_free(platform, "led", number) for number in numbers)
    for number, (light, colour, port) in enumerate(zip(leds, COLOURS, ports, strict=True)):
        if port is None:
            port = next((port for port in spare if port is not None), None)
        if port is not None:
            _output(m, port, light)
        elif (rgb := _request_if_free(platform, "rgb_led", number)) is not None:
            for part in "rgb":
                _output(m, getattr(rgb, part), light if part == colour else 0)
