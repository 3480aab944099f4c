"""Frames as the beats of a stream, and back. A beat is a row of bits: its payload, lowest first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Shape
from numpy.typing import ArrayLike, NDArray

from ...model.frames import ERASED, Decoded

Beats = NDArray[np.uint8]


def field(layout: Any, name: str) -> slice:
    """Where `data`, `user`, `last` or a field of `user` lies in a beat."""
    if name in layout.members:
        return slice(layout[name].offset, layout[name].offset + layout[name].width)
    inner = layout["user"].shape[name]
    start = layout["user"].offset + inner.offset
    return slice(start, start + inner.width)


def symbol_shape(layout: Any) -> Shape:
    return Shape.cast(layout["data"].shape.elem_shape)


def _has_erasures(layout: Any) -> bool:
    return "erased" in layout["user"].shape.members


def _bits(values: ArrayLike, width: int) -> NDArray:
    return np.asarray(values)[..., None] >> np.arange(width, dtype=np.int8) & 1


def to_beats(layout: Any, frames: ArrayLike, **user: ArrayLike) -> Beats:
    """The beats of hard frames, or of integer soft values, `[frames, length]`.

    Other fields of `user` are numbers that broadcast to `[frames, beats]`.
    """
    rows, symbol = np.atleast_2d(frames), symbol_shape(layout)
    if symbol.signed:
        rows = _bits(rows, symbol.width).reshape(len(rows), rows.shape[1] * symbol.width)
    size = layout["data"].width
    count = -(-rows.shape[1] // size)
    rows = np.pad(rows, ((0, 0), (0, count * size - rows.shape[1]))).reshape(-1, count, size)

    beats = np.zeros((len(rows), count, layout.size), dtype=np.uint8)
    beats[..., :size] = rows == 1
    if _has_erasures(layout):
        beats[..., field(layout, "erased")] = rows[..., :: symbol.width] == ERASED
    for name, values in user.items():
        place = field(layout, name)
        beats[..., place] = _bits(values, place.stop - place.start)
    beats[:, -1, -1] = 1
    return beats.reshape(-1, layout.size)


def code_beats(layout: Any, info_mask: ArrayLike) -> Beats:
    """The frame that gives a loadable core these positions of message and CRC."""
    rows = np.zeros((np.size(info_mask), layout["data"].width), dtype=np.int8)
    rows[:, 0] = info_mask
    return to_beats(layout, rows.ravel(), load=1)


def numbers(layout: Any, beats: Beats, name: str) -> NDArray[np.int64]:
    """A field of `user` in each beat."""
    bits = beats[..., field(layout, name)]
    return bits @ (1 << np.arange(bits.shape[-1]))


def symbols(layout: Any, beats: Beats) -> NDArray[np.int8]:
    """The inverse of `to_beats`, for beats `[frames, beats, bits]`."""
    bits, symbol = beats[..., field(layout, "data")].astype(np.int8), symbol_shape(layout)
    if symbol.signed:
        weights = np.append(1 << np.arange(symbol.width - 1), -(1 << (symbol.width - 1)))
        return (bits.reshape(len(beats), -1, symbol.width) @ weights).astype(np.int8)
    if _has_erasures(layout):
        bits[beats[..., field(layout, "erased")].repeat(symbol.width, axis=-1) == 1] = ERASED
    return bits.reshape(len(beats), -1)


def from_beats(layout: Any, beats: Beats, frames: int, length: int) -> Decoded:
    """The status and first `length` bits of equally long frames."""
    beats = beats.reshape(frames, -1, layout.size)
    status = numbers(layout, beats[:, -1], "status").astype(np.uint8)
    return Decoded(status, symbols(layout, beats)[:, :length])


def fit_frames(frames: Sequence[Beats], length: int) -> tuple[Beats, NDArray[np.bool_]]:
    """Frames cut or filled with zeros to `length` beats, as a core's `Framer` does it.

    Returns:
        The beats `[frames, length, bits]`, and a flag on each frame that had another length.
    """
    fitted = np.zeros((len(frames), length, frames[0].shape[-1]), dtype=np.uint8)
    for row, frame in zip(fitted, frames, strict=True):
        row[: len(frame)] = frame[:length]
    return fitted, np.array([len(frame) != length for frame in frames])


def split_frames(beats: Beats) -> list[Beats]:
    return np.split(beats, np.flatnonzero(beats[:, -1]) + 1)[:-1]
