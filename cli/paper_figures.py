"""The figures of the paper, drawn from our own results."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, special

from ..model.construction import capacities
from ..sim.studies.paper import Row, exact_failure
from .figures import figure

_N = 1024


def draw_all(results: dict[str, list[Row]], folder: Path) -> dict[str, float]:
    """Draw every figure, and give the fitted constants."""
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

    ranked, rank = np.sort(capacities(_N, 0.5)), np.arange(1, _N + 1)
    with figure(folder / "capacities.png", "Capacities at an erasure rate of 0.5", 2) as (
        left,
        right,
    ):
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
    sigma, rate = np.linspace(0.2, 2, 200), np.linspace(0.001, 0.5, 200)
    with figure(folder / "flips.png", "Gaussian noise and flips", 2) as (left, right):
        for label, factor in ("true", 1), ("paper's Eq. 32", 2):
            left.plot(sigma, factor * special.ndtr(-1 / sigma), label=label)
            right.plot(rate[:-1], -1 / special.ndtri(rate[:-1] / factor), label=label)
        left.set(xlabel="noise σ", ylabel="flip probability")
        right.set(xlabel="erasure rate ε", ylabel="σ that flips a share ε", ylim=(0, 3))


def _failures(results: dict[str, list[Row]], folder: Path) -> None:
    rates, sigmas = np.linspace(0, 0.15, 300), np.linspace(0.01, 0.6, 300)
    panels = (
        ("table_1", "erasure_rate", "erasure rate", "erasures, N = 256", rates, 256, rates),
        (
            "table_2",
            "sigma",
            "noise σ",
            "flips, N = 1024",
            sigmas,
            1024,
            2 * special.ndtr(-1 / sigmas),
        ),
    )
    views = (
        ("failures", "Frames that fail at the first try", "share of frames", lambda f: f),
        (
            "transmissions",
            "Sending again without combining: 1 / (1 − failures)",
            "mean transmissions",
            lambda f: 1 / np.where(f < 1, 1 - f, np.nan),
        ),
    )
    for name, title, label, view in views:
        with figure(folder / f"{name}.png", title, 2) as pair:
            for axes, (table, key, noise, heading, grid, n, hits) in zip(pair, panels, strict=True):
                told = ", places told" * (key == "sigma")
                exact = np.array([exact_failure(n, rate) for rate in hits])
                axes.plot(grid, view(exact), "k", linewidth=1, label=f"paper's code{told}: exact")
                series = [
                    (table, "paper", "C0o", f"paper's code{told}: as printed"),
                    (table, "rtl", "C1x", f"paper's code{told}: RTL"),
                    (table, "nr_rtl", "C2s-", f"nr code{told}: RTL"),
                    *[("unknown_places", "soft_rtl", "C3^--", "nr code, soft values only: RTL")]
                    * bool(told),
                ]
                for source, column, style, text in series:
                    x, y = np.array([(row[key], row[column]) for row in results[source]]).T
                    axes.plot(x, view(y), style, label=text, markersize=5)
                scale = "log" if name == "transmissions" else "linear"
                axes.set(title=heading, xlabel=noise, ylabel=label, yscale=scale)


def _times(rows: list[Row], folder: Path) -> dict[str, float]:
    labels = {"paper": "paper's Eq. 12 (Mathematica)", "model": "readable model, with its set-up"}
    labels |= {"direct": "tuned full elimination", "reduced": "tuned reduced method"}
    n, fits = np.array([row["n"] for row in rows]), {}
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
