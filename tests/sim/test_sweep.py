from itertools import islice

import numpy as np
import pytest
from polarsolve.model import ERASED, Channel, Design, RateMatchedCode, Reference
from polarsolve.sim import Sweep, load_points, save_points
from polarsolve.sim.studies import sweep as sweep_module
from polarsolve.sim.studies import workers as workers_module
from polarsolve.sim.studies.paper import exact_failure
from polarsolve.sim.studies.results import erasure_bound
from polarsolve.sim.studies.workers import Workers
from scipy import stats
from support import all_words, code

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


@pytest.mark.parametrize(
    "limits",
    [
        [(200, 999), (400, 999)],  # the first run ends within a chunk
        [(10, 999), (70, 999), (333, 999), (1001, 999)],
        [(4000, 5), (4000, 100)],
        [(200, 33), (4000, 33)],  # the errors are reached within that short chunk
        [(100, 999), (4000, 60)],
    ],
    ids=str,
)
def test_a_resumed_sweep_counts_what_a_fresh_one_counts(limits):
    points = SWEEP.start(CHANNEL)
    for frames, errors in limits:
        sweep = Sweep(DESIGNS, frames, errors)
        steps = list(sweep.advance(points, Workers(1)))
        assert all(step[0].frames >= points[0].frames for step in steps)  # so no save loses any
        points = steps[-1]
        assert [p.row() for p in points] == [p.row() for p in sweep.run(CHANNEL)]


def test_resuming_once_chunks_have_stopped_growing(monkeypatch):
    monkeypatch.setattr(sweep_module, "_CHUNK_BITS", 100 * 16)
    sweep = Sweep(DESIGNS[:1], 1100, 999)
    for frames in 399, 400, 401, 500, 777:
        partway = Sweep(DESIGNS[:1], frames, 999).run(CHANNEL)
        assert list(sweep.advance(partway, Workers(1)))[-1] == sweep.run(CHANNEL)


def test_lower_limits_throw_no_counts_away():
    points = Sweep(DESIGNS, 200).run(CHANNEL)
    for sweep in Sweep(DESIGNS, 100), Sweep(DESIGNS, 4000, 5):
        assert list(sweep.advance(points, Workers(1))) == [points]


def test_counts_that_cannot_be_undone_are_counted_again():
    sweep = Sweep(DESIGNS, 400)
    edited = [point.plus(250, 0, 0, 0) for point in sweep.start(CHANNEL)]
    assert list(sweep.advance(edited, Workers(1)))[-1] == sweep.run(CHANNEL)


def test_limits_may_be_floats_or_numpy_integers(tmp_path):
    sweep = Sweep(DESIGNS, frames=1e3, errors=np.int64(999), seed=np.uint8(1))
    points = sweep.run(Channel("bec", np.float64(0.3)))
    assert points == Sweep(DESIGNS, 1000, 999).run(CHANNEL)
    save_points(points, tmp_path / "r.json")
    assert load_points(tmp_path / "r.json") == points
    with pytest.raises(ValueError, match="frames must be a whole number"):
        Sweep(DESIGNS, frames=10.5)


def test_overflow_is_counted_and_options_are_in_words():
    made = code(32, 16)
    designs = [Design(made, "direct"), Design(made, "reduced", unknowns=1), Design(made, "scl")]
    direct, reduced, scl = Sweep(designs, 64).run(Channel("bec", 0.4))
    assert (direct.options, reduced.options, scl.options) == ("none", "unknowns=1", "list_size=8")
    assert direct.overflow == scl.overflow == 0
    assert reduced.detected >= reduced.overflow >= reduced.detected - direct.detected > 0


def test_with_no_decoder_named_the_model_never_overflows():
    made = code(512, 256, "rm")
    sweeps = (Sweep([design], 8) for design in (Design(made), Design(made).as_built))
    [unlimited], [built] = (sweep.run(Channel("bec", 0.6)) for sweep in sweeps)
    assert (unlimited.options, unlimited.overflow) == ("unknowns=unlimited", 0)
    assert built.overflow and built.setup != unlimited.setup


def test_eb_n0_of_a_rate_matched_code_is_at_its_own_rate():
    """One bit sent five times gains nothing for its energy: it fails as uncoded BPSK does."""
    [point] = Sweep([Design(RateMatchedCode(1, 5), "sc")], 3000, 3000).run(Channel("ebn0", 0))
    assert point.e == 5 and point.interval[0] < stats.norm.sf(2**0.5) < point.interval[1]


def test_exact_failure_of_the_papers_code():
    assert [round(exact_failure(256, e), 3) for e in (0.05, 0.1, 0.15)] == [0.263, 0.719, 0.935]
    assert exact_failure(2, 1) == 0.5
