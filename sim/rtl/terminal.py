"""A simulated board on a pseudo-terminal, for the unchanged host code to talk to."""

import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

from ...boards.flow.pins import SETTLE
from ...boards.gateware.top import Top
from ...boards.protocol import BAUD
from ...hdl.verilog.axis import to_verilog
from ...model.design import Design
from ...model.errors import ToolError
from ...model.files.cache import digest
from . import verilator
from .stream import source_digest

_DIVISOR = 4
"""The cycles in a bit on the simulated line: the fewest that the UART allows."""


@contextmanager
def serve(design: Design) -> Iterator[str]:
    """Simulate a board that holds `design`, under Verilator, and give its serial port's path.

    Raises:
        ValueError: If a board cannot hold the design.
        ToolError: If Verilator or a compiler is missing, or the system has no pseudo-terminals.
    """
    top = Top(design, _DIVISOR * BAUD, BAUD)
    key = repr(astuple(design.mother))
    with serve_verilog(key, lambda: to_verilog(top, "top"), _DIVISOR) as port:
        yield port


@contextmanager
def serve_verilog(key: str, verilog: Callable[[], str], divisor: int) -> Iterator[str]:
    """The same for any module `top` with the ports `clk`, `rx`, `tx` and `busy`.

    Args:
        key: Stands for the Verilog, which is generated only if its build is not in the cache.
        verilog: Gives the text.
        divisor: The cycles in a bit on the line.
    """
    try:
        import tty
    except ImportError:
        raise ToolError("a simulated board needs a pseudo-terminal: use Linux or macOS") from None
    settings = {"DIVISOR": divisor, "START": 2 * SETTLE, "PATIENCE": 200 * divisor}
    driver = verilator.defines(settings) + Path(__file__).with_name("serial.cpp").read_text()
    # A vendor's model of a pad has an inout port, even for an input.
    program = verilator.build(
        digest(source_digest(), key), verilog, driver, options=["--no-timing", "-Wno-ASSIGNIN"]
    )
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    with subprocess.Popen([program], stdin=ours) as process:
        try:
            yield os.ttyname(theirs)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
