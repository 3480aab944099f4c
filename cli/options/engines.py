"""The options that choose what runs a design: the model, simulated RTL or a board."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...model.design import Design
from .. import notes
from .values import Args, Parser, positive


def add_engine(parser: Parser, default: str = "model", *, waveform: bool = True) -> None:
    """Add `--engine` with this `default`, the options of a board, and `--waveform` if wanted."""
    group = parser.add_argument_group("engine")
    choices = "model", "rtl", "board"
    group.add_argument("--engine", choices=choices, default=default, help=f"default {default}")
    group.add_argument("--port", help="the serial port of a board")
    group.add_argument("--baud", type=positive, help="its rate (default 1000000)")
    if waveform:
        group.add_argument("--waveform", type=Path, metavar="FILE", help="write a VCD file (rtl)")


@contextmanager
def open_engine(args: Args, design: Design) -> Iterator[Any]:
    """The engine that `args` asks for, running `design`. Each is imported only when it is wanted.

    Raises:
        ValueError: for a port or a waveform on an engine that has none.
        ToolError: if a board does not answer.
    """
    waveform = getattr(args, "waveform", None)
    if waveform and args.engine != "rtl":
        raise ValueError("--waveform needs --engine rtl")
    if bool(args.port) != (args.engine == "board"):
        raise ValueError("--engine board and --port go together")
    if not args.port:
        notes.idle(args, ["baud"], "without --engine board")

    if args.engine == "model":
        from ...sim.model_engine import ModelEngine

        yield ModelEngine(design)
    elif args.engine == "rtl":
        from ...sim.rtl.engine import RtlEngine

        yield RtlEngine(design, waveform=waveform)
    else:
        from ...boards.host.engine import BoardEngine
        from ...boards.protocol import BAUD

        with BoardEngine(design, args.port, baud=args.baud or BAUD) as board:
            yield board
