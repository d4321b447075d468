"""The clocks of a transform's rounding: its bias, its shift, and a saturation that takes no logic but registers."""

from collections.abc import Mapping
from dataclasses import dataclass

from fir2hw.arithmetic.expressions import Signal, Value, cat, mux
from fir2hw.arithmetic.rounding import TO_ODD, drop_bits, rounding_bias
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.stages import Stages, is_all_sign


@dataclass(frozen=True)
class OddRounding:
    """Rounds value / 2**shift to `bits` bits. A negative shift appends zeros."""

    shift: int
    bits: int
    saturates: bool  # False where no value can overflow
    is_biased: bool = False  # True if an earlier adder has already added `bias`

    @property
    def bias(self) -> int:
        return int(rounding_bias(max(self.shift, 0), TO_ODD))

    @property
    def has_adder(self) -> bool:
        return self.bias > 0 and not self.is_biased

    @property
    def clocks(self) -> int:
        return self.has_adder + (2 if self.saturates else self.shift > 0)


def round_to_odd(
    circuit: Circuit,
    values: Mapping[str, Signal],
    rule: OddRounding,
    *,
    ties_to_odd: Signal | bool = True,
    when: Value = True,
) -> list[Signal]:
    """The values, `rule.clocks` later; each key ends the names of its registers.

    Where `ties_to_odd` is low, ties go down. `when` enables every register.
    """
    time = next(iter(values.values())).time
    steps = []
    if rule.shift > 0:
        ties = "to odd" if ties_to_odd else "down"
        if isinstance(ties_to_odd, Signal):
            ties += f" if `{ties_to_odd}` is set, and otherwise down"
        steps.append(
            f"drop {rule.shift} bit{'s' if rule.shift > 1 else ''}, rounding to nearest with ties {ties}"
        )
    if rule.saturates:
        steps.append(f"saturate to {rule.bits} bits, through one register's set and the next one's reset")
    if rule.clocks:
        span = f"Clocks {time + 1} to {time + rule.clocks}" if rule.clocks > 1 else f"Clock {time + 1}"
        held = f" The values already hold the bias of {rule.bias}." if rule.bias and rule.is_biased else ""
        circuit.section(f"{span}: {'; '.join(steps)}.{held}")
    to_odd = (
        circuit.at(ties_to_odd, time + rule.has_adder) if isinstance(ties_to_odd, Signal) else ties_to_odd
    )
    return [_rounded(circuit, part, value, rule, to_odd, when) for part, value in values.items()]


def _rounded(
    circuit: Circuit, part: str, value: Signal, rule: OddRounding, to_odd: Value, when: Value
) -> Signal:
    shift, bits = rule.shift, rule.bits
    if rule.has_adder:
        wide = max(value.bits, shift) + 1 if rule.saturates else shift + bits
        biased = Signal(f"biased_{part}", wide, value.time + 1, True)
        value = circuit.register(biased, value + rule.bias, when=when)
    whole = value >> shift

    rounded = (
        Stages(circuit, f"{{}}_{part}").logic(drop_bits(value, shift, TO_ODD, to_odd))[0]
        if shift > 0
        else whole
    )
    if not rule.saturates:
        result = Signal(f"rounded_{part}", bits, value.time + (shift > 0), True)
        if shift > 0:
            return circuit.register(result, rounded, when=when)
        return value if (shift, bits) == (0, value.bits) else circuit.wire(result, whole)
    top = whole.cut(max(whole.bits - 1, bits), bits - 1)
    overflows = circuit.wire(Signal(f"overflows_{part}", 1, value.time), ~is_all_sign(top))
    time, ones = value.time + 1, (1 << bits - 1) - 1
    capped = circuit.register(
        Signal(f"capped_{part}", bits - 1, time), mux(overflows, ones, rounded.cut(bits - 2, 0)), when=when
    )
    sign = circuit.register(Signal(f"sign_{part}", 1, time), value.sign, when=when)
    too_low = circuit.register(Signal(f"too_low_{part}", 1, time), overflows & value.sign, when=when)
    fitted = Signal(f"fitted_{part}", bits, time + 1, True)
    return circuit.register(fitted, cat(sign, mux(too_low, 0, capped)), when=when)
