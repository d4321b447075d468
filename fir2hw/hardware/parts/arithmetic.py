"""Exact sums and products, each just wide enough for its range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import Expr, Signal, Value, number, signed_sum
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.hardware.circuit import Circuit


@dataclass(frozen=True)
class Addend:
    """signal * 2**shift, to be subtracted if `negative`. Neither costs anything until it is added."""

    signal: Signal
    shift: int = 0
    negative: bool = False

    @property
    def range(self) -> tuple[int, int]:
        low, high = self.signal.low << self.shift, self.signal.high << self.shift
        return (-high, -low) if self.negative else (low, high)

    def at(self, circuit: Circuit, time: int) -> "Addend":
        return replace(self, signal=circuit.at(self.signal, time))


def capped(name: str, low: int, high: int, time: int, cap: int | None) -> Signal:
    """A signal for this range, at most `cap` bits wide.

    A partial sum may then wrap, but the whole sum fits and so is still exact.
    """
    if cap is not None and signed_bits(low, high) > cap:
        low, high = signed_range(cap)
    return number(name, low, high, time)


def sum_of(addends: Sequence[Addend], start: Expr | None = None) -> Expr:
    terms = [(addend.signal << addend.shift, addend.negative) for addend in addends]
    return signed_sum(terms if start is None else [(start, False), *terms])


def add(
    circuit: Circuit,
    name: str,
    addends: Sequence[Addend],
    cap: int | None = None,
    *,
    when: Value = True,
    reset: Value = False,
) -> Signal:
    """A register with the sum of one or two addends, a clock after the first of them."""
    lows, highs = zip(*(addend.range for addend in addends), strict=True)
    total = capped(name, sum(lows), sum(highs), addends[0].signal.time + 1, cap)
    return circuit.register(total, sum_of(addends), when=when, reset=reset)


def multiply(
    circuit: Circuit, name: str, operand: Signal, tap: Signal, cap: int | None = None, reset: Value = False
) -> Signal:
    """A register with the product, a clock after the operand. Outside a loop, use `pipelined_product`."""
    corners = [a * b for a in (operand.low, operand.high) for b in (tap.low, tap.high)]
    product = capped(name, min(corners), max(corners), operand.time + 1, cap)
    return circuit.register(product, operand * tap, reset=reset)


def adder_trees(
    circuit: Circuit, groups: Sequence[Sequence[Addend]], stems: Sequence[str], cap: int
) -> list[Addend]:
    """Sum each group in a binary adder tree, with one level in each clock."""
    time = max(addend.signal.time for group in groups for addend in group)
    levels = [[addend.at(circuit, time) for addend in group] for group in groups]
    depth = 0
    while any(len(level) > 1 for level in levels):
        # The upper levels of a tree join sums that lie far apart.
        crosses = bool(circuit.family and circuit.family.spreads_out) and depth >= 2
        levels = [[addend.at(circuit, time + crosses) for addend in level] for level in levels]
        depth, time = depth + 1, time + crosses + 1
        circuit.section(f"Cycle {time}: level {depth} of the adder tree.")
        for index, (stem, level) in enumerate(zip(stems, levels, strict=True)):
            pairs = [level[start : start + 2] for start in range(0, len(level), 2)]
            levels[index] = [
                _tree_node(circuit, f"{stem}{depth}_{place}", pair, cap) for place, pair in enumerate(pairs)
            ]
    return [level[0] for level in levels]


def _tree_node(circuit: Circuit, name: str, pair: Sequence[Addend], cap: int) -> Addend:
    if len(pair) == 1:
        return replace(pair[0], signal=add(circuit, name, [Addend(pair[0].signal)], cap))
    negative = pair[0].negative and pair[1].negative
    addends = [replace(addend, negative=addend.negative != negative) for addend in pair]
    return Addend(add(circuit, name, addends, cap), negative=negative)


def settled(circuit: Circuit, name: str, addend: Addend, cap: int) -> Signal:
    """An addend as a plain signal."""
    return add(circuit, name, [addend], cap) if addend.shift or addend.negative else addend.signal


def sum_and_difference(
    circuit: Circuit, centres: Sequence[Addend], branches: Sequence[Addend | None], cap: int
) -> list[Signal]:
    """A complementary pair's low and high, for each output of a beat."""
    time = max(addend.signal.time for addend in [*centres, *branches] if addend)
    circuit.section(f"Cycle {time + 1}: the lowpass is centre + branch, and the highpass centre - branch.")
    sums = []
    for index, (centre, branch) in enumerate(zip(centres, branches, strict=True)):
        for name, flip in (("low", False), ("high", True)):
            others = [replace(branch.at(circuit, time), negative=branch.negative != flip)] if branch else []
            suffix = index if len(centres) > 1 else ""
            sums.append(add(circuit, f"{name}_sum{suffix}", [centre.at(circuit, time), *others], cap))
    return sums
