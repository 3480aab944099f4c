"""The tables that `bench` prints."""

from collections.abc import Sequence

from ..sim.studies.bench import Comparison
from .output import markdown


def report(results: Sequence[Comparison]) -> str:
    """Three tables: the cores, all the software, and each core against its best rival."""
    return "\n\n".join(table(results) for table in (_hardware, _software, _verdicts))


def _figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _hardware(results: Sequence[Comparison]) -> str:
    cycles = "latency", "worst", "interval", "worst"
    rows = []
    for r in results:
        figures = [r.latency_mean, r.latency_worst, r.interval_mean, r.interval_worst]
        figures += [r.fmax_mhz, r.time_us]
        failed = f"{r.failures}/{r.frames}"
        rows.append([r.core, r.code, r.channel or "-", failed, *map(_figure, figures)])
    return markdown(["core", "code", "channel", "failed", *cycles, "MHz", "µs"], rows)


def _software(results: Sequence[Comparison]) -> str:
    costs = "CPU cycles", "µs", "µs alone", "cycle ratio", "time ratio"
    rows = []
    for r in results:
        for s in r.software:
            figures = s.cycles, s.time_us, s.alone_us, s.cycle_ratio, s.time_ratio
            rows.append(
                [r.core, r.code, s.name, f"{s.failures}/{r.frames}", *map(_figure, figures)]
            )
    return markdown(["core", "code", "software", "failed", *costs], rows)


def _verdicts(results: Sequence[Comparison]) -> str:
    """Each core against the fastest software that decodes as well."""
    rows = []
    for r in results:
        best = next((s for s in r.software if s.name == r.best), None)
        rows.append([r.core, r.code, r.best or "none", _verdict(best.time_ratio) if best else "-"])
    return markdown(["core", "code", "fastest software that does as well", "in time"], rows)


def _verdict(time_ratio: float | None) -> str:
    if time_ratio is None:
        return "not routed"
    if time_ratio >= 1:
        return f"the core is {_figure(time_ratio)} times as fast"
    return f"the software is {_figure(1 / time_ratio)} times as fast"
