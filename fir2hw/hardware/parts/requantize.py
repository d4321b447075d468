"""From exact sums to output samples: rounding, then saturation or wrap-around."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import Const, Expr, Signal, mux
from fir2hw.arithmetic.fixed import Requantizer, signed_bits, signed_range
from fir2hw.hardware.circuit import Circuit

_ROUNDING = {
    "half-up": "to nearest, ties upward",
    "half-even": "to nearest, ties to even",
    "floor": "downward",
}


def requantize(
    circuit: Circuit, sums: Sequence[Signal], rule: Requantizer, stem: str = ""
) -> tuple[list[Expr], int]:
    """Each output as an expression, and the time of its operands. It leaves the last section open.

    `stem` ends the names of its signals, where a scope has several roundings.
    """
    suffixes = [f"{index if len(sums) > 1 else ''}{stem}" for index in range(len(sums))]
    if rule.shift > 0:
        circuit.section(
            f"Stage {sums[0].time + 1}: drop {rule.shift} bits, rounding {_ROUNDING[rule.rounding]}."
        )
        sums = [_rounded(circuit, total, rule, suffix) for total, suffix in zip(sums, suffixes, strict=True)]
    action = "saturate to" if rule.overflow == "saturate" else "wrap to"
    reason = f"{action} {rule.output_bits} bits" if rule.can_overflow else "the output, which cannot overflow"
    circuit.section(f"Stage {sums[0].time + 1}: {reason}.")
    outputs = [
        fitted_output(circuit, total, rule, suffix) for total, suffix in zip(sums, suffixes, strict=True)
    ]
    return outputs, sums[0].time


def is_all_sign(top: Expr) -> Expr:
    """Set if these top bits of a value are all equal, which means that all but the lowest of them can be dropped."""
    return top.all() | ~top.any()


def saturated(fits: Expr, value: Expr, bits: int) -> Expr:
    """The value if it fits in `bits` bits, and otherwise the nearer limit."""
    lowest, highest = (Const(limit, bits, True) for limit in signed_range(bits))
    return mux(fits, value.resized(bits), mux(value.sign, lowest, highest))


def _rounded(circuit: Circuit, total: Signal, rule: Requantizer, suffix: str) -> Signal:
    shift = rule.shift
    if total.bits <= shift:
        total = circuit.wire(replace(total, name=f"wide_sum{suffix}", bits=shift + 1), total)
    whole = Signal(f"whole{suffix}", total.bits - shift, total.time, True)
    rounded = replace(whole, name=f"rounded{suffix}", time=total.time + 1)
    if rule.rounding == "floor":
        return circuit.register(rounded, total >> shift)
    circuit.wire(whole, total >> shift)
    round_up = total[shift - 1]
    if rule.rounding == "half-even":
        round_up &= total[shift] | total.cut(shift - 2, 0).any() if shift > 1 else total[shift]
    carry = circuit.wire(Signal(f"round_up{suffix}"), round_up)
    largest = replace(rule, high=min(rule.high, (1 << total.bits - 1) - 1)).rounded_range[1]
    return circuit.register(replace(rounded, bits=max(whole.bits, signed_bits(largest), 2)), whole + carry)


def fitted_output(circuit: Circuit, value: Signal, rule: Requantizer, suffix: str) -> Expr:
    bits, left = rule.output_bits, max(-rule.shift, 0)
    if rule.overflow == "wrap" or not rule.can_overflow or value.bits + left <= bits:
        return value << left
    kept = bits - left
    top = value.cut(value.bits - 1, max(kept - 1, 0))
    fits = circuit.wire(Signal(f"fits{suffix}"), is_all_sign(top) if kept > 0 else ~top.any())
    return saturated(fits, value << left, bits)
