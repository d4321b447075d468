"""From exact sums to output samples: rounding, then saturation or wrap-around."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.blocks.fixed import Requantizer, signed_bits
from fir2hw.emit.verilog.circuit import Circuit, Signal
from fir2hw.emit.verilog.parts.arithmetic import fitted

_ROUNDING = {
    "half-up": "to nearest, ties upward",
    "half-even": "to nearest, ties to even",
    "floor": "downward",
}


def requantize(circuit: Circuit, sums: Sequence[Signal], rule: Requantizer) -> tuple[list[str], int]:
    """Each output as an expression, and the time of its operands. It leaves the last section open."""
    suffixes = [str(index) if len(sums) > 1 else "" for index in range(len(sums))]
    if rule.shift > 0:
        circuit.section(
            f"Stage {sums[0].time + 1}: drop {rule.shift} bits, rounding {_ROUNDING[rule.rounding]}."
        )
        sums = [_rounded(circuit, total, rule, suffix) for total, suffix in zip(sums, suffixes, strict=True)]
    action = "saturate to" if rule.overflow == "saturate" else "wrap to"
    reason = f"{action} {rule.output_bits} bits" if rule.can_overflow else "the output, which cannot overflow"
    circuit.section(f"Stage {sums[0].time + 1}: {reason}.")
    outputs = [
        _fitted_output(circuit, total, rule, suffix) for total, suffix in zip(sums, suffixes, strict=True)
    ]
    return outputs, sums[0].time


def _rounded(circuit: Circuit, total: Signal, rule: Requantizer, suffix: str) -> Signal:
    shift = rule.shift
    if total.bits <= shift:
        total = circuit.wire(
            replace(total, name=f"wide_sum{suffix}", bits=shift + 1), fitted(total, shift + 1)
        )
    whole = Signal(f"whole{suffix}", total.bits - shift, total.time, True)
    rounded = replace(whole, name=f"rounded{suffix}", time=total.time + 1)
    if rule.rounding == "floor":
        return circuit.register(rounded, total.cut(total.bits - 1, shift))
    circuit.wire(whole, total.cut(total.bits - 1, shift))
    round_up = f"{total}[{shift - 1}]"
    if rule.rounding == "half-even":
        odd = f"{total}[{shift}]"
        round_up += f" && ({odd} || |{total.cut(shift - 2, 0)})" if shift > 1 else f" && {odd}"
    carry = circuit.wire(Signal(f"round_up{suffix}", 1), round_up)
    largest = replace(rule, high=min(rule.high, (1 << total.bits - 1) - 1)).rounded_range[1]
    rounded = replace(rounded, bits=max(whole.bits, signed_bits(largest), 2))
    circuit.adders += 1
    return circuit.register(
        rounded, f"{fitted(whole, rounded.bits)} + $signed({{{rounded.bits - 1}'d0, {carry}}})"
    )


def _fitted_output(circuit: Circuit, value: Signal, rule: Requantizer, suffix: str) -> str:
    bits, left = rule.output_bits, max(-rule.shift, 0)
    plain = fitted(value, bits, left)
    if rule.overflow == "wrap" or not rule.can_overflow or value.bits + left <= bits:
        return plain
    kept = bits - left
    top = value.cut(value.bits - 1, max(kept - 1, 0))
    fits = circuit.wire(Signal(f"fits{suffix}", 1), f"&{top} || !(|{top})" if kept > 0 else f"!(|{top})")
    lowest, highest = (f"{bits}'sh{limit:x}" for limit in (1 << bits - 1, (1 << bits - 1) - 1))
    return f"{fits} ? {plain} : {value}[{value.bits - 1}] ? {lowest} : {highest}"
