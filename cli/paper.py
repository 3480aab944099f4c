"""Reproduce the tables and figures of G. A. Barbosa, "Polar Coding and Linear Decoding"."""

import json
from pathlib import Path

from ..model.design import check_range
from ..model.errors import require
from ..model.files.saving import write_whole
from . import options
from .output import markdown, print_json, stopwatch

_TABLES = {
    "table_1": (
        "Table 1: erasures, (256,128). The last two columns use the nr code of the same size.",
        ["erasure rate", "paper", "exact", "model", "RTL", "nr: model", "nr: RTL"],
    ),
    "table_2": (
        "Table 2: flips whose places the decoder is told, (1024,512). The last two columns use the "
        "nr code with CRC 11.",
        ["sigma", "paper", "exact", "model", "RTL", "nr: model", "nr: RTL"],
    ),
    "unknown_places": (
        "Flips at unknown places, nr code with CRC 11. Soft: Gaussian noise, with the weakest "
        "values erased. Hard: the paper's doubled flips, which elimination can only detect.",
        [
            "sigma",
            "soft: model",
            "soft: RTL",
            "soft: SC",
            "soft: wrong ok",
            "hard: model",
            "hard: RTL",
            "hard: SC",
        ],
    ),
}


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--frames", type=options.positive, default=1000, help="a row (default 1000)"
    )
    options.add_seed(parser)
    options.add_json(parser)


def run(args: options.Args) -> int:
    require("numba", "fast")
    require("matplotlib", "plot")
    from ..sim.studies.paper import Experiments
    from .paper_figures import draw_all

    check_range("frames", args.frames, 1, 100_000)
    args.output.mkdir(parents=True, exist_ok=True)
    experiments, progress, results = Experiments(args.frames, args.seed), stopwatch(), {}
    for name in (*_TABLES, "times"):
        progress(name.replace("_", " "))
        results[name] = list(getattr(experiments, name)())
    progress("figures")
    fits = draw_all(results, args.output)

    parts = [f"The share of frames that failed: of 100 in the paper, and of {args.frames} here."]
    for name, (caption, header) in _TABLES.items():
        rows = (
            [f"{v:.3f}" if i else f"{v:g}" for i, v in enumerate(r.values())] for r in results[name]
        )
        parts += [caption, markdown(header, rows)]
    parts += ["Fits.", markdown(["fit", "value"], ((name, f"{v:.4g}") for name, v in fits.items()))]
    document = {
        "format": "polarsolve-paper",
        "version": 1,
        "frames": args.frames,
        **results,
        "fits": fits,
    }
    write_whole(args.output / "tables.md", "\n\n".join(parts) + "\n")
    write_whole(args.output / "results.json", json.dumps(document, indent=1) + "\n")
    if args.json:
        print_json(document)
    else:
        print(*parts, sep="\n\n")
    return 0
