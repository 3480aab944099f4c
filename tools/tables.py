"""Fills in the docs' tables of area and clock, which lie between `<!-- routed -->` marks.

    tables.py routes [SHEET ...]    the data sheets in docs/cores, or only those named
    tables.py boards [WORD ...]     docs/boards.md, or only its rows that have one of the words

A table's first heading is a command, and each row's first cell holds the rest of its arguments, so
a new row needs only that cell. A core whose Verilog has been routed before is not routed again.
"""

import contextlib
import io
import json
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path

from polarsolve.cli.main import main
from polarsolve.cli.output import markdown
from polarsolve.model.files.cache import cache_root
from polarsolve.model.files.saving import write_whole

ROOT = Path(__file__).resolve().parents[1]
TABLE = re.compile(r"(?<=<!-- routed -->\n).*?(?=<!-- /routed -->)", re.DOTALL)
AREA = {"LUT4": "lut4", "FF": "ff", "block RAM": "bram", "routed MHz": "fmax_mhz"}


def run(arguments: list[str]) -> tuple[dict, str]:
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


def fill_tables(page: Path, headings: list[str], measure: Callable[[list[str]], list]) -> None:
    """Give each row the cells that `measure` finds for its command. If it finds none, keep it."""

    def fill(table: re.Match[str]) -> str:
        lines = table[0].splitlines()
        header, _, *rows = ([c.strip() for c in line.strip("| ").split("|")] for line in lines)
        for row in rows:
            _, *arguments = shlex.split(f"{header[0]} {row[0]}".replace("`", ""))
            row[1:] = measure(arguments) or row[1:]
        return markdown([header[0], *headings], rows) + "\n"

    # Routing takes long, and the page may be edited meanwhile, so it is read again.
    filled = {table[0]: fill(table) for table in TABLE.finditer(page.read_text())}
    write_whole(page, TABLE.sub(lambda table: filled.get(table[0], table[0]), page.read_text()))


def area(figures: dict) -> list[str]:
    return [f"{figures[key]:,}" for key in AREA.values()]


def route_sheet(sheet: Path) -> None:
    """Also saves each route's record, by which `bench` knows the clock rate of that Verilog."""
    records = []

    def measure(arguments: list[str]) -> list[str]:
        figures, note = run(arguments)
        folder = cache_root() / "synth" / Path(note).name
        records.append(json.loads((folder / "record.json").read_text()))
        return area(figures)

    fill_tables(sheet, list(AREA), measure)
    if records:
        path = ROOT / "sim" / "studies" / "routed" / f"{sheet.stem}.json"
        write_whole(path, json.dumps(records, indent=1) + "\n")


def routes(names: list[str]) -> None:
    folder = ROOT / "docs" / "cores"
    for sheet in [folder / f"{name}.md" for name in names] or sorted(folder.glob("*.md")):
        route_sheet(sheet)


def boards(words: list[str]) -> None:
    def measure(arguments: list[str]) -> list[str]:
        if words and not set(words) & set(arguments):
            return []
        folder = ROOT / "build" / "-".join(word.strip("-") for word in arguments[2:])
        built, _ = run([*arguments, "-o", str(folder)])
        holds = f"`{built['decoder']}` ({built['n']},{built['k']})"
        if built["crc"] != "none":
            holds += f" CRC {built['crc']}"
        return [holds, built["clock_mhz"], *area(built)]

    fill_tables(ROOT / "docs" / "boards.md", ["holds", "clock MHz", *AREA], measure)


if __name__ == "__main__":
    {"routes": routes, "boards": boards}[sys.argv[1]](sys.argv[2:])
