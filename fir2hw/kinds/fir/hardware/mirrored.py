"""Two mirrored phases of an interpolator, recovered from their sum and their difference."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, like, mux, number
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.parts.arithmetic import Addend, sum_of
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Schedule


def unmirror(sequencer: Sequencer, block: FirBlock, plan: Schedule, total: Addend) -> tuple[Signal, Signal]:
    """The phases' sums, one a clock in the order of `plan.completes`, and the strobe that marks them."""
    circuit, time, bits = sequencer.circuit, total.signal.time, block.accumulator_bits + 1
    completes = iter(plan.completes)
    counts = [len(next(completes)) if emits else None for emits in plan.rhythm.emits]

    def completing(name: str, *wanted: int) -> Expr:
        return sequencer.on_steps(name, [count in wanted for count in counts], time)

    circuit.section(
        f"Cycles {time + 1} and {time + 2}: phases that mirror each other come as their sum, then their difference. "
        "Added and subtracted, those give each phase doubled. A phase that mirrors itself comes doubled and alone."
    )
    has_mirror = circuit.register(Signal("has_mirror", 1, time + 1), completing("ends_pair", 2), reset=RESET)
    ends = circuit.strobe(Signal("has_phase", 1, time), completing("ends_phase", 1, 2))
    held = number("held_sum", *signed_range(bits), time)
    circuit.register(held, sum_of([total]), when=completing("starts_pair", 0), reset=sequencer.clear | ends)
    is_odd = block.symmetry == "odd"
    difference = [Addend(held, negative=is_odd), replace(total, negative=total.negative == is_odd)]
    phase, mirror = (
        circuit.register(like(held, name, time + 1), sum_of(addends))
        for name, addends in (("twice_phase", [Addend(held), total]), ("twice_mirror", difference))
    )
    # The mirror image leaves first, on the clock that the pair's sum left free.
    result = number("phase_sum", *block.sum_range, time + 2)
    circuit.register(result, mux(has_mirror, mirror >> 1, circuit.at(phase, time + 2) >> 1))
    due = Signal("phase_valid", 1, time + 2)
    return result, circuit.register(due, has_mirror | circuit.at(ends, time + 2), reset=RESET)
