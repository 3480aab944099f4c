"""The figures of the paper, drawn from our own results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, special

from ..model.construction import capacities
from ..sim.studies.paper import Row, exact_failure
from .figures import figure

_N = 1024


def draw_all(results: dict[str, list[Row]], folder: Path) -> dict[str, float]:
    """Draw every figure into `folder`, from the rows of each experiment. Gives the fits."""
    fits = _polarisation(folder)
    _flips(folder)
    _failures(results, folder)
    return fits | _times(results["times"], folder)


def _sigmoid(rank: Any, mu: float, beta: float) -> Any:
    return special.expit((rank - mu) / beta)


def _polarisation(folder: Path) -> dict[str, float]:
    with figure(folder / "tree.png", "Polarisation at an erasure rate of 0.5") as axes:
        for level in range(1, _N.bit_length()):
            ends = [capacities(1 << (level - 1), 0.5).repeat(2), capacities(1 << level, 0.5)]
            axes.plot([level - 1, level], ends, "C0", linewidth=1.5 / level, alpha=0.7)
        axes.set(xlabel="splittings, log₂ N", ylabel="capacity")

    ranked = np.sort(capacities(_N, 0.5))
    rank = np.arange(1, _N + 1)
    with figure(folder / "capacities.png", "Capacities at an erasure rate of 0.5", 2) as panels:
        left, right = panels
        left.plot(capacities(_N, 0.5), ".", markersize=3)
        left.set(xlabel=f"position in u, N = {_N}", ylabel="capacity")
        for n in 16, 128, _N:
            right.plot((np.arange(n) + 0.5) / n, np.sort(capacities(n, 0.5)), label=f"N = {n}")
        right.set(xlabel="share of positions, sorted", ylabel="capacity")
    with figure(folder / "histogram.png", f"Capacities for N = {_N}, erasure rate 0.5") as axes:
        axes.hist(ranked, bins=20, range=(0, 1), rwidth=0.9)
        axes.set(xlabel="capacity", ylabel="positions")

    (mu, beta), *_ = optimize.curve_fit(_sigmoid, rank, ranked, (_N / 2, 10))
    curves = {
        f"fit: μ = {mu:.1f}, β = {beta:.1f}": (mu, beta),
        "paper: μ = 512, β = 3.14": (512, 3.14),
    }
    with figure(folder / "sigmoid.png", "Sorted capacities and the sigmoid of Eq. 5") as axes:
        axes.plot(rank, ranked, color="0.75", linewidth=5, label="capacities")
        for label, constants in curves.items():
            axes.plot(rank, _sigmoid(rank, *constants), label=label)
        axes.set(xlabel="rank", ylabel="capacity")
    with figure(folder / "density.png", "The channel density of Eq. 7") as axes:
        for label, (centre, scale) in curves.items():
            total = _N + scale * (np.sinh((_N - centre) / scale) + np.sinh(centre / scale))
            axes.plot(rank, _N * (1 + np.cosh((rank - centre) / scale)) / total, label=label)
        axes.set(xlabel="rank", ylabel="density", yscale="log", ylim=(1e-7, 1e3))
    return {"sigmoid_mu": float(mu), "sigmoid_beta": float(beta)}


def _flips(folder: Path) -> None:
    sigma = np.linspace(0.2, 2, 200)
    rate = np.linspace(0.001, 0.5, 200)
    with figure(folder / "flips.png", "Gaussian noise and bit errors", 2) as (left, right):
        for label, factor in ("true", 1), ("paper's Eq. 32", 2):
            left.plot(sigma, factor * special.ndtr(-1 / sigma), label=label)
            right.plot(rate[:-1], -1 / special.ndtri(rate[:-1] / factor), label=label)
        left.set(xlabel="noise σ", ylabel="bit error rate")
        right.set(xlabel="erasure rate ε", ylabel="σ that flips a share ε", ylim=(0, 3))


def _failures(results: dict[str, list[Row]], folder: Path) -> None:
    title = "Frames that fail at the first try"
    with figure(folder / "failures.png", title, 2) as panels:
        _draw_tables(panels, results, lambda failed: failed)
        for axes in panels:
            axes.set(ylabel="frame error rate")
    title = "Sending again without combining: 1 / (1 − FER)"
    with figure(folder / "transmissions.png", title, 2) as panels:
        _draw_tables(panels, results, lambda failed: 1 / np.where(failed < 1, 1 - failed, np.nan))
        for axes in panels:
            axes.set(ylabel="mean transmissions", yscale="log")


def _draw_tables(panels: Any, results: dict[str, list[Row]], shown: Callable[[Any], Any]) -> None:
    """Table 1 on the left and Table 2 on the right, with each failure rate as `shown` maps it."""
    left, right = panels

    def draw(axes: Any, table: str, column: str, style: str, label: str) -> None:
        noise = "erasure_rate" if table == "table_1" else "sigma"
        x, y = np.array([(row[noise], row[column]) for row in results[table]]).T
        axes.plot(x, shown(y), style, label=label, markersize=5)

    rates = np.linspace(0, 0.15, 300)
    exact = np.array([exact_failure(256, rate) for rate in rates])
    left.plot(rates, shown(exact), "k", linewidth=1, label="paper's code: exact")
    draw(left, "table_1", "paper", "C0o", "paper's code: as printed")
    draw(left, "table_1", "rtl", "C1x", "paper's code: RTL")
    draw(left, "table_1", "nr_rtl", "C2s-", "nr code: RTL")
    left.set(title="erasures, N = 256", xlabel="erasure rate")

    sigmas = np.linspace(0.01, 0.6, 300)
    exact = np.array([exact_failure(_N, 2 * special.ndtr(-1 / sigma)) for sigma in sigmas])
    right.plot(sigmas, shown(exact), "k", linewidth=1, label="paper's code, places told: exact")
    draw(right, "table_2", "paper", "C0o", "paper's code, places told: as printed")
    draw(right, "table_2", "rtl", "C1x", "paper's code, places told: RTL")
    draw(right, "table_2", "nr_rtl", "C2s-", "nr code, places told: RTL")
    draw(right, "unknown_places", "hard_list_rtl", "C3^--", "nr code, not told: list RTL")
    right.set(title="bit errors, N = 1024; nr code with CRC 11", xlabel="noise σ")


def _times(rows: list[Row], folder: Path) -> dict[str, float]:
    labels = {"paper": "paper's Eq. 12 (Mathematica)", "model": "readable model, with its set-up"}
    labels |= {"direct": "tuned full elimination", "reduced": "tuned reduced method"}
    n = np.array([row["n"] for row in rows])
    fits = {}
    long = n >= 128
    with figure(
        folder / "time.png", "Software decoding time, paper's code, erasure rate 0.01"
    ) as axes:
        for index, (key, label) in enumerate(labels.items()):
            seconds = np.array([row[key] for row in rows])
            power, offset = np.polyfit(np.log(n[long]), np.log(seconds[long]), 1)
            fits[f"time_exponent_{key}"] = float(power)
            marker = ":" if key == "paper" else "o"
            axes.loglog(n, seconds, f"C{index}{marker}", label=f"{label}: $N^{{{power:.2f}}}$")
            axes.loglog(n[long], np.exp(offset) * n[long] ** power, f"C{index}", linewidth=1)
        axes.set(xlabel="N (growth fitted from 128 on)", ylabel="seconds a frame")
        axes.set_xticks(n, [str(length) for length in n])
        axes.minorticks_off()
    return fits
