"""A delay and a sum as logic within another circuit. Each takes beats that `take` marks, and never stalls."""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, cat, like, number, unpacked
from fir2hw.blocks.joins import Delay, Sum
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.arithmetic import Addend, sum_of
from fir2hw.hardware.parts.history import delay_in_ram

_LEAST_BEATS_IN_RAM = 4


def delayed(circuit: Circuit, name: str, block: Delay, beat: Signal, take: Signal, lanes: int) -> Signal:
    """The delay's output, a clock after its input. A beat holds `lanes` samples."""
    beats, rest = divmod(block.samples * block.channels, lanes)
    value: Expr = beat
    if beats < _LEAST_BEATS_IN_RAM or rest:
        circuit.section(
            f"{name}: registers hold {block.samples if beats < _LEAST_BEATS_IN_RAM else rest} samples."
        )
    if rest:
        bits = beat.bits // lanes * rest
        earlier = Signal(f"{name}_earlier", bits, beat.time)
        circuit.register(earlier, beat >> beat.bits - bits, when=take, reset=RESET)
        value = beat = circuit.wire(
            like(beat, f"{name}_shifted"), cat(beat.cut(beat.bits - bits - 1, 0), earlier)
        )
    if beats >= _LEAST_BEATS_IN_RAM:
        return delay_in_ram(circuit, name, beat, take, beats)
    for age in range(1, beats + 1):
        value = circuit.register(like(beat, f"{name}_{age}"), value, when=take, reset=RESET)
    return circuit.register(like(beat, f"{name}_waited", beat.time + 1), value)


def sums(
    circuit: Circuit, name: str, block: Sum, beats: Sequence[Expr], time: int, lanes: int
) -> list[Signal]:
    """The exact sums of a beat, a clock after the sources' `beats`, which are at this `time`."""
    count, together = lanes * block.input.parts, block.taken_together
    values = [
        [
            circuit.wire(
                number(f"{name}_in{index}{_label(place, count)}", source.low, source.high, time), value
            )
            for place, value in enumerate(unpacked(beat, count))
        ]
        for index, (source, beat) in enumerate(zip(block.sources, beats, strict=True))
    ]
    rule, totals = block.requantizer, list[Signal]()
    for first in range(0, count, together):
        for terms in block.terms:
            addends = [
                Addend(values[one.source][first + one.part], one.shift, one.is_negative) for one in terms
            ]
            label = _label(len(totals), count // together * len(block.terms))
            total = number(f"{name}_sum{label}", rule.low, rule.high, time + 1)
            totals.append(circuit.register(total, sum_of(addends) if addends else 0))
    return totals


def _label(place: int, count: int) -> str:
    return f"_{place}" if count > 1 else ""
