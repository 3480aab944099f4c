import csv
import io
import re
from dataclasses import replace

import pytest
from polarsolve.model import Channel, Design, NrCode
from polarsolve.sim import Sweep, load_points, save_points
from polarsolve.sim.studies.saved import SweepFile
from polarsolve.sim.studies.workers import Workers
from support import ROOT, code

FORMATS = ROOT / "tests" / "formats"
DESIGNS = [Design(code(16, 8), name) for name in ("direct", "sc")]
CHANNEL = Channel("bec", 0.3)


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_version_1_loads_and_resumes(suffix, tmp_path):
    points = load_points(FORMATS / f"sweep-1.{suffix}")
    assert [(p.decoder, p.frames, p.detected) for p in points] == [
        ("direct", 200, 33),
        ("sc", 200, 38),
    ]
    assert {(p.overflow, p.options, p.e, p.chain) for p in points} == {(None, None, 16, "none")}
    assert points == Sweep(DESIGNS, 200).run(CHANNEL)
    longer = Sweep(DESIGNS, 400)
    *_, resumed = longer.advance(points, Workers(1))
    assert resumed == longer.run(CHANNEL)
    save_points(resumed, tmp_path / f"again.{suffix}")
    assert [p.overflow for p in load_points(tmp_path / f"again.{suffix}")] == [None, None]


def test_every_decoder_of_version_1_keeps_its_setup():
    points = load_points(FORMATS / "sweep-1-options.csv")
    designs = [Design(code(32, 10, crc="6"), point.decoder) for point in points]
    assert Sweep(designs).start(Channel("ebn0", 2))[0].setup == points[0].setup


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_version_2_loads_and_resumes(suffix, tmp_path):
    points = load_points(FORMATS / f"sweep-2.{suffix}")
    design = Design(NrCode("dci", 12, 54, 17), "reduced", unknowns=4)
    fresh = Sweep([design], 100).run(CHANNEL)
    assert [p.row() for p in points] == [p.row() for p in fresh]
    [point] = points
    assert (point.chain, point.e, point.rnti, point.options) == ("dci", 54, 17, "unknowns=4")
    assert 0 < point.overflow <= point.detected
    for saved in points, [replace(point, crc="0x1D", seed=2**64 - 1, noise=-1e-7)], []:
        save_points(saved, tmp_path / f"again.{suffix}")
        assert [p.row() for p in load_points(tmp_path / f"again.{suffix}")] == [
            p.row() for p in saved
        ]


@pytest.fixture
def saved(tmp_path):
    """Two points with counts over 1,000, their CSV as cells, and a path for another version."""
    fresh = Sweep([Design(code(32, 10, crc="11"), name) for name in ("osd", "sc")]).start(CHANNEL)
    points = [point.plus(1234567, 2000, 1, 5000, 0) for point in fresh]
    save_points(points, tmp_path / "r.csv")
    return points, list(csv.reader((tmp_path / "r.csv").open())), tmp_path / "r.csv"


def table(rows, cell=lambda text: text, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def grouped(text):
    return f"{int(text):,}" if text.isdigit() else text


def german(text):
    return grouped(text).translate(str.maketrans(".,", ",."))


RESAVED = {
    "decimal commas": lambda rows: table(rows, lambda t: t.replace(".", ","), delimiter=";"),
    "quoted decimal commas": lambda rows: table(rows, lambda t: t.replace(".", ",")),
    "thousands": lambda rows: table(rows, grouped),
    "german": lambda rows: table(rows, german, delimiter=";"),
    "french": lambda rows: table(rows, lambda t: german(t).replace(".", "\u202f"), delimiter=";"),
    "tabs, all quoted": lambda rows: table(rows, delimiter="\t", quoting=csv.QUOTE_ALL),
    "two decimals": lambda rows: table(rows, lambda t: f"{t}.00" if t.isdigit() else t),
    "percent": lambda rows: table(rows, lambda t: f"{float(t):%}" if "." in t else t),
    "title, gaps": lambda rows: "sep=,\r\nMy run,,\r\n" + table([rows[0], [""] * 25, *rows[1:]]),
    "capitals": lambda rows: table([[name.upper() for name in rows[0]], *rows[1:]]),
    "index column": lambda rows: table([[str(i or ""), *row] for i, row in enumerate(rows)]),
    "columns moved": lambda rows: table([row[::-1] for row in rows]),
}


@pytest.mark.parametrize("how", RESAVED)
def test_a_csv_that_a_spreadsheet_saved_again(how, saved):
    points, rows, path = saved
    for encoding in "utf-8-sig", "utf-16":
        path.write_bytes(RESAVED[how](rows).encode(encoding))
        assert [p.row() for p in load_points(path)] == [p.row() for p in points]


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("frames", "1.23E+06", "frames '1.23E+06' has lost its last digits"),
        ("frames", "12.5", "frames '12.5' is not a whole number"),
        ("frames", "12", "it counts more errors than frames"),
        ("detected", "", "detected is empty"),
        ("detected", "#REF!", "detected '#REF!' is not a number"),
        ("noise", "3-Jan", "noise '3-Jan' is not a number"),
        ("decoder", "=cmd()", "decoder '=cmd()' is not a name"),
        ("version", "3", "it has format version 3"),
    ],
)
def test_a_spoilt_csv_names_the_line_and_the_cause(column, cell, cause, saved):
    _, rows, path = saved
    rows[2][rows[0].index(column)] = cell
    path.write_text(table(rows))
    with pytest.raises(ValueError, match=re.escape(f"r.csv, line 3: {cause}")):
        load_points(path)


def test_other_files_are_refused(tmp_path):
    for name, text in ("a.csv", "x,y\n1,2\n"), ("b.json", "[1]"), ("c.json", "{"), ("d.txt", ""):
        (tmp_path / name).write_text(text)
        with pytest.raises(ValueError, match=name):
            load_points(tmp_path / name)


def test_sorted_rows_and_a_column_of_notes_survive_resuming(saved):
    points, (header, first, second), path = saved
    path.write_text(table([[*header, "My notes"], [*second, "slow"], [*first, "fast"]]))
    more = [point.plus(1, 0, 0, 0, 0) for point in points]
    assert SweepFile(path).merge({0.3: more}) == {0.3: more}
    rows = list(csv.DictReader(path.open()))
    assert [(row["decoder"], row["My notes"]) for row in rows] == [("osd", "fast"), ("sc", "slow")]


def test_two_sweeps_on_one_file_keep_each_others_counts(tmp_path):
    one, other = SweepFile(tmp_path / "r.csv"), SweepFile(tmp_path / "r.csv")
    short, long = (Sweep(DESIGNS, frames).run(CHANNEL) for frames in (64, 128))
    elsewhere = Sweep(DESIGNS, 64).run(Channel("bec", 0.4))
    one.merge({0.3: long})
    other.merge({0.3: short, 0.4: elsewhere})
    assert load_points(tmp_path / "r.csv") == long + elsewhere
    one.merge({0.3: long})
    assert load_points(tmp_path / "r.csv") == long + elsewhere
    with pytest.raises(ValueError, match="it has seed 1, not 2"):
        other.merge({0.3: Sweep(DESIGNS, seed=2).start(CHANNEL)})
    assert load_points(tmp_path / "r.csv") == long + elsewhere
