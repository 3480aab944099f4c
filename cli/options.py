"""The options that commands share, and the objects that they stand for."""

import argparse
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..model.code import PolarCode
from ..model.crc import CRCS
from ..model.design import DECODERS, Design
from ..model.files.codes import load_code, load_order, load_positions

Parser = argparse.ArgumentParser
Args = argparse.Namespace

DEFAULT_CODE = (256, 128, "none")
_DESIGN = ("unknowns", "lanes", "width", "soft_bits", "erase", "order", "max_distance", "list_size")


def natural(text: str) -> int:
    """A whole number from 0, which may be written like 1e6."""
    try:
        number = int(text) if text.isdigit() else float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < 2**64 or number != int(number):
        raise argparse.ArgumentTypeError(f"needs a whole number, not {text!r}")
    return int(number)


def positive(text: str) -> int:
    if number := natural(text):
        return number
    raise argparse.ArgumentTypeError("must be at least 1")


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def add_seed(parser: Parser, what: str = "the noise") -> None:
    parser.add_argument("--seed", type=natural, default=1, help=f"seed of {what} (default 1)")


def add_code(parser: Parser) -> None:
    group = parser.add_argument_group("code", "The default is (256,128), nr, without a CRC.")
    group.add_argument("-N", dest="n", type=positive, help="code length, a power of two")
    group.add_argument("-K", dest="k", type=positive, help="message bits, without the CRC")
    group.add_argument("--crc", choices=list(CRCS), type=str.lower)
    group.add_argument("--frozen-values", metavar="BITS", help="the frozen bits, in rising order")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--construction", help="nr (up to N = 1024), bec:EPS, ga:SIGMA, rm or paper"
    )
    for flag, what in (
        ("--order-file", "AFF3CT's reliability order"),
        ("--frozen-file", "a 0/1 mask, or a list, of the frozen positions"),
        ("--info-file", "the same for the information positions"),
        ("--code", "a code saved by `code -o`"),
    ):
        source.add_argument(flag, metavar="FILE", type=Path, help=what)


def make_code(args: Args, default: tuple[int, int, str] = DEFAULT_CODE) -> PolarCode:
    n, k, crc = args.n, args.k, args.crc or "none"
    if args.code:
        code = load_code(args.code)
        for flag, given, saved in (
            ("-N", n, code.n),
            ("-K", k, code.k),
            ("--crc", args.crc, code.crc),
        ):
            if given not in (None, saved):
                raise ValueError(f"{args.code} has {flag} {saved}, not {given}")
    elif args.order_file:
        if k is None:
            raise ValueError("--order-file needs -K")
        code = load_order(args.order_file, k, n=n, crc=crc)
    elif path := args.frozen_file or args.info_file:
        code = load_positions(path, frozen=bool(args.frozen_file), n=n, k=k, crc=crc)
    elif n is None:
        code = PolarCode.construct(
            default[0], k or default[1], args.construction, args.crc or default[2]
        )
    else:
        code = PolarCode.construct(n, k or max(1, n // 2), args.construction, crc)
    if args.frozen_values is None:
        return code
    if not set(args.frozen_values) <= set("01"):
        raise ValueError("--frozen-values takes the characters 0 and 1")
    return replace(code, frozen_values=[int(bit) for bit in args.frozen_values])


def add_design(parser: Parser, *, decoder: bool = True) -> None:
    """The code, and the choice of decoder with its options."""
    add_code(parser)
    group = parser.add_argument_group("decoder")
    if decoder:
        default = "by default direct up to (256,128), then reduced"
        group.add_argument("--decoder", metavar="NAME", help=f"{', '.join(DECODERS)}; {default}")
    for flag, kind, what in (
        ("--unknowns", positive, "size of the solver in reduced (default: to suit the code)"),
        ("--lanes", positive, "bits in a symbol (default 1)"),
        ("--width", positive, "symbols a beat, for the encoder and reduced"),
        ("--soft-bits", positive, "width of a soft value, 2 to 8 (default 6)"),
        ("--erase", natural, "weakest soft values that direct and reduced erase, at most"),
        ("--order", natural, "flips that osd tries, 0 to 2 (default 2)"),
        ("--max-distance", natural, "osd rejects a frame whose best codeword is further"),
        ("--list-size", positive, "paths of scl (default 8)"),
    ):
        group.add_argument(flag, type=kind, metavar="N", help=what)


def make_design(args: Args, code: PolarCode | None = None, decoder: str | None = None) -> Design:
    given = {name: getattr(args, name) for name in _DESIGN if getattr(args, name) is not None}
    name = decoder or getattr(args, "decoder", None) or "auto"
    design = Design(code or make_code(args), name, **given)
    if decoder is None and hasattr(args, "decoder"):
        for option in sorted(given.keys() - design.options(soft=True).keys() - {"width"}):
            flag = option.replace("_", "-")
            warnings.warn(f"--{flag} does nothing for the {design.decoder} decoder", stacklevel=2)
    return design


def add_engine(parser: Parser, default: str = "model", *, waveform: bool = True) -> None:
    group = parser.add_argument_group("engine")
    choices = "model", "rtl", "board"
    group.add_argument("--engine", choices=choices, default=default, help=f"default {default}")
    group.add_argument("--port", help="the serial port of a board")
    group.add_argument("--baud", type=positive, help="its rate (default 1000000)")
    if waveform:
        group.add_argument("--waveform", type=Path, metavar="FILE", help="write a VCD file (rtl)")


@contextmanager
def open_engine(args: Args, design: Design) -> Iterator[Any]:
    """The engine that `args` asks for. Each is imported only when it is wanted."""
    waveform = getattr(args, "waveform", None)
    if waveform and args.engine != "rtl":
        raise ValueError("--waveform needs --engine rtl")
    if bool(args.port) != (args.engine == "board"):
        raise ValueError("--engine board and --port go together")
    if args.engine == "model":
        from ..sim.model_engine import ModelEngine

        yield ModelEngine(design)
    elif args.engine == "rtl":
        from ..sim.rtl.engine import RtlEngine

        yield RtlEngine(design, waveform=waveform)
    else:
        from ..boards.host.engine import BoardEngine
        from ..boards.protocol import BAUD

        with BoardEngine(design, args.port, baud=args.baud or BAUD) as board:
            yield board


def add_core(parser: Parser) -> None:
    cores = "encoder", "solver", "direct", "reduced", "osd", "combiner"
    parser.add_argument("core", choices=cores, metavar="CORE", help=", ".join(cores))
    add_design(parser, decoder=False)
    group = parser.add_argument_group("variant")
    for flag, what in (
        ("--soft", "take soft values (direct, reduced, combiner)"),
        ("--indexed", "take symbols with their positions, in any order (direct)"),
        ("--loadable", "change the frozen set between frames (encoder, reduced)"),
    ):
        group.add_argument(flag, action="store_true", help=what)


def make_named_core(args: Args) -> tuple[Any, Design]:
    from ..hdl.cores import make_core

    if (args.width or 1) > 1 and args.core not in ("encoder", "reduced"):
        raise ValueError(f"{args.core} takes one symbol a beat; --width is for encoder and reduced")
    design = make_design(args, decoder=args.core if args.core in DECODERS else None)
    if args.core == "solver" and not args.unknowns:
        design = replace(design, unknowns=design.code.k)
    variant = {name: getattr(args, name) for name in ("soft", "indexed", "loadable")}
    return make_core(args.core, design, **variant), design
