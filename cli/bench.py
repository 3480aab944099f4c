"""Compare the cycles of the RTL with the tuned software's, on the same frames."""

import textwrap
from dataclasses import asdict
from typing import Any

from ..model.design import check_range
from ..model.errors import require
from . import options
from .output import markdown, note, print_json, stopwatch


def add_arguments(parser: options.Parser) -> None:
    cores = "encoder", "direct", "reduced", "osd"
    parser.add_argument("--core", choices=cores, action="append", help="only this; may be repeated")
    lengths = "only this length, 64 to 4096; may be repeated"
    parser.add_argument("-N", dest="n", type=options.positive, action="append", help=lengths)
    parser.add_argument("--frames", type=options.positive, default=500, help="default 500")
    options.add_seed(parser)
    options.add_json(parser)


def run(args: options.Args) -> int:
    require("numba", "fast")
    from ..sim.studies.bench import LENGTHS, METHOD, compare

    check_range("frames", args.frames, 2, 100_000)
    cases = [
        (core, n) for core in args.core or LENGTHS for n in LENGTHS[core] if n in (args.n or [n])
    ]
    if not cases:
        raise ValueError("N is a power of two from 64 to 4096, and up to 256 for direct and osd")
    progress, results = stopwatch(), []
    for core, n in cases:
        progress(f"{core}, N = {n}")
        results.append(compare(core, n, args.frames, args.seed))
        if args.json:
            print_json(asdict(results[-1]))
    if args.json:
        note(textwrap.fill(METHOD, 100))
    else:
        print(_hardware(results), _software(results), textwrap.fill(METHOD, 100), sep="\n\n")
    return 0


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _name(result: Any) -> tuple[str, str]:
    return result.core, f"({result.n},{result.k})" + f" CRC {result.crc}" * (result.crc != "none")


def _hardware(results: list) -> str:
    header = (
        "core",
        "code",
        "channel",
        "failed",
        "latency",
        "worst",
        "interval",
        "worst",
        "MHz",
        "µs",
    )
    figures = (
        "latency_mean",
        "latency_worst",
        "interval_mean",
        "interval_worst",
        "fmax_mhz",
        "time_us",
    )
    rows = (
        [
            *_name(r),
            r.channel or "-",
            f"{r.failures}/{r.frames}",
            *(_figure(getattr(r, f)) for f in figures),
        ]
        for r in results
    )
    return markdown(header, rows)


def _software(results: list) -> str:
    header = "core", "code", "software", "failed", "CPU cycles", "µs", "cycle ratio", "time ratio"
    rows = (
        [
            *_name(r),
            s.name,
            f"{s.failures}/{r.frames}",
            *map(_figure, (s.cycles, s.time_us, s.cycle_ratio, s.time_ratio)),
        ]
        for r in results
        for s in r.software
    )
    return markdown(header, rows)
