"""Build, show and save a code, with the unknowns that `reduced` needs for it."""

import textwrap
from pathlib import Path

from ..model.channel import Channel
from ..model.decoders.reduced import mean_unknowns, unknowns_needed
from ..model.design import Design
from ..model.files.codes import code_fields, save_code
from . import options
from .output import markdown, print_json


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="save the code")
    parser.add_argument("--channel", metavar="bec:EPS", help="give the unknowns for this rate")
    options.add_json(parser)
    options.add_code(parser)


def run(args: options.Args) -> int:
    code = options.make_code(args)
    design = Design(code)
    rates = [round(share * (1 - code.k / code.n), 3) for share in (0.2, 0.6, 0.7, 0.8, 0.9, 0.94)]
    if args.channel:
        channel = Channel.parse(args.channel)
        if channel.kind != "bec":
            raise ValueError("unknowns come from erasures: give --channel bec:EPS")
        rates = [channel.noise]
    needs = [
        {
            "erasure_rate": e,
            "mean": round(mean_unknowns(code, e), 2),
            "needed": unknowns_needed(code, e),
        }
        for e in sorted(set(rates))
    ]
    if args.output:
        save_code(code, args.output)
    if args.json:
        defaults = {
            "decoder": design.decoder,
            "unknowns": design.unknowns,
            "erase": design.erase_count,
        }
        print_json({**code_fields(code), **defaults, "unknowns_by_rate": needs})
        return 0

    positions = textwrap.shorten(
        " ".join(map(str, code.info)), 5000, placeholder=" ... (see --json)"
    )
    print(f"{code} polar code, rate {code.k / code.n:.3g}")
    print(textwrap.fill(f"information positions: {positions}", 100, subsequent_indent="  "))
    print(f"default decoder: {design.decoder}; of soft values it erases up to {design.erase_count}")
    print(f"\nUnknowns that reduced needs (default --unknowns {design.unknowns}):")
    print(
        markdown(
            ["erasure rate", "mean", "enough for 99.9% of frames"], (n.values() for n in needs)
        )
    )
    return 0
