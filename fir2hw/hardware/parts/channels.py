"""State that is kept separately for each interleaved channel."""

from fir2hw.arithmetic.expressions import Expr, Signal, Value, both, like, mux
from fir2hw.hardware.parts.sequencer import Sequencer


def drive_per_channel(sequencer: Sequencer, state: Signal, value: Expr, when: Signal, time: int) -> Signal:
    """Drive a declared register with the current channel's state. The other channels' states wait in a queue.

    `when` is the step's strobe at `time`. The queue advances on an input's last step. Returns a signal that holds the
    new value: the register itself with one channel, and otherwise a wire, a clock earlier.
    """
    circuit, others = sequencer.circuit, sequencer.channels - 1
    if not others:
        circuit.drive(state, value, when=when, reset=sequencer.clear)
        return state
    updated = circuit.wire(like(state, f"{state}_next", time), value)
    moves_on = sequencer.timed(sequencer.last_step, time)
    waiting = delayed(sequencer, f"{state}_waiting", updated, others, both(when, moves_on))
    circuit.drive(state, mux(moves_on, waiting, updated), when=when, reset=sequencer.clear)
    return updated


def delayed(sequencer: Sequencer, name: str, value: Signal, count: int, when: Value) -> Signal:
    """The value from `count` enabled clocks ago, or 0 after a reset. A long line ends up in a RAM."""
    time = value.time
    for place in range(1, count + 1):
        word = like(value, name if place == count else f"{name}_{place}", time)
        value = sequencer.circuit.register(word, value, when=when, reset=sequencer.clear)
    return value
