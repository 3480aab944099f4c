"""Routes the cores (`routes`) or builds the boards (`boards`), and writes the docs' tables.

Routing a core again is skipped if its Verilog has not changed. From nothing, it takes over an hour.
"""

import contextlib
import io
import json
import re
import sys
from pathlib import Path

from polarsolve.cli.main import main
from polarsolve.cli.output import markdown
from polarsolve.model.files.cache import cache_root
from polarsolve.model.files.saving import write_whole

ROOT = Path(__file__).resolve().parents[1]

CORES = {
    "encoder": [
        "-N 1024 -K 512 --width 1024",
        "-N 1024 -K 512 --crc 11 --width 32",
        "-N 4096 -K 2048 --width 4096",
    ],
    "solver": ["--unknowns 64"],
    "direct": ["-N 256 -K 128", "-N 64 -K 32 --soft"],
    "reduced": [
        "-N 1024 -K 512 --crc 11",
        "-N 1024 -K 512 --crc 11 --lanes 32",
        "-N 4096 -K 2048 --construction bec:0.42 --crc 24c --unknowns 64",
    ],
    "osd": ["-N 128 -K 64 --crc 11"],
    "combiner": ["-N 1024"],
}
BUILDS = [
    "icebreaker",
    "ulx3s-85f",
    "ulx3s-85f --decoder direct",
    "ulx3s-85f --decoder osd",
    "ecpix5-85f",
]
AREA = {"LUT4": "lut4", "FF": "ff", "block RAM": "bram", "routed MHz": "fmax_mhz"}


def run(*arguments: str) -> tuple[dict, str]:
    """A command's result, and the last line of its progress."""
    print("polarsolve", *arguments, flush=True)
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        status = main([*arguments, "--json"])
    if status:
        raise SystemExit(err.getvalue())
    return json.loads(out.getvalue()), err.getvalue().splitlines()[-1]


def write_table(page: Path, header: list[str], rows: list[list]) -> None:
    marked = r"(?s)(?<=<!-- routed -->\n).*?(?=<!-- /routed -->)"
    write_whole(page, re.sub(marked, markdown(header, rows) + "\n", page.read_text()))


def routes() -> None:
    records = []
    for core, variants in CORES.items():
        rows = []
        for options in variants:
            figures, note = run("synth", core, *options.split())
            rows.append([f"`{options}`", *(f"{figures[key]:,}" for key in AREA.values())])
            records.append(
                json.loads((cache_root() / "synth" / Path(note).name / "record.json").read_text())
            )
        write_table(
            ROOT / "docs" / "cores" / f"{core}.md", [f"`polarsolve synth {core}`", *AREA], rows
        )
    write_whole(ROOT / "sim" / "studies" / "routed.json", json.dumps(records, indent=1) + "\n")


def boards() -> None:
    rows = []
    for options in BUILDS:
        folder = ROOT / "build" / options.replace(" --decoder ", "-")
        built, _ = run("build", "-o", str(folder), "--board", *options.split())
        crc = f" CRC {built['crc']}" * (built["crc"] != "none")
        holds = f"`{built['decoder']}` ({built['n']},{built['k']}){crc}"
        rows.append(
            [
                f"`{options}`",
                holds,
                built["clock_mhz"],
                *(f"{built[key]:,}" for key in AREA.values()),
            ]
        )
    write_table(
        ROOT / "docs" / "boards.md",
        ["`polarsolve build --board`", "holds", "clock MHz", *AREA],
        rows,
    )


if __name__ == "__main__":
    {"routes": routes, "boards": boards}[sys.argv[1]]()
