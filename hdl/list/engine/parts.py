"""The small circuits of the list engine: LLR arithmetic, sorting, and memories."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import combinations
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, ShapeLike, Signal, Value
from amaranth.lib import data, memory

from ....model.transform import bit_reversal
from ...lib.logic import butterfly_level, count_ones, gate, pack, register, replicate, wire
from .geometry import LLR, MAGNITUDE_BITS, Geometry

_ELEMENTS_A_COPY = 4


def exceeds(m: Module, a: Any, b: Any) -> Any:
    """Whether a > b, as the borrow of one subtraction. Yosys builds `>` with more logic."""
    return wire(m, (b - a)[-1])


def one_of(choices: Iterable[tuple[Any, Any]]) -> Any:
    """The value of the pair (select, value) that is selected, or zero if none is."""
    return reduce(or_, (gate(select, value) for select, value in choices))


def delay(m: Module, token: Any, cycles: int = 1) -> Any:
    """A struct, `cycles` later. Only its field `valid` is reset."""
    layout = token.shape()
    assert layout["valid"].offset == 0
    valid = register(m, token.valid, cycles, reset=True)
    return layout(Cat(valid, register(m, token.as_value()[1:], cycles)))


def transformed(word: Any) -> Any:
    """The polar transform of a word, which takes a subtree's codeword to its u and back."""
    for level in range(len(word).bit_length() - 1):
        word = butterfly_level(word, 1 << level)
    return word


def length_mask(geometry: Geometry, log_n: Any) -> Any:
    """N - 1 for a frame with this `log_n`. The bits that no frame can change are constant."""
    return Cat(
        1 if 1 << level < geometry.min_n else log_n > level for level in range(geometry.levels)
    )


def process(m: Module, a: Any, b: Any, right: Any) -> tuple[Any, Any]:
    """One processing element, between a pair of `LLR`s and a child of their subtree.

    It gives f(a, b), or for the `right` child g = a + b: the partial sum is already in the sign
    of a. Its two adders work side by side, so that a level takes one cycle.

    Returns:
        The child's `LLR`, and the cost if the left child's bit is frozen at 0.
    """
    differ = wire(m, a.sign ^ b.sign)
    addend = gate(right, b.magnitude ^ differ.replicate(MAGNITUDE_BITS))
    # |a| for f, and |a| ± |b| for g. The lowest bit only carries in the 1 of a negation.
    total = wire(m, Cat(1, a.magnitude) + Cat(right & differ, addend))[1:]
    excess = wire(m, b.magnitude - a.magnitude)
    a_is_larger = excess[-1]

    adding = right & ~differ
    saturated = total[:-1] | (adding & total[-1]).replicate(MAGNITUDE_BITS)
    other = Mux(right, excess[:-1], b.magnitude)
    child = pack(
        LLR,
        magnitude=Mux(adding | (a_is_larger == right), saturated, other),
        sign=Mux(right, Mux(a_is_larger, a.sign, b.sign), differ),
        erased=Mux(right, a.erased & b.erased, a.erased | b.erased),
    )
    return wire(m, child), gate(differ, Mux(a_is_larger, b.magnitude, a.magnitude))


