"""State that each interleaved channel has for itself."""

from fir2hw.emit.verilog.circuit import Signal
from fir2hw.emit.verilog.parts.sequencer import Sequencer, both


def drive_per_channel(sequencer: Sequencer, state: Signal, value: str, when: Signal, time: int) -> None:
    """Drive a declared register that always shows the state of the channel in hand; the others queue behind it.

    `when` is the step's strobe at `time`. The queue moves on with an input's last step.
    """
    circuit, others = sequencer.circuit, sequencer.channels - 1
    if not others:
        circuit.drive(state, value, when=when, reset=sequencer.clear)
        return
    waiting = circuit.declare(Signal(f"{state}_waiting", others * state.bits))
    updated = circuit.wire(Signal(f"{state}_next", state.bits), value)
    moves_on = sequencer.timed(sequencer.last_step, time)
    following = waiting.cut(state.bits - 1, 0)
    current = following if moves_on is True else f"{moves_on} ? {following} : {updated}"
    circuit.drive(state, current, when=when, reset=sequencer.clear)
    queue = f"{{{updated}, {waiting.cut(waiting.bits - 1, state.bits)}}}" if others > 1 else updated.name
    circuit.drive(waiting, queue, when=both(when, moves_on), reset=sequencer.clear)
