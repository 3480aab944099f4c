"""Compare the cycles of the RTL with the tuned software's, on the same frames.

Each core has its own codes and channel, at rate 1/2. The options below replace them.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from ..hdl.cores import core_named
from ..model.channel import Channel
from ..model.design import OPTIONS, Design
from ..model.errors import check_range
from ..model.nr.matched import Code
from ..sim.studies.cases import CASES, Case
from . import notes, options
from .output import markdown, note, print_json, stopwatch

if TYPE_CHECKING:
    from ..sim.studies.bench import Comparison

Job = tuple[Case, Design, Channel | None]


def add_arguments(parser: options.Parser) -> None:
    cores = f"only this, of {', '.join(CASES)}; may be repeated"
    parser.add_argument(
        "--core", "--decoder", choices=CASES, action="append", metavar="CORE", help=cores
    )
    parser.add_argument("--channel", help="such as bec:0.3 (default: near each decoder's limit)")
    parser.add_argument("--frames", type=options.positive, default=500, help="default 500")
    options.add_seed(parser)
    options.add_json(parser)
    options.add_design(parser, decoder=False)
    parser.set_defaults(n=None)
    # Unlike other commands, this one takes several lengths.
    group = parser.add_argument_group("length", conflict_handler="resolve")
    lengths = "only this length; may be repeated"
    group.add_argument(
        "-N", dest="lengths", metavar="N", type=options.positive, action="append", help=lengths
    )


def run(args: options.Args) -> int:
    from ..sim.studies.bench import METHOD, compare

    check_range("frames", args.frames, 2, 100_000)
    if (args.lanes or 1) > 1:
        raise ValueError("bench measures one lane")
    jobs = _jobs(args)
    progress = stopwatch()
    results = []
    for case, design, channel in jobs:
        progress(f"{case.core}, {design.code}")
        results.append(compare(case, design, channel, args.frames, args.seed))
        if args.json:
            print_json(asdict(results[-1]))
    method = textwrap.fill(f"The processor is {results[0].cpu}. {METHOD}", 100)
    if args.json:
        note(method)
    else:
        print(_hardware(results), _software(results), _verdicts(results), method, sep="\n\n")
    return 0


def _jobs(args: options.Args) -> list[Job]:
    """Each core that is asked for, on each of its codes."""
    channel = Channel.parse(args.channel) if args.channel else None
    chosen = {name: getattr(args, name) for name in OPTIONS if getattr(args, name) is not None}
    jobs = []
    for case in [CASES[name] for name in dict.fromkeys(args.core or CASES)]:
        for code in _codes(case, args):
            design = Design(code, case.decoder or "auto", **{**case.options(code), **chosen})
            jobs.append((case, design, case.channel and (channel or case.channel(code))))
    if not jobs:
        known = [CASES[name] for name in args.core or CASES]
        spans = ", ".join(f"{c.core} {min(c.lengths)} to {max(c.lengths)}" for c in known)
        raise ValueError(
            f"N is a power of two, with these cases: {spans}. For another, give --core and -K"
        )
    _note_idle_options(args, jobs)
    return jobs


def _note_idle_options(args: options.Args, jobs: Sequence[Job]) -> None:
    used = set()
    for case, _, channel in jobs:
        used.update(core_named(case.core).options_used(soft=bool(channel and channel.soft)))
        if channel:
            used.add("channel")
    cores = ", ".join(dict.fromkeys(case.core for case, _, _ in jobs))
    notes.idle(args, [name for name in (*OPTIONS, "channel") if name not in used], f"for {cores}")


def _codes(case: Case, args: options.Args) -> list[Code]:
    """The codes of the case, or those that the options name."""
    given = {name for name in options.CODE_OPTIONS if getattr(args, name) is not None}
    if not given:
        return [code for code in case.codes if code.n in (args.lengths or case.lengths)]

    names_a_size = bool(given - {"crc", "construction"})
    codes = [
        options.make_code(options.Args(**{**vars(args), "n": n}))
        for n in args.lengths or ([None] if names_a_size else case.lengths)
    ]
    return codes if args.core else [code for code in codes if case.suits(code)]


def _figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _hardware(results: Sequence["Comparison"]) -> str:
    cycles = "latency", "worst", "interval", "worst"
    rows = []
    for r in results:
        figures = [r.latency_mean, r.latency_worst, r.interval_mean, r.interval_worst]
        figures += [r.fmax_mhz, r.time_us]
        failed = f"{r.failures}/{r.frames}"
        rows.append([r.core, r.code, r.channel or "-", failed, *map(_figure, figures)])
    return markdown(["core", "code", "channel", "failed", *cycles, "MHz", "µs"], rows)


def _software(results: Sequence["Comparison"]) -> str:
    costs = "CPU cycles", "µs", "µs alone", "cycle ratio", "time ratio"
    rows = []
    for r in results:
        for s in r.software:
            figures = s.cycles, s.time_us, s.alone_us, s.cycle_ratio, s.time_ratio
            rows.append(
                [r.core, r.code, s.name, f"{s.failures}/{r.frames}", *map(_figure, figures)]
            )
    return markdown(["core", "code", "software", "failed", *costs], rows)


def _verdicts(results: Sequence["Comparison"]) -> str:
    """Each core against the fastest software that decodes as well."""
    rows = []
    for r in results:
        best = next((s for s in r.software if s.name == r.best), None)
        rows.append([r.core, r.code, r.best or "none", _verdict(best.time_ratio) if best else "-"])
    return markdown(["core", "code", "fastest software that does as well", "in time"], rows)


def _verdict(time_ratio: float | None) -> str:
    if time_ratio is None:
        return "not routed"
    if time_ratio >= 1:
        return f"the core is {_figure(time_ratio)} times as fast"
    return f"the software is {_figure(1 / time_ratio)} times as fast"
