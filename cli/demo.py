"""Send a message or a file through the encoder, a noisy channel and a decoder.

A frame that fails is sent again, and its copies are combined.
"""

import os
import shutil
import tempfile
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ..model.channel import Channel
from ..model.design import Engine
from ..model.files.frames import format_frame
from ..model.files.saving import check_writable, replacing
from ..model.frames import ERASED, Bits, Decoded, Status, is_soft
from ..model.link import DIGEST_BYTES, Delivery, Link
from ..model.reference import hard_frames
from . import options
from .output import print_json

_ENGINES = {"model": "the model", "rtl": "simulated RTL", "board": "the board engine"}
_BLOCK_BYTES = 1 << 14
"""About how much of a file shares one digest."""


def add_arguments(parser: options.Parser) -> None:
    data = parser.add_mutually_exclusive_group()
    data.add_argument("--message", default="Write A Write BC", metavar="TEXT")
    data.add_argument("--file", type=Path, help="a file to send")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="written if all arrives")
    parser.add_argument(
        "--channel", default="bec:0.3", help="bec:EPS, bsc:P, awgn:SIGMA or ebn0:DB"
    )
    options.add_seed(parser)
    parser.add_argument(
        "--tries", type=options.positive, default=16, help="most sendings of a frame"
    )
    parser.add_argument("--no-combine", action="store_true", help="decode each copy afresh")
    known = "bits of each message that are a known sequence, which the receiver checks"
    parser.add_argument("--known-bits", type=options.natural, default=0, metavar="N", help=known)
    options.add_json(parser)
    options.add_design(parser)
    options.add_engine(parser, "rtl")


class _Checked:
    """An engine whose every result is compared with the model's, and whose cycles are kept."""

    def __init__(self, engine: Engine, model: Engine) -> None:
        self.design, self._engine, self._model = engine.design, engine, model
        self.agrees = True
        self.first_codeword = np.zeros(0, np.int8)
        self.latency: int | None = None
        self.cycles: int | None = None

    def encode(self, messages: ArrayLike) -> Bits:
        codewords = self._engine.encode(messages)
        self.agrees &= np.array_equal(codewords, self._model.encode(messages))
        self.first_codeword = codewords[0]
        return codewords

    def decode(self, frames: ArrayLike) -> Decoded:
        got, expected = self._engine.decode(frames), self._model.decode(frames)
        self.agrees &= np.array_equal(got.status, expected.status)
        self.agrees &= np.array_equal(got.message, expected.message)
        if got.latency is not None and got.end_cycle is not None and len(got.latency):
            self.latency, self.cycles = (
                self.latency or int(got.latency[0]),
                int(got.end_cycle[-1]) + 1,
            )
        return got


@dataclass
class _Report:
    engine: str
    decoder: str
    channel: str
    size: int = 0
    frames: int = 0
    transmissions: int = 0
    failed_frames: dict[int, str] = field(default_factory=dict)
    intact: bool = True

    def count(self, sent: bytes, delivery: Delivery) -> None:
        decoded = delivery.decoded
        causes = {int(i): str(Status(decoded.status[i])) for i in np.flatnonzero(~decoded.ok)}
        if delivery.data != sent and not causes:
            causes = dict.fromkeys(range(len(decoded.ok)), "unverified")
        self.failed_frames |= {self.frames + frame: cause for frame, cause in causes.items()}
        self.intact &= not causes
        self.size += len(sent)
        self.frames += len(decoded.ok)
        self.transmissions += int(delivery.transmissions.sum())


