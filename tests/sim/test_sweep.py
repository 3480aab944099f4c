import json
import subprocess
import sys
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from polarsolve.model import ERASED, Channel, Design, Reference
from polarsolve.sim import Sweep, load_points, save_points
from polarsolve.sim import workers as workers_module
from polarsolve.sim.studies.paper import exact_failure
from polarsolve.sim.studies.results import erasure_bound
from polarsolve.sim.studies.workers import Workers
from scipy import stats
from support import ROOT, all_words, code

DESIGNS = [Design(code(16, 8), name) for name in ("direct", "sc")]
SWEEP, CHANNEL = Sweep(DESIGNS, 4000, 300), Channel("bec", 0.3)


def finish(workers, points=None):
    return list(SWEEP.advance(points or SWEEP.start(CHANNEL), workers))[-1]


def test_rates_agree_with_an_exact_count():
    direct, sc = SWEEP.run(CHANNEL)
    erased = all_words(16)
    fails = ~Reference(DESIGNS[0]).decode(erased * ERASED).ok
    exact = np.where(erased, 0.3, 0.7).prod(axis=1) @ fails
    assert direct.interval[0] < exact < direct.interval[1]
    assert direct.frames == sc.frames < 4000 and 300 <= direct.detected < sc.detected
    assert direct.undetected == 0 and erasure_bound(16, 8, 0.3) < exact
    assert erasure_bound(16, 8, 0.3) == pytest.approx(stats.binom.cdf(7, 16, 0.7))
    assert direct.interval == pytest.approx(
        stats.binomtest(direct.detected, direct.frames).proportion_ci()
    )


def test_wrong_frames_are_counted_apart():
    [point] = Sweep(DESIGNS[:1], 100).run(Channel("bsc", 1))  # flips only the last message bit
    assert (point.frames, point.detected, point.undetected, point.bit_errors) == (100, 0, 100, 100)


def test_workers_engines_and_interruptions_change_nothing(monkeypatch):
    expected = SWEEP.run(CHANNEL)
    monkeypatch.setattr(workers_module, "_WORTH_A_POOL", -1)
    with Workers(2) as workers:
        assert finish(workers) == expected
    [partway] = islice(SWEEP.advance(SWEEP.start(CHANNEL), Workers(1)), 3, 4)
    assert partway != expected and finish(Workers(1), partway) == expected
    on_rtl = Sweep(DESIGNS, 4000, 300, engine="rtl").run(CHANNEL)
    assert [(p.engine, p.bit_errors) for p in on_rtl] == [
        ("rtl", expected[0].bit_errors),
        ("model", expected[1].bit_errors),
    ]


def test_dask_with_a_worker_lost():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Workers(scheduler=cluster.scheduler_address) as workers,
    ):
        steps = SWEEP.advance(SWEEP.start(CHANNEL), workers)
        list(islice(steps, 2))
        next(iter(cluster.workers.values())).process.process._process.kill()
        assert list(steps)[-1] == SWEEP.run(CHANNEL)


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_files(suffix, tmp_path):
    points = load_points(ROOT / "tests" / "formats" / f"sweep-1.{suffix}")
    assert [(p.decoder, p.noise, p.frames) for p in points] == [
        ("direct", 0.3, 200),
        ("sc", 0.3, 200),
    ]
    assert points == Sweep(DESIGNS, 200).run(CHANNEL)  # so an old run can still be resumed
    path = tmp_path / f"again.{suffix}"
    save_points(points, path)
    assert load_points(path) == points
    for old, new in (
        ("direct", "=cmd()"),
        ("frames", "other"),
        (
            ",1\n" if suffix == "csv" else '"version": 1',
            ",2\n" if suffix == "csv" else '"version": 2',
        ),
    ):
        (bad := tmp_path / f"bad.{suffix}").write_text(path.read_text().replace(old, new))
        with pytest.raises(ValueError, match="bad"):
            load_points(bad)


def test_command(cli):
    ran = cli(
        "sweep -N 16 --channel bec:0.1:0.3:0.1,0.5 --decoder direct,sc --frames 300 "
        "--json -o r.csv --plot r.png"
    )
    rows = [json.loads(line) for line in ran.out.splitlines()]
    assert ran.status == 0 and [row["noise"] for row in rows[::2]] == [0.1, 0.2, 0.3, 0.5]
    assert [p.row() for p in load_points("r.csv")] == rows
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    before = Path("r.csv").read_text()
    assert cli("sweep -N 32 --channel bec:0.1 -o r.csv").refused("another code")
    assert Path("r.csv").read_text() == before
    for channel in "bec:0.1:0.3", "bec:0.3:0.1:0.1", "bec:0:1:1e-9", "bec:0.1,2":
        assert cli("sweep --channel", channel).status == 2


def test_an_interrupted_command_resumes(cli):
    arguments = "sweep -N 64 --channel bec:0.2 --errors 1e9 --workers 1 --json"
    command = [sys.executable, "-m", "polarsolve.cli", *arguments.split()]
    endless = [*command, "--frames", "1e9", "-o", "r.json"]
    with subprocess.Popen(endless, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (
            Path("r.json").exists() and load_points("r.json")[0].frames
        ):
            time.sleep(0.02)
        process.terminate()
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    arguments += f" --frames {load_points('r.json')[0].frames + 50000}"
    assert cli(f"{arguments} -o r.json").out == cli(arguments).out


def test_exact_failure_of_the_papers_code():
    assert [round(exact_failure(256, e), 3) for e in (0.05, 0.1, 0.15)] == [0.263, 0.719, 0.935]
    assert exact_failure(2, 1) == 0.5
