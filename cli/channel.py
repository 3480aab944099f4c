"""Add noise to codewords. Gaussian channels give log-likelihood ratios, positive for 0."""

import numpy as np

from ..model.channel import Channel
from ..model.files.frames import FrameReader
from . import options
from .frame_options import add_files
from .output import write_frames


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("channel", help="bec:EPS, bsc:P, awgn:SIGMA, or ebn0:DB with a code")
    add_files(parser, "codewords")
    options.add_seed(parser)
    parser.add_argument("--lanes", type=options.positive, default=1, help="bits in a symbol")
    options.add_code(parser)


def run(args: options.Args) -> int:
    channel = Channel.parse(args.channel)
    # Each kind draws its own numbers, so that erasures and flips in a pipe are independent.
    rng = np.random.default_rng([args.seed, *channel.kind.encode()])
    length = rate = None
    if any((args.n, args.code, args.order_file, args.frozen_file, args.info_file)):
        code = options.make_code(args)
        length, rate = code.n * args.lanes, code.k / code.n
    if channel.soft and not (rate or args.k):
        channel.sigma(rate)  # refuses ebn0 before any input is waited for

    def send(batch: np.ndarray) -> np.ndarray:
        own_rate = rate or (args.k and args.k * args.lanes / batch.shape[1])
        return channel.send(batch, rng, rate=own_rate, lanes=args.lanes)

    batches = map(send, FrameReader(args.file, length, "hard", args.lanes))
    write_frames(batches, args.output, "frame" if args.json else None)
    return 0
