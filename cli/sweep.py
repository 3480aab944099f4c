"""Measure error rates. Several decoders, separated by commas, get the same frames.

With -o, the counts are saved as they grow, and the same command goes on from there.
"""

import math
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..model.channel import Channel
from ..model.files.saving import check_writable
from . import options
from .output import print_json

_MOST_POINTS = 1000
_LINE = "{:>8} {:8} {:>11} {:>9} {:>9} {:>10}  {:9} {:22} {}"


def add_arguments(parser: options.Parser) -> None:
    values = (
        "a channel with a list or a range, such as bec:0.3,0.4 or ebn0:1:4:0.5 (first:last:step)"
    )
    parser.add_argument("--channel", required=True, help=values)
    most, enough = "most frames a point (default 100000)", "stop a point at so many (default 100)"
    parser.add_argument(
        "--frames", type=options.positive, default=100_000, metavar="MAX", help=most
    )
    parser.add_argument("--errors", type=options.positive, default=100, metavar="MIN", help=enough)
    options.add_seed(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .csv or .json file")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf file")
    parser.add_argument("--workers", type=options.positive, help="processes (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_json(parser)
    options.add_design(parser)
    options.add_engine(parser, waveform=False)


def parse_channels(text: str) -> list[Channel]:
    kind, _, values = text.partition(":")
    noises = []
    for item in values.split(","):
        numbers = [Channel.parse(f"{kind}:{part}").noise for part in item.split(":")[:2]]
        if len(numbers) > 1:
            first, last = numbers
            try:
                step = float(item.split(":", 2)[2])
            except (IndexError, ValueError):
                step = math.nan
            if not step or not 0 <= (last - first) / step < _MOST_POINTS or math.isinf(step):
                raise ValueError(
                    f"a range is FIRST:LAST:STEP, of up to {_MOST_POINTS} points, not {item!r}"
                )
            numbers = [
                round(first + i * step, 12) for i in range(int((last - first) / step + 1e-9) + 1)
            ]
        noises += numbers
    return [Channel(kind, noise) for noise in dict.fromkeys(noises)]


def run(args: options.Args) -> int:
    from ..sim.studies.results import load_points, save_points
    from ..sim.studies.sweep import Sweep
    from ..sim.studies.workers import Workers
    from . import figures

    code, channels = options.make_code(args), parse_channels(args.channel)
    names = dict.fromkeys((args.decoder or "auto").split(","))
    designs = [options.make_design(args, code, name) for name in names]
    if args.plot:
        figures.check_target(args.plot)
    with ExitStack() as stack:
        engine = stack.enter_context(options.open_engine(args, designs[0]))
        on_board = args.engine == "board"
        sweep = Sweep(
            designs, args.frames, args.errors, args.seed, engine if on_board else args.engine
        )
        curve = {channel.noise: sweep.start(channel) for channel in channels}
        if args.output:
            check_writable(args.output)
            if args.output.exists():
                curve |= _resumed(args.output, load_points(args.output), curve[channels[0].noise])
        workers = stack.enter_context(
            Workers(1) if on_board else Workers(args.workers, args.scheduler)
        )

        def save() -> float:
            if args.output:
                save_points([point for points in curve.values() for point in points], args.output)
            return time.monotonic()

        saved = save()
        stack.callback(save)
        if not args.json:
            columns = "frames", "errors", "detected", "undetected", "FER", "95% interval", "BER"
            print(_LINE.format(channels[0].kind, "decoder", *columns))
        for channel in channels:
            with tqdm(
                desc=str(channel), total=args.frames, unit="frame", leave=False, disable=None
            ) as bar:
                for points in sweep.advance(curve[channel.noise], workers):
                    curve[channel.noise] = points
                    bar.set_postfix(errors=min(p.frame_errors for p in points), refresh=False)
                    bar.update(points[0].frames - bar.n)
                    saved = save() if time.monotonic() > saved + 1 else saved
            for point in curve[channel.noise]:
                _print(point.row(), as_json=args.json)
    if args.plot:
        figures.error_rates([point for points in curve.values() for point in points], args.plot)
    return 0


def _resumed(path: Path, saved: list, fresh: list) -> dict[float, list]:
    curve: dict[float, list] = {}
    for point in saved:
        curve.setdefault(point.noise, []).append(point)
    expected = [(point.setup, point.decoder) for point in fresh]
    for points in curve.values():
        if [(p.setup, p.decoder) for p in points] != expected or len(
            {p.frames for p in points}
        ) > 1:
            raise ValueError(
                f"{path} holds a sweep of another code, channel, decoders, engine or seed; it is "
                "left as it is. Choose another file, or remove it"
            )
    return curve


def _print(row: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print_json(row)
        return
    counts = (row[key] for key in ("frames", "frame_errors", "detected", "undetected"))
    rates = (
        f"{row['fer']:.2e}",
        f"{row['fer_low']:.2e} to {row['fer_high']:.2e}",
        f"{row['ber']:.2e}",
    )
    print(_LINE.format(f"{row['noise']:g}", row["decoder"], *counts, *rates), flush=True)
