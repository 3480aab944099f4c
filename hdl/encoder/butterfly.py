"""The polar transform on a stream of beats."""

from typing import Any

from amaranth import Signal
from amaranth.lib import memory

from ..lib.logic import butterfly_level, gate, wire
from .pipeline import Pipeline


def within_beat(pipe: Pipeline, word: Any, lanes: int) -> Any:
    """The levels that pair symbols of one beat: two to a register, as a LUT has four inputs."""
    levels = (len(word) // lanes).bit_length() - 1
    for level in range(levels):
        word = wire(pipe.m, butterfly_level(word, lanes << level))
        if level % 2 or level == levels - 1:
            word = pipe.data(word)
    return word


def within_beat_latency(width: int) -> int:
    return width.bit_length() // 2


def across_beats(pipe: Pipeline, valid: Any, word: Any, distance: int) -> tuple[Any, Any]:
    """The level that pairs beats `distance` apart. It delays them by `distance` + 1.

    The first halves wait in a memory. Each second half goes out added to its first half and takes
    its place; then the memory drains, just ahead of the next first halves.
    """
    m = pipe.m
    word = wire(m, word)
    taken, given = (Signal(range(2 * distance), name=name) for name in ("taken", "given"))
    draining = given[-1]
    giving = draining | (valid & taken[-1])
    with m.If(pipe.run):
        m.d.sync += taken.eq(taken + valid), given.eq(given + giving)

    if distance == 1:
        waiting = pipe.data(pipe.data(word, when=valid))
    else:
        store = memory.Memory(shape=len(word), depth=distance, init=[])
        m.submodules[f"half{distance}"] = store
        write, read, run = store.write_port(), store.read_port(), pipe.enable()
        m.d.comb += write.addr.eq(taken), write.data.eq(word), write.en.eq(run & valid)
        m.d.comb += read.addr.eq(given), read.en.eq(run)
        waiting = read.data
    return pipe.control(giving), waiting ^ pipe.data(gate(~draining, word))
