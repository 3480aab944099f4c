"""Small pieces of logic that the cores are built from."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data


def register(m: Module, value: Any, cycles: int = 1, *, reset: bool = False) -> Any:
    """Add `cycles` registers to `m`, and give `value` that much later, in the same shape.

    With `reset`, a reset clears them. Only control state needs that.
    """
    for _ in range(cycles):
        shape = value.shape()
        later = Signal(shape, reset_less=not reset, src_loc_at=1)
        m.d.sync += later.eq(value)
        value = later
    return value


def wire(m: Module, value: Any) -> Any:
    """`value` as a signal, so that an expression used many times is built once."""
    signal = Signal(value.shape(), src_loc_at=1)
    m.d.comb += signal.eq(value)
    return signal


def replicate(m: Module, value: Any, copies: int) -> list[Signal]:
    """Copies of `value`, a cycle later, for a signal with too many loads for one register.

    Synthesis merges registers that have the same input, so each copy instead toggles its own
    bits where the first is about to change.
    """
    first = register(m, Value.cast(value), reset=True)
    if copies == 1:
        return [first]
    change = wire(m, first ^ value)
    others = [Signal.like(first, name="copy") for _ in range(copies)]
    m.d.sync += [copy.eq(copy ^ change) for copy in others]
    return others


def counter(m: Module, length: int, step: Any) -> tuple[Signal, Signal]:
    """Count the cycles in which `step` is high, modulo `length`.

    Returns:
        The count, and a registered flag that is high while the count is `length` - 1.
    """
    count = Signal(range(max(length, 2)))
    at_end = Signal(init=length == 1)
    if length > 1:
        with m.If(step):
            m.d.sync += count.eq(Mux(at_end, 0, count + 1))
            m.d.sync += at_end.eq(count == length - 2)
    return count, at_end


def xor_all(terms: Iterable[Any]) -> Any:
    """The XOR of `terms`, as a balanced tree. It is 0 if there are none."""
    terms = list(terms)
    if len(terms) < 2:
        return terms[0] if terms else Const(0)
    return xor_all(terms[: len(terms) // 2]) ^ xor_all(terms[len(terms) // 2 :])


def count_ones(bits: Any) -> Any:
    """How many bits are set. Up to four take a LUT for each bit of the count, and no adder."""
    bits = list(bits)
    if len(bits) > 4:
        half = 4 * -(-len(bits) // 8)
        return (count_ones(bits[:half]) + count_ones(bits[half:]))[: len(bits).bit_length()]
    # Bit k of the count is the parity of the sets of 2^k bits that are all ones.
    sizes = [1 << k for k in range(max(1, len(bits).bit_length()))]
    return Cat(xor_all(Cat(some).all() for some in combinations(bits, size)) for size in sizes)


def gate(enable: Any, value: Any) -> Any:
    """`value` if `enable`, or else zero."""
    return Mux(enable, value, 0)


def split(value: Any, size: int) -> list[Any]:
    """`value` in pieces of `size` bits, lowest first."""
    value = Value.cast(value)
    return [value[start : start + size] for start in range(0, len(value), size)]


def first_halves(size: int, distance: int) -> Const:
    """A mask of `size` bits that has the a of each pair (a, b) of `distance` bits."""
    low = (1 << distance) - 1
    return Const(sum(low << start for start in range(0, size, 2 * distance)), size)


def butterfly_level(word: Any, distance: int) -> Any:
    """One level of the polar transform: each pair (a, b) of `distance` bits becomes (a ^ b, b)."""
    return word ^ (word.shift_right(distance) & first_halves(len(word), distance))


def pack(layout: data.StructLayout, **fields: Any) -> Any:
    """A value of `layout` from its fields. Those left out are zero."""
    parts = []
    for name, field in layout:
        value = Value.cast(fields.pop(name, 0))
        parts.append(Cat(value, Const(0, max(0, field.width - len(value))))[: field.width])
    assert not fields, f"no such fields: {list(fields)}"
    return layout(Cat(parts))


def magnitude(value: Any) -> Any:
    """The absolute value, one bit narrower. The most negative value counts as its neighbour."""
    size = abs(value)
    return size[:-1] | size[-1].replicate(len(value) - 1)
