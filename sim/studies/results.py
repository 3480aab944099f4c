"""The points of an error-rate curve, and their files."""

import csv
import io
import json
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import special

from ...model.files.saving import write_whole
from ...model.files.text import open_binary, read_lines

FORMAT, VERSION = "polarsolve-sweep", 1


@dataclass(frozen=True)
class Point:
    """The counts of one decoder at one noise. `setup` stands for all else that decides them.

    A frame error is `detected` if its status is not `ok`, and `undetected` if it is `ok` and
    wrong. A message bit that is wrong or unknown is a bit error.
    """

    n: int
    k: int
    crc: str
    decoder: str
    engine: str
    channel: str
    noise: float
    seed: int
    lanes: int
    setup: str
    frames: int = 0
    detected: int = 0
    undetected: int = 0
    bit_errors: int = 0

    @property
    def frame_errors(self) -> int:
        return self.detected + self.undetected

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of the frame error rate."""
        bad, good = self.frame_errors, self.frames - self.frame_errors
        low = special.betaincinv(bad, good + 1, 0.025) if bad else 0
        return float(low), float(special.betaincinv(bad + 1, good, 0.975) if good else 1)

    def plus(self, frames: int, detected: int, undetected: int, bit_errors: int) -> Self:
        return replace(
            self,
            frames=self.frames + frames,
            detected=self.detected + detected,
            undetected=self.undetected + undetected,
            bit_errors=self.bit_errors + bit_errors,
        )

    def row(self) -> dict[str, Any]:
        frames, (low, high) = max(1, self.frames), self.interval
        rates = {"fer": self.frame_errors / frames, "fer_low": low, "fer_high": high}
        ber = self.bit_errors / (frames * self.k * self.lanes)
        return {**asdict(self), "frame_errors": self.frame_errors, **rates, "ber": ber}


def erasure_bound(n: int, k: int, erasure_rate: Any) -> Any:
    """No code fails less often: this is the chance that fewer than K symbols arrive."""
    return special.bdtrc(n - k, n, np.asarray(erasure_rate))


def _is_csv(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".json"):
        raise ValueError(f"{path}: results go in a .csv or a .json file")
    return path.suffix.lower() == ".csv"


def save_points(points: list[Point], path: Path | str) -> None:
    path, rows = Path(path), [point.row() for point in points]
    if not _is_csv(path):
        document = {"format": FORMAT, "version": VERSION, "points": rows}
        return write_whole(path, json.dumps(document, indent=1) + "\n")
    text = io.StringIO()
    writer = csv.DictWriter(text, [*rows[0], "version"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | {"version": VERSION} for row in rows)
    write_whole(path, text.getvalue())


def load_points(path: Path | str) -> list[Point]:
    """Read what `save_points` wrote."""
    is_csv = _is_csv(Path(path))
    with open_binary(path) as file:
        lines = [line for _, line in read_lines(file, path)]
    try:
        if is_csv:
            rows = list(csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count)))
            versions = {int(row["version"]) for row in rows}
        else:
            document = json.loads("\n".join(lines))
            rows, versions = document["points"], {document["version"]}
        if versions <= {VERSION}:
            kinds: dict[str, Any] = {field.name: field.type for field in fields(Point)}
            points = [
                Point(**{name: kind(row[name]) for name, kind in kinds.items()}) for row in rows
            ]
            # These go back into a file that spreadsheets open, so they must not be formulas.
            names = (v for p in points for v in (p.crc, p.decoder, p.engine, p.channel, p.setup))
            if not all(name.isalnum() for name in names):
                raise ValueError("a name is not letters and digits")
            return points
    except (LookupError, TypeError, ValueError, csv.Error):
        raise ValueError(f"{path} is not a file of sweep results") from None
    raise ValueError(f"{path} has format version {max(versions)}; this release reads {VERSION}")
