"""From exact sums to output samples: a stage for the rounding, and one for saturation or wrap-around."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr, Signal
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import bounded
from fir2hw.arithmetic.rounding import MANNERS, Requantizer
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.stages import Stages


def requantize(
    circuit: Circuit, sums: Sequence[Signal], rule: Requantizer, stem: str = ""
) -> tuple[list[Expr], int]:
    """Each output as an expression, and the time of its operands. It leaves the last section open.

    `stem` ends the names of its signals, where a scope has several roundings.
    """
    lanes = [Stages(circuit, f"{{}}{index if len(sums) > 1 else ''}{stem}") for index in range(len(sums))]
    time = sums[0].time + (rule.shift > 0)
    if rule.shift > 0:
        circuit.section(f"Cycle {time}: drop {rule.shift} bits, rounding {MANNERS[rule.rounding]}.")
    rounded = [_rounded(lane, total, rule) for lane, total in zip(lanes, sums, strict=True)]
    action = "saturate to" if rule.overflow == "saturate" else "wrap to"
    reason = f"{action} {rule.output_bits} bits" if rule.can_overflow else "the output, which cannot overflow"
    circuit.section(f"Cycle {time + 1}: {reason}.")
    return [lane.logic(rule.fitted(value))[0] for lane, value in zip(lanes, rounded, strict=True)], time


def _rounded(lane: Stages, total: Signal, rule: Requantizer) -> Expr:
    """The rule covers every lane and phase, so one sum's own width may give it a narrower range."""
    least, most = signed_range(total.bits)
    own = replace(rule, low=max(rule.low, least), high=min(rule.high, most))
    rounded = own.rounded(bounded(total, (own.low, own.high)))
    lane.signal(rounded)
    return rounded
