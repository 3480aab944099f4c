"""From a design to a board's bitstream."""

import math
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer
from filelock import FileLock

from ...model.design import Design
from ...model.errors import ToolError, require
from ..gateware.top import Top
from ..protocol import BAUD
from .catalog import Board
from .tools import Device, Progress, Routed, TooLarge, route, run_tool, synthesise

_FAMILIES = {
    "ecp5": (["--lpf", "top.lpf", "--textcfg"], "ecppack", ["--compress"], ".bit"),
    "ice40": (["--pcf", "top.pcf", "--asc"], "icepack", [], ".bin"),
}
"""How nextpnr is given pins and writes its result, the packer with its options, and the suffix."""

SETTLE = 1024
"""Cycles in reset after power-up. An iCE40's block RAM is not ready for its first microseconds."""


@dataclass(frozen=True)
class Built:
    bitstream: Path
    clock_mhz: float
    routed: Routed


class _Pins(Elaboratable):
    """Connects `top` to a platform's oscillator, UART and LEDs."""

    def __init__(self, top: Top, pll: bool) -> None:
        self._top, self._pll = top, pll

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.top = top = self._top

        def pin(direction: str, port: Any) -> Any:
            m.submodules += (buffer := io.Buffer(direction, port))
            return getattr(buffer, direction)

        m.domains.sync = sync = ClockDomain()
        m.domains.start = start = ClockDomain(reset_less=True)
        oscillator, locked = pin("i", platform.request(platform.default_clk, dir="-")), Signal()
        if self._pll:
            lock = Signal()
            m.submodules.pll = Instance(
                "pll", i_clkin=oscillator, o_clkout0=sync.clk, o_locked=lock
            )
            m.submodules.lock = FFSynchronizer(lock, locked, o_domain="start")
        else:
            m.d.comb += sync.clk.eq(oscillator), locked.eq(1)
        age, awake = Signal(range(2 * SETTLE)), Signal()
        m.d.comb += start.clk.eq(sync.clk), sync.rst.eq(~awake)
        m.d.start += age.eq(age + ~age[-1]), awake.eq(age[-1])
        with m.If(~locked):
            m.d.start += age.eq(0)

        uart = platform.request("uart", 0, dir="-")
        m.d.comb += top.rx.eq(pin("i", uart.rx)), pin("o", uart.tx).eq(top.tx)
        for number, colour in enumerate("grrb"):
            if ("led", number) in platform.resources:
                m.d.comb += pin("o", platform.request("led", number, dir="-")).eq(top.leds[number])
            elif ("rgb_led", number) in platform.resources:
                led = platform.request("rgb_led", number, dir="-")
                for part in "rgb":
                    m.d.comb += pin("o", getattr(led, part)).eq(top.leds[number] & (part == colour))
        return m


def _platform(board: Board) -> tuple[Any, Device]:
    module, _, name = board.platform.rpartition(".")
    require("amaranth_boards", "fpga")
    platform = getattr(require(f"amaranth_boards.{module}", "fpga"), name)()
    part = platform._nextpnr_device_options[platform.device]
    if platform.device.startswith("iCE"):
        package = platform.package.lower() + platform._nextpnr_package_options.get(
            platform.device, ""
        )
        return platform, Device("ice40", (part, "--package", package))
    package = platform._nextpnr_package_options[platform.package].upper()
    return platform, Device("ecp5", (part, "--package", package, "--speed", platform.speed))


def _write_pll(folder: Path, oscillator_mhz: float, clock_mhz: float) -> None:
    """Project Trellis's ecppll knows the PLL's limits, and gives the nearest rate within them."""
    rates = ["-i", f"{oscillator_mhz:g}", "-o", f"{clock_mhz:g}"]
    run_tool("nextpnr_ecp5", "ecppll", [*rates, "-n", "pll", "-f", "pll.v"], folder)
    log = (folder / "ecppll.log").read_text()
    nearest = float(re.findall(r"clkout0 frequency: ([\d.]+)", log)[0])
    if "Warning" in log or not math.isclose(nearest, clock_mhz, rel_tol=1e-4):
        hint = "" if "Warning" in log else f"; the nearest is {nearest:g}"
        raise ValueError(f"the PLL cannot make {clock_mhz:g} MHz from {oscillator_mhz:g}{hint}")