def run(args: options.Args) -> int:
    from ..sim.model_engine import ModelEngine

    design, channel = options.make_design(args), Channel.parse(args.channel)
    report, rng = (
        _Report(args.engine, design.decoder, str(channel)),
        np.random.default_rng(args.seed),
    )
    lines = {"code": f"{design.code}, {design.decoder} decoder, on {_ENGINES[args.engine]}"}
    if args.output:
        check_writable(args.output)
    with options.open_engine(args, design) as inner, tempfile.TemporaryFile() as received:
        engine = _Checked(inner, ModelEngine(design))
        link = Link(engine, channel, args.tries, not args.no_combine, args.known_bits)
        for sent in _blocks(args, link):
            delivery = link.send_bytes(sent, rng, digest=bool(args.file))
            report.count(sent, delivery)
            received.write(delivery.data or b"")
            if not args.file:
                lines |= _story(link, sent, engine.first_codeword, delivery)
        if args.output and report.intact:
            received.seek(0)
            with replacing(args.output) as partial, partial.open("wb") as file:
                shutil.copyfileobj(received, file)

    if args.json:
        timing = {"latency": engine.latency, "cycles": engine.cycles} if engine.cycles else {}
        text = {"recovered": lines["recovered"]} if "recovered" in lines else {}
        fields = asdict(report) | {"failed_frames": list(report.failed_frames)}
        print_json({**fields, **text, "agrees_with_model": engine.agrees, **timing})
    else:
        for name, text in (lines | _summary(args, report, engine)).items():
            print(f"{name:13}", text.replace("\n", "\n" + " " * 14))
    return 0 if report.intact and engine.agrees else 1


def _blocks(args: options.Args, link: Link) -> Iterator[bytes]:
    if not args.file:
        if not args.message:
            raise ValueError("the message is empty")
        yield os.fsencode(args.message)
        return
    frames = -(-8 * _BLOCK_BYTES // link.payload_bits)
    size = args.file.stat().st_size
    with (
        args.file.open("rb") as file,
        tqdm(total=size, unit="B", unit_scale=True, disable=None) as bar,
    ):
        while block := file.read(frames * link.payload_bits // 8 - DIGEST_BYTES):
            yield block
            bar.update(len(block))


def _text(data: bytes) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in data.decode(errors="replace"))


def _story(link: Link, sent: bytes, codeword: Bits, delivery: Delivery) -> dict[str, str]:
    """A message's first frame as it first arrived, and what came of the whole."""
    design, copy = link.engine.design, delivery.first_copy[0]
    hard = copy
    if is_soft(copy):
        erases = design.decoder in ("direct", "reduced")
        hard = hard_frames(design, copy) if erases else (copy < 0).astype(np.int8)
    symbols = hard[:: design.lanes]
    erased = (
        f"{(symbols == ERASED).sum()} of {len(symbols)} symbols erased"
        + " (the weakest)" * is_soft(copy)
    )
    if link.channel.kind != "bec":
        erased += f" and {((hard != ERASED) & (hard != codeword)).sum()} bits flipped"
    bits = delivery.decoded.message.ravel()[: 8 * len(sent)].reshape(-1, 8)
    octets = np.where((bits == ERASED).any(axis=-1), ord("?"), np.packbits(bits > 0))
    return {
        "sent": _text(sent),
        "channel": f"{link.channel}: {erased} in the first frame",
        "received": textwrap.fill(format_frame(symbols), 64, max_lines=16, break_on_hyphens=False),
        "recovered": _text(octets.astype(np.uint8).tobytes()),
    }


def _summary(args: options.Args, report: _Report, engine: _Checked) -> dict[str, str]:
    each = f", {report.transmissions / report.frames:.2f} a frame" if report.frames else ""
    lines = {"transmissions": f"{report.transmissions} for {report.frames} frame(s){each}"}
    if args.engine != "model":
        lines["model"] = "agrees, bit for bit" if engine.agrees else "DISAGREES: please report this"
    if engine.cycles:
        lines["cycles"] = f"{engine.latency} of latency for the first frame, {engine.cycles} in all"
    if report.intact:
        written = f", written to {args.output}" if args.output else ""
        return lines | {"result": f"ok: {report.size} bytes came back intact{written}"}
    for cause in dict.fromkeys(report.failed_frames.values()):
        frames = [str(frame) for frame, its in report.failed_frames.items() if its == cause]
        why = "; one of them is wrong, though it decoded" * (cause == "unverified")
        lines[cause] = textwrap.fill(f"frame numbers {' '.join(frames)}{why}", 86, max_lines=8)
    unwritten = f"; {args.output} was not written" if args.output else ""
    return lines | {
        "result": f"FAILED: {len(report.failed_frames)} frame(s) did not come back{unwritten}"
    }
