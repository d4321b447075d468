"""Schedules, played on a register file in Python: each must add up every tap and never overflow."""

from collections import Counter

import pytest

from fir2hw.kinds.fir.c.layout import plan_layout
from fir2hw.kinds.fir.c.schedule import PASS_LIMIT, dual_pass, scalar_pass
from tests.c_support import lowpass
from tests.support import random_fir


def play(layout, plan, steps):
    """For each output, the tap that each sample was multiplied by."""
    registers, constant = {}, None
    met = [Counter() for _ in range(plan.positions)]
    reach = [[layout.sums.start] * 2 for _ in range(plan.positions)]
    for step in steps:
        registers.update(step.fetches)
        constant, output = step.constant or constant, step.product.output
        offsets = [offset for register in step.registers for offset in registers[register]]
        taps = constant[::-1] if step.swapped else constant
        if step.carry:
            reach[output] = [0, 0xFFFF]
        for offset, tap in zip(offsets, [*taps, step.product.sign * taps[0]], strict=False):
            met[output][offset - output * plan.spacing * layout.down] += tap
            reach[output][0] += min(tap * -32768, tap * 32767)
            reach[output][1] += max(tap * -32768, tap * 32767)
        assert plan.long or -(2**31) <= reach[output][0] <= reach[output][1] < 2**31
    return [{offset: tap for offset, tap in taps.items() if tap} for taps in met]


@pytest.mark.parametrize("seed", range(40))
def test_a_pass_adds_up_its_row(seed):
    block = random_fir(seed, input_bits=16, coefficient_bits=16, decimate=seed % 5 + 1, output_bits=16)
    layout = plan_layout(block, "speed")
    wanted = {layout.span - 1 - k: tap for k, tap in enumerate(block.coefficients) if tap}
    for plan in (dual_pass(layout), dual_pass(layout, single=True), scalar_pass(layout)):
        assert play(layout, plan, plan.rows[0]) == [wanted] * plan.positions


def test_a_carry_comes_only_where_the_taps_need_one():
    def carries(fraction_bits, safe_sums):
        block = lowpass(31, 0.3, fraction_bits)
        assert sum(map(abs, block.coefficients)) * 2**15 // 2**31 + 1 == safe_sums
        plan = dual_pass(plan_layout(block, "speed"))
        return sum(step.carry for step in plan.rows[0]) / plan.positions

    assert carries(15, 1) == 0
    assert carries(16, 2) == 1


def test_unrolling_stops():
    assert dual_pass(plan_layout(lowpass(256, 0.3, 16), "speed")).instructions <= PASS_LIMIT
    assert not plan_layout(lowpass(300, 0.3, 16), "speed").unrolled
