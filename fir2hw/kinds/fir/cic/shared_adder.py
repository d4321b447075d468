"""A decimator's integrators, or its combs, on one adder. The states of all the channels are the words of one RAM."""

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    counter,
    either,
    like,
    mux,
    number,
    successor,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fir.cic.block import CicBlock

READ_CLOCKS = 2  # from `start` until the adder takes the value
_FEWEST_STATES = 8  # for fewer, or for one channel, a shared adder saves little and lowers Fmax


def pays_to_share(block: CicBlock) -> bool:
    is_plain = block.channels > 1 and block.order > 1 and not block.rates
    return is_plain and block.channels * block.order >= _FEWEST_STATES


def on_one_adder(circuit: Circuit, block: CicBlock, value: Signal, start: Signal, *, combs: bool) -> Signal:
    """The value after all the integrators or all the combs, which take a clock each. It holds until the next.

    `start` comes READ_CLOCKS before `value`. Both `value` and the result lack the low bits that pruning has dropped.
    """
    stem, order, time = "comb" if combs else "integrator", block.order, start.time
    lacking = block.lacking[order:] if combs else block.lacking[:order]
    given, states = block.lacking[order - 1] if combs else 0, order * block.channels
    total = number(f"{stem}_sum", *signed_range(block.register_bits[0] - lacking[0]), time + READ_CLOCKS + 1)
    circuit.section(
        f"From cycle {time + 1}: the {stem}s, one a clock on one adder. A RAM holds their states, channel after "
        "channel, and is read as zeros until it has been filled once."
        + ("" if combs else " They wrap around, and the combs undo it.")
    )
    steps = [circuit.at(start, time + step) for step in range(order)]
    works = circuit.strobe(Signal(f"{stem}_works", 1, time), either(*steps))
    slot = counter(f"{stem}_slot", states * (block.differential_delay if combs else 1), time)
    circuit.register(slot, successor(slot), when=works, reset=RESET)
    is_filled = Signal(f"{stem}_is_filled", 1, time)
    circuit.register(is_filled, True, when=works & slot.eq(slot.high), reset=RESET)
    ram = circuit.memory(Memory(f"{stem}_states", total, slot.high + 1, never_collides=True))
    fetched = circuit.register(like(total, f"{stem}_fetched", time + 1), ram[slot])
    time += READ_CLOCKS
    state = circuit.register(
        like(total, f"{stem}_state", time), mux(circuit.at(is_filled, time - 1), fetched, 0)
    )

    chosen: Expr = mux(circuit.at(start, time), value >> lacking[0] - given, circuit.declare(total))
    if dropped := lacking[-1] - lacking[0]:
        circuit.current.remark("A mask clears the low bits that the stage lacks.")
        mask: Expr = Const(-1, dropped + 1, True)
        for step in range(1, order):
            if lacking[step] > lacking[0]:
                mask = mux(circuit.at(start, time - 1 + step), -1 << lacking[step] - lacking[0], mask)
        chosen &= circuit.register(Signal(f"{stem}_mask", dropped + 1, time, True), mask)
    operand = circuit.wire(like(total, f"{stem}_in", time), chosen)
    circuit.drive(total, operand - state if combs else operand + state, when=circuit.at(works, time))
    stored = operand if combs else total
    circuit.drive(ram[circuit.at(slot, stored.time)], stored, when=circuit.at(works, stored.time))
    result = number(f"{stem}s", *signed_range(total.bits - dropped), time + order)
    return circuit.wire(result, total >> dropped)
