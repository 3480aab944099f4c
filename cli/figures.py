"""Error-rate plots, and what all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..model.errors import require
from ..model.files.saving import check_writable, replacing
from ..sim.studies.results import Point, erasure_bound

_NOISES = {
    "bec": "erasure rate",
    "bsc": "flip probability",
    "awgn": "noise σ",
    "ebn0": "Eb/N0 (dB)",
}


def check_target(path: Path) -> None:
    require("matplotlib", "plot")
    check_writable(path)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"{path}: a plot goes in a .png, .svg or .pdf file")


@contextmanager
def figure(path: Path, title: str, panels: int = 1) -> Iterator[Any]:
    """Axes to draw on. They are saved with a grid, and a legend where lines have labels."""
    size = 6.4 if panels == 1 else 5 * panels, 4.4
    canvas = require("matplotlib.figure", "plot").Figure(size, dpi=120, layout="constrained")
    canvas.suptitle(title)
    yield canvas.subplots(1, panels)
    for axes in canvas.axes:
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    with replacing(path) as partial:
        canvas.savefig(partial, format=path.suffix[1:].lower())


def error_rates(points: list[Point], path: Path) -> None:
    first = points[0]
    crc = f", CRC {first.crc}" * (first.crc != "none")
    with figure(path, f"({first.n},{first.k}) polar code{crc}, with 95% intervals") as axes:
        points = sorted((p for p in points if p.frames), key=lambda point: point.noise)
        for index, name in enumerate(dict.fromkeys((p.decoder, p.engine) for p in points)):
            own = [p for p in points if (p.decoder, p.engine) == name]
            seen, clean = ([p for p in own if bool(p.frame_errors) == has] for has in (True, False))
            rates = np.array([p.frame_errors / p.frames for p in seen])
            spread = abs(np.array([p.interval for p in seen]).reshape(-1, 2).T - rates)
            label = name[0] + (f" ({name[1].upper()})" if name[1] == "rtl" else "")
            style = {"color": f"C{index}", "marker": "osD^P"[index % 5], "markersize": 4}
            axes.errorbar([p.noise for p in seen], rates, spread, label=label, capsize=2, **style)
            limits = [p.noise for p in clean], [p.interval[1] for p in clean]
            axes.plot(*limits, "v", color=f"C{index}", fillstyle="none")
        if any(not p.frame_errors for p in points):
            axes.plot([], [], "kv", fillstyle="none", label="no errors seen: upper limit")
        floor = min(p.interval[0] or p.interval[1] for p in points) / 3
        if first.channel == "bec":
            grid = np.linspace(points[0].noise, points[-1].noise, 200)
            axes.plot(
                grid, erasure_bound(first.n, first.k, grid), "k--", label="bound for any code"
            )
        axes.set(
            yscale="log",
            ylim=(floor, 1.5),
            xlabel=_NOISES[first.channel],
            ylabel="frame error rate",
        )
