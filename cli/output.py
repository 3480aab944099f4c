"""Results to standard output or a file, and progress to standard error."""

import json
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..model.files.frames import format_frame
from ..model.files.saving import replacing


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_json(fields: dict[str, Any], file: TextIO | None = None) -> None:
    print(json.dumps(fields), file=file)


def stopwatch() -> Callable[[str], None]:
    """Notes each step with the time since the first."""
    began = time.monotonic()
    return lambda step: note(f"[{time.monotonic() - began:4.0f} s] {step}")


def markdown(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table that reads well as plain text too."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


@contextmanager
def open_text(path: Path | None) -> Iterator[TextIO]:
    if path is None or str(path) == "-":
        yield sys.stdout
    else:
        with replacing(path) as partial, partial.open("w") as file:
            yield file


def write_frames(batches: Iterable[NDArray], path: Path | None, json_key: str | None) -> None:
    """Write lines, or JSON objects with `json_key`, or an array if `path` ends in .npy."""
    if path and path.suffix == ".npy":
        return _write_array(batches, path)
    with open_text(path) as file:
        for line in (format_frame(frame) for batch in batches for frame in batch):
            print(json.dumps({json_key: line}) if json_key else line, file=file)


def _write_array(batches: Iterable[NDArray], path: Path) -> None:
    """The header needs the number of rows, so they wait in a scratch file."""
    with replacing(path) as partial, tempfile.TemporaryFile() as rows, partial.open("wb") as file:
        header: dict[str, Any] = {"fortran_order": False}
        for batch in batches:
            if header.setdefault("descr", batch.dtype.str) != batch.dtype.str:
                raise ValueError(f"{path} cannot hold both hard and soft frames")
            rows.write(batch.tobytes())
            header["shape"] = (rows.tell() // batch[0].nbytes, batch.shape[1])
        np.lib.format.write_array_header_1_0(file, header)
        rows.seek(0)
        shutil.copyfileobj(rows, file)
