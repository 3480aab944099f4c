import pytest
from amaranth.sim import Simulator
from polarsolve.boards.gateware.top import Top
from polarsolve.boards.protocol import Trial, to_wire
from polarsolve.model import Design
from support import code


@pytest.mark.parametrize(("cycles_a_bit", "erasure_rate"), [(11.7, 0), (12.3, 1)])
def test_leds_show_a_test_started_by_a_host_whose_clock_is_off(cycles_a_bit, erasure_rate):
    top, lit = Top(Design(code(8, 4)), 1200, 100), set()
    request = to_wire(b"\x01\x01\x04" + Trial(1, 5, erasure_rate << 16, 0).pack())
    line = [bit for byte in request for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]

    async def bench(ctx):
        for cycle in range(int(len(line) * cycles_a_bit) + 1500):
            place = int(cycle / cycles_a_bit)
            ctx.set(top.rx, line[place] if place < len(line) else 1)
            *_, leds = await ctx.tick().sample(top.leds)
            lit.update(n for n in range(4) if leds >> n & 1)

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert lit == ({0, 1, 3} if erasure_rate else {0, 3})


def test_a_baud_rate_out_of_reach():
    with pytest.raises(ValueError, match="within 2%"):
        Top(Design(code(8, 4)), 12_000_000, 2_200_000)
