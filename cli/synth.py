"""Place and route one core in a small harness, for its area and clock. It takes minutes."""

from dataclasses import asdict

from . import options
from .output import note, print_json, stopwatch


def add_arguments(parser: options.Parser) -> None:
    options.add_core(parser)
    devices = "ecp5-85f (default), ecp5-45f, ecp5-25f or ice40-up5k"
    parser.add_argument("--device", default="ecp5-85f", help=devices)
    options.add_seed(parser, "the placer")
    options.add_json(parser)


def run(args: options.Args) -> int:
    from ..boards.flow.synth import synth

    core, _ = options.make_named_core(args)
    routed, folder = synth(core, args.device, args.seed, stopwatch())
    note(f"logs, with the critical path: {folder}")
    if args.json:
        print_json({"core": args.core, "device": args.device, **asdict(routed)})
    else:
        print(f"{args.core} on {args.device}: {routed}")
    return 0
