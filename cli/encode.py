"""Turn messages into codewords."""

from ..model.files.frames import FrameReader
from . import options
from .frame_options import add_bit_reversed, add_files, bit_reversed
from .output import write_frames


def add_arguments(parser: options.Parser) -> None:
    add_files(parser, "messages")
    add_bit_reversed(parser)
    options.add_design(parser)
    options.add_engine(parser)


def run(args: options.Args) -> int:
    design = options.make_design(args)
    code, lanes = design.code, design.lanes

    def hint(found: int) -> str:
        if lanes == 1 and abs(found - code.k) == code.crc_bits:
            return f"; K and the message leave out the {code.crc_bits} CRC bits"
        return f" for K = {code.k}" + f" and {lanes} lanes" * (lanes > 1)

    with options.open_engine(args, design) as engine:
        batches = map(engine.encode, FrameReader(args.file, code.k * lanes, "message", hint=hint))
        if args.bit_reversed:
            batches = (bit_reversed(batch, lanes) for batch in batches)
        write_frames(batches, args.output, "codeword" if args.json else None)
    return 0
