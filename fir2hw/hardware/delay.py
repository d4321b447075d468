"""A delay as logic within another circuit. It takes beats that `take` marks, and never stalls."""

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, cat, like
from fir2hw.blocks.delay import Delay
from fir2hw.hardware.circuit import Circuit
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
