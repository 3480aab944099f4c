"""Make a board's bitstream: an encoder, a decoder and an error-rate tester behind a UART.

With no code options, it holds the board's default code.
"""

from dataclasses import asdict
from pathlib import Path

from . import options
from .output import print_json, stopwatch

_SHORT_CODES = {"direct": (256, 128, "none"), "osd": (128, 64, "11")}
"""What these decoders are built for, where the board's default is longer."""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("--board", required=True, help="ulx3s-85f, ecpix5-85f or icebreaker")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: build/BOARD")
    parser.add_argument("--clock", type=options.positive, metavar="MHZ", help="ECP5 boards only")
    parser.add_argument("--baud", type=options.positive, help="default 1000000")
    parser.add_argument("--program", action="store_true", help="load it with openFPGALoader")
    options.add_seed(parser, "the placer")
    options.add_json(parser)
    options.add_design(parser)


def run(args: options.Args) -> int:
    from ..boards.flow.bitstream import build, find_loader, program
    from ..boards.flow.catalog import BOARDS
    from ..boards.protocol import BAUD, Identity

    if args.board not in BOARDS:
        raise ValueError(f"the board is one of {', '.join(BOARDS)}, not {args.board!r}")
    board = BOARDS[args.board]
    default = board.n, board.k, board.crc
    design = options.make_design(
        args, options.make_code(args, min(default, _SHORT_CODES.get(args.decoder, default)))
    )
    if args.program:
        find_loader()
    folder, progress = args.output or Path("build", args.board), stopwatch()
    settings = {"clock_mhz": args.clock, "baud": args.baud or BAUD, "seed": args.seed}
    built = build(board, design, folder, **settings, progress=progress)
    if args.json:
        made = {"board": args.board, "n": design.code.n, "k": design.code.k, "crc": design.code.crc}
        made |= {"decoder": design.decoder, "bitstream": str(built.bitstream)}
        print_json({**made, "clock_mhz": built.clock_mhz, **asdict(built.routed)})
    else:
        print(f"bitstream  {built.bitstream}, clocked at {built.clock_mhz:g} MHz")
        print(f"holds      {Identity.of(design, 0)}")
        print(f"routed     {built.routed}")
    if args.program:
        progress("programming")
        program(board, built.bitstream)
    return 0
