"""Turn received frames into lines of STATUS BITS, with ? for each bit that is not known."""

from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..model.design import Design
from ..model.files.frames import FrameReader, format_frame
from ..model.frames import ERASED, Decoded, Status, is_soft
from ..model.reference import Reference
from . import options
from .frame_options import add_bit_reversed, add_files, bit_reversed
from .output import note, open_text, print_json


def add_arguments(parser: options.Parser) -> None:
    add_files(parser, "frames of 0, 1 and ?, or of soft values")
    kinds = "auto", "hard", "soft"
    parser.add_argument("--input", choices=kinds, default="auto", help="what numbers stand for")
    parser.add_argument("--negate", action="store_true", help="a positive soft value means 1")
    add_bit_reversed(parser)
    options.add_design(parser)
    options.add_engine(parser)


def run(args: options.Args) -> int:
    design = options.make_design(args)
    n, lanes = design.code.n, design.lanes
    if args.output and args.output.suffix == ".npy":
        raise ValueError("decode writes text, as an array would lose the statuses")
    size = f" for N = {n}" + f" and {lanes} lanes" * (lanes > 1)
    kind = "soft" if args.negate and args.input == "auto" else args.input
    all_ok = True
    with options.open_engine(args, design) as engine, open_text(args.output) as file:
        for number, frames in enumerate(
            FrameReader(args.file, n * lanes, kind, lanes, lambda _: size)
        ):
            if args.negate and not is_soft(frames):
                raise ValueError("--negate is for soft values, and these frames are bits")
            frames = -frames if args.negate else frames
            frames = bit_reversed(frames, lanes) if args.bit_reversed else frames
            decoded = engine.decode(frames)
            _write(decoded, file, as_json=args.json)
            all_ok &= bool(decoded.ok.all())
            if number == 0 and (decoded.status == Status.INCONSISTENT).mean() > 0.5:
                _suggest(args, design, frames[~decoded.ok][:3])
    return 0 if all_ok else 1


def _write(decoded: Decoded, file: TextIO, *, as_json: bool) -> None:
    for frame, (status, message) in enumerate(zip(decoded.status, decoded.message, strict=True)):
        fields: dict[str, Any] = {"status": str(Status(status)), "message": format_frame(message)}
        if not as_json:
            print(*fields.values(), file=file)
            continue
        if decoded.latency is not None and decoded.end_cycle is not None:
            fields |= {
                "latency": int(decoded.latency[frame]),
                "end_cycle": int(decoded.end_cycle[frame]),
            }
        print_json(fields, file)


def _suggest(args: options.Args, design: Design, failed: NDArray) -> None:
    """Name a convention of other tools under which the failed frames would decode."""
    code = design.code
    arrived = np.count_nonzero(failed if is_soft(failed) else failed != ERASED)
    if code.n > 4096 or arrived // design.lanes - code.k * len(failed) < 4:
        return  # too slow, or too little redundancy to tell
    readings = {("bit-reversed",): bit_reversed(failed, design.lanes)}
    if is_soft(failed):
        readings |= {("negate",): -failed, ("negate", "bit-reversed"): -readings["bit-reversed",]}
    for flags, frames in readings.items():
        if Reference(design).decode(frames).ok.all():
            given = (getattr(args, flag.replace("-", "_")) for flag in flags)
            changes = (f"with{'out' * on} --{flag}" for flag, on in zip(flags, given, strict=True))
            return note(f"note: frames that failed would decode {' and '.join(changes)}")
