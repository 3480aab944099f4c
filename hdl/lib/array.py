"""The triangular systolic array over GF(2)."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...model.design import MAX_LANES, check_range
from .logic import gate, register, split, wire

MAX_UNKNOWNS = 512

TOKEN = data.StructLayout({"equation": 1, "query": 1, "last": 1})
"""What a row is. `last` empties each stage behind it, so systems follow without a gap."""

_LANE_GROUP = 32


class Array(wiring.Component):
    """Takes a row a cycle and never stalls. Each row leaves `latency` cycles later.

    Stage s holds the pivot of unknown s. A row that reaches it with coefficient s set has the
    pivot added, or, if there is none, is `stopped`. A stopped equation becomes the pivot. One
    that is not stopped leaves as `0 = rest`. A query is never kept: it leaves with its value in
    `rest`, or stopped if the equations do not determine it.

    With `trace`, a row that is not stopped also tells which of the kept equations it is the sum
    of, by their stages, in `sum_of`; one that is stopped tells at which `stage`.
    """

    token: Any
    coefficients: Any
    constant: Any
    token_out: Any
    stopped: Any
    rest: Any
    sum_of: Any
    stage: Any

    def __init__(self, unknowns: int, lanes: int, *, trace: bool = False) -> None:
        check_range("the number of unknowns in an array", unknowns, 1, MAX_UNKNOWNS)
        check_range("lanes", lanes, 1, MAX_LANES)
        self.unknowns, self.lanes, self._trace = unknowns, lanes, trace
        # Each group of lanes runs a cycle behind the one before, on its own copy of the controls.
        self._skew = 0 if lanes <= 4 else -(-lanes // _LANE_GROUP)
        self.latency = 1 + unknowns + self._skew
        super().__init__(
            {
                "token": In(TOKEN),
                "coefficients": In(unknowns),
                "constant": In(lanes),
                "token_out": Out(TOKEN),
                "stopped": Out(1),
                "rest": Out(lanes),
                "sum_of": Out(unknowns * trace),
                "stage": Out(range(unknowns * trace)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # A reset reaches only the two ends. It sends in a token that empties the stages, and
        # hides whatever leaves before that token does.
        token = Signal(TOKEN, init={"last": 1})
        m.d.sync += token.eq(self.token)
        age, settled = Signal(range(self.latency)), Signal()
        m.d.sync += age.eq(age + ~settled), settled.eq(settled | (age == self.latency - 2))

        row = register(m, self.coefficients)
        stopped = Signal()
        controls = []
        sum_of, stage = [], Signal.like(self.stage)
        for index in range(self.unknowns):
            empty = Signal(init=1, reset_less=True)
            lead = wire(m, row[0])
            m.d.sync += empty.eq(token.last | (empty & ~(token.equation & lead & ~stopped)))
            controls.append(Cat(lead, empty))
            if len(row) > 1:
                row = _stage(m, row[1:], lead, empty)
            if self._trace:
                earlier = [_stage(m, wire(m, Cat(sum_of)), lead, empty)] if sum_of else []
                sum_of = [*earlier, register(m, lead)]
                stage = register(m, Mux(stopped, stage, index))
            stopped = register(m, stopped | (lead & empty))
            token = register(m, token)

        rests = []
        for group, constant in enumerate(split(self.constant, _LANE_GROUP)):
            behind = group + 1 if self._skew else 0
            if behind:
                controls = [register(m, control) for control in controls]
            constant = register(m, constant, 1 + behind)
            for control in controls:
                constant = _stage(m, constant, control[0], control[1])
            rests.append(register(m, constant, self._skew - behind))

        m.d.comb += [
            self.token_out.eq(gate(settled, register(m, token, self._skew))),
            self.stopped.eq(register(m, stopped, self._skew)),
            self.rest.eq(Cat(rests)),
            self.sum_of.eq(register(m, Cat(sum_of), self._skew * self._trace)),
            self.stage.eq(register(m, stage, self._skew * self._trace)),
        ]
        return m


def _stage(m: Module, row: Any, lead: Any, empty: Any) -> Signal:
    """An empty stage copies every row, so it holds the right one when it stops being empty."""
    pivot = Signal(len(row), reset_less=True)
    with m.If(empty):
        m.d.sync += pivot.eq(row)
    return register(m, row ^ gate(lead, pivot))