def netlist(board: Board, design: Design, folder: Path, clock_mhz: float, baud: int) -> Device:
    """Write the pin constraints and the synthesised `top.json` in `folder`."""
    platform, device = _platform(board)
    oscillator_mhz = platform.default_clk_frequency / 1e6
    pll = not math.isclose(clock_mhz, oscillator_mhz)
    if pll and device.family != "ecp5":
        raise ValueError(f"this board runs from its oscillator, at {oscillator_mhz:g} MHz")
    top = Top(design, round(clock_mhz * 1e6), baud)
    if pll:
        _write_pll(folder, oscillator_mhz, clock_mhz)
    plan = platform.prepare(_Pins(top, pll), "top", emit_src=False)
    for name in "top.il", _FAMILIES[device.family][0][1]:
        (folder / name).write_text(plan.files[name])
    synthesise(folder, ["top.il", *["pll.v"] * pll], device.family)
    return device


def build(
    board: Board,
    design: Design,
    folder: Path,
    *,
    clock_mhz: float | None = None,
    baud: int = BAUD,
    seed: int = 1,
    progress: Progress = lambda _: None,
) -> Built:
    """Make `polarsolve.bit` or `.bin` in `folder`. After a failure, the folder has neither."""
    clock_mhz = clock_mhz or board.clock_mhz
    work = Path(folder) / "work"
    work.mkdir(parents=True, exist_ok=True)
    with FileLock(work / "lock"):
        for *_, suffix in _FAMILIES.values():
            (work.parent / f"polarsolve{suffix}").unlink(missing_ok=True)
        progress("synthesising")
        device = netlist(board, design, work, clock_mhz, baud)
        options, packer, packing, suffix = _FAMILIES[device.family]
        layout = work / "layout.txt"
        try:
            progress("placing and routing")
            routed = route(work, device, clock_mhz, seed, [*options, layout.name])
            if routed.fmax_mhz < clock_mhz:
                slower = f"--clock {5 * (routed.fmax_mhz // 5):g}, " * (device.family == "ecp5")
                raise ToolError(
                    f"the design misses timing: it reaches {routed.fmax_mhz} MHz and the clock is "
                    f"{clock_mhz:g} MHz; no bitstream was written. Try {slower}another --seed, or "
                    "a shorter code"
                )
            progress("packing")
            run_tool(f"nextpnr_{device.family}", packer, [*packing, layout.name, "packed"], work)
        except TooLarge as error:
            raise ToolError(f"{error}. {_smaller(design, error.excess)}") from error
        finally:
            layout.unlink(missing_ok=True)
        bitstream = work.parent / f"polarsolve{suffix}"
        (work / "packed").replace(bitstream)
    return Built(bitstream, clock_mhz, routed)


def _smaller(design: Design, excess: float) -> str:
    """Halve the code until it should fit: an array shrinks with K², and `reduced` with N."""
    n, k = design.code.n, design.code.k
    while excess > 0.85 and n > 8:
        n, k, excess = (
            n // 2,
            max(1, k // 2),
            excess / (1.6 if design.decoder == "reduced" else 2.5),
        )
    if design.decoder == "reduced":
        return f"Try -N {n} -K {k}, fewer --unknowns, or --decoder direct with a short code"
    return f"Try -N {n} -K {k}: the area of {design.decoder} grows with the square of K"


def find_loader() -> str:
    if loader := shutil.which("openFPGALoader"):
        return loader
    raise ToolError("openFPGALoader is not installed; on Debian: apt install openfpgaloader")


def program(board: Board, bitstream: Path) -> None:
    command = [find_loader(), "-b", board.loader, str(bitstream.absolute())]
    # Its progress goes to standard error, like ours.
    if status := subprocess.run(command, stdout=2).returncode:
        raise ToolError(f"openFPGALoader ended with status {status}; the bitstream is {bitstream}")
