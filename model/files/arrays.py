"""Arrays as numpy and MATLAB save them."""

import io
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..frames import ERASED, is_soft
from .saving import open_output
from .text import name_of

_NPY, _NPZ, _MAT = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB "
_LABELS = {"hard": b"# hard frames", "soft": b"# soft frames"}
"""Comments in a .npy header, for frames whose values alone would not show their kind."""
_HEADER_BYTES = 128


def is_npy(file: Any) -> bool:
    """Whether a buffered reader is at the start of a .npy file."""
    return file.peek(len(_NPY)).startswith(_NPY)


def is_array(file: Any) -> bool:
    """Whether a buffered reader is at the start of a .npy, .npz or .mat file."""
    start = file.peek(_HEADER_BYTES)
    is_mat = start.startswith(_MAT) and b" MAT-file" in start[:20]
    return is_mat or start.startswith((_NPY, _NPZ))


def load_array(file: Any, path: Path | str) -> NDArray:
    """The one array in a .npy, .npz or .mat file, read whole from a buffered reader.

    Raises:
        ValueError: if the file is damaged, or holds several arrays or anything but real numbers.
    """
    content = file.read()
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{name_of(path)} is a MAT-file of version 7.3; save it with -v7")
    try:
        if content.startswith(_MAT):
            from scipy.io import loadmat  # slow to import

            variables = loadmat(io.BytesIO(content))
            arrays = {name: value for name, value in variables.items() if name[0] != "_"}
        elif content.startswith(_NPZ):
            arrays = dict(np.load(io.BytesIO(content)))
        else:
            arrays = {"array": np.load(io.BytesIO(content))}
    except Exception as error:  # these readers have many ways to refuse a file
        raise _unreadable(path, error) from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise ValueError(f"{name_of(path)} holds no plain array; save it as text or as .npy")
    if len(arrays) != 1:
        raise ValueError(f"{name_of(path)} must hold one array, not {list(arrays)}")
    [array] = arrays.values()
    return _real(array, path)


@contextmanager
def seekable_path(file: Any, path: Path | str) -> Iterator[Path]:
    """A path from which the content of `file` can be mapped: its own, or that of a copy."""
    if str(path) != "-" and file.seekable():
        yield Path(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "frames.npy").open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield Path(copy.name)


def map_npy(source: Path, path: Path | str) -> NDArray:
    """The .npy file `source`, mapped into memory. Errors are as for `load_array`, about `path`."""
    try:
        array = np.load(source, mmap_mode="r")
    except Exception as error:  # numpy has many ways to refuse a header
        raise _unreadable(path, error) from None
    return _real(array, path)


def labelled_kind(source: Path) -> str | None:
    """`hard` or `soft`, if `write_npy` had to say so in the file `source`."""
    with source.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    return next((kind for kind, label in _LABELS.items() if label in header), None)


def write_npy(batches: Iterable[NDArray], path: Path) -> None:
    """Write one or more batches `[frames, length]` as one array, in flat memory.

    Raises:
        ValueError: if some batches are hard and some soft.
    """
    with open_output(path) as file, tempfile.TemporaryFile() as rows:
        # The header needs the number of rows, so they wait in a scratch file.
        fields: dict[str, Any] = {"fortran_order": False}
        label = b""
        for batch in batches:
            if fields.setdefault("descr", batch.dtype.str) != batch.dtype.str:
                raise ValueError(f"{path} cannot hold both hard and soft frames")
            label = label or _label_needed(batch)
            rows.write(batch.tobytes())
            fields["shape"] = (rows.tell() // batch[0].nbytes, batch.shape[1])
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, fields)
        file.write(header.getvalue().replace(b"}" + b" " * len(label), b"}" + label))
        rows.seek(0)
        shutil.copyfileobj(rows, file)


def _label_needed(batch: NDArray) -> bytes:
    """Bits without a 0 look like BPSK, and LLRs that are all 0 look like bits."""
    if is_soft(batch):
        return _LABELS["soft"] if np.isin(batch, (0, 1, -1)).all() else b""
    return _LABELS["hard"] if batch.all() and (batch == ERASED).any() else b""


def _unreadable(path: Path | str, error: Exception) -> ValueError:
    return ValueError(f"{name_of(path)} is not a readable array: {error}")


def _real(array: NDArray, path: Path | str) -> NDArray:
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name_of(path)} must hold real numbers")
    return array