def directions(m: Module, right: Any, elements: int) -> list[Any]:
    """`right` a cycle later, for each of so many processing elements.

    It starts their longest paths, so each few of them get a register of their own.
    """
    copies = replicate(m, right, -(-elements // _ELEMENTS_A_COPY))
    return [copies[element % len(copies)] for element in range(elements)]


def flipped(llr: Any, flip: Any) -> Any:
    """An LLR of any width as an `LLR`, negated if `flip`."""
    return pack(LLR, magnitude=llr.magnitude, sign=llr.sign ^ flip, erased=llr.erased)


def add_up(m: Module, values: Sequence[Any], cycles: int) -> Any:
    """The sum of a power of two of `values`, `cycles` later."""
    for left in range(cycles, 0, -1):
        for _ in range((len(values).bit_length() - 1) // left):
            sums = [a + b for a, b in zip(values[::2], values[1::2], strict=True)]
            # Kept apart, the sums use carry chains. Merged, they take half as many LUTs again.
            values = [Signal(total.shape(), name="sum", attrs={"keep": 1}) for total in sums]
            m.d.comb += [value.eq(total) for value, total in zip(values, sums, strict=True)]
        values = [register(m, value) for value in values]
    return values[0]


def sort(m: Module, items: Sequence[Any], keep: int) -> list[Any]:
    """The `keep` structs of least `key`, in order, a cycle later. Of equals, the first wins."""
    beaten: list[list[Any]] = [[] for _ in items]
    for i, j in combinations(range(len(items)), 2):
        swap = exceeds(m, items[i].key, items[j].key)
        beaten[i].append(swap)
        beaten[j].append(~swap)
    ranks = [wire(m, count_ones(flags)) for flags in beaten]
    return [
        _take(m, [(rank == place, item) for rank, item in zip(ranks, items, strict=True)])
        for place in range(keep)
    ]


def merge(m: Module, first: Sequence[Any], second: Sequence[Any]) -> list[Any]:
    """`sort` for two sorted lists of one length. It keeps as many as each has."""
    keep = len(first)
    swaps = {
        (i, j): exceeds(m, first[i].key, second[j].key)
        for i in range(keep)
        for j in range(keep - i)
    }
    merged = []
    for place in range(keep):
        choices = []
        for i in range(place + 1):  # i of the first list, and j of the second, come before it
            j = place - i
            choices.append((swaps.get((i, j - 1), Const(1)) & ~swaps[i, j], first[i]))
            choices.append((~swaps.get((i - 1, j), Const(0)) & swaps[i, j], second[j]))
        merged.append(_take(m, choices))
    return merged


def _take(m: Module, choices: Sequence[tuple[Any, Any]]) -> Any:
    chosen = one_of((select, item.as_value()) for select, item in choices)
    return register(m, choices[0][1].shape()(chosen))


class Ram:
    """A memory with one write port and one read port, added to `m` as `name`.

    The read takes no cycle, as in LUT RAM. With `block` it takes one, as in block RAM, and must
    not be of the word that is being written.
    """

    def __init__(
        self, m: Module, name: str, shape: ShapeLike, depth: int, *, block: bool = False
    ) -> None:
        self._m = m
        self._shape = shape
        # Without this attribute, Yosys adds logic to give the old word in such a collision.
        attrs = {"no_rw_check": 1} if block else {}
        width = max(1, Shape.cast(shape).width)
        words = memory.Memory(shape=width, depth=max(2, depth), init=[], attrs=attrs)
        m.submodules[name] = words
        self._write: Any = words.write_port()
        self._read: Any = words.read_port(domain="sync" if block else "comb")

    def write(self, enable: Any, address: Any, value: Any) -> None:
        """Connect the write port."""
        port = self._write
        self._m.d.comb += [port.en.eq(enable), port.addr.eq(address), port.data.eq(value)]

    def read(self, address: Any, enable: Any = None) -> Any:
        """Connect the read port, and give its data. Only block RAM has an `enable`."""
        self._m.d.comb += self._read.addr.eq(address)
        if enable is not None:
            self._m.d.comb += self._read.en.eq(enable)
        word = self._read.data[: Shape.cast(self._shape).width]
        return self._shape(word) if isinstance(self._shape, data.Layout) else word


def bit_reversed(row: Any) -> list[Any]:
    """The LLRs of a row in bit-reversed order, in which rows are kept in block RAM.

    LLRs that meet further down the tree then share a RAM, which keeps the wires short.
    """
    return [row[index] for index in bit_reversal(len(row)).tolist()]


def joined(values: Iterable[Any]) -> Any:
    """Structs side by side, as one value."""
    return Cat(Value.cast(value) for value in values)
