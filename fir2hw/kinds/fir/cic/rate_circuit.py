"""The parts of a CIC whose factor is a control: a counter before it, and a shifter and a multiplier after it."""

from typing import NamedTuple

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, both, counter, like, mux, successor
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.level import Level


class Countdown(NamedTuple):
    kept: Signal  # high for an input that gives an output
    factor: Signal  # that led up to that output
    is_muted: Signal | None


def count_down(block: CicBlock, level: Level, sequencer: Sequencer) -> Countdown:
    circuit, control = sequencer.circuit, sequencer.site.controls[block.control or ""]
    circuit.section(
        "Count down to the next output. Each output reads the control, for the distance to the next."
    )
    factor = circuit.register(counter("factor", level.most + 1, 1), control)
    wait, is_due = circuit.declare(counter("out_wait", level.most, 1)), Signal("is_due", 1, 1)
    ends_row = both(sequencer.valid, sequencer.last_channel)
    circuit.drive(wait, mux(is_due, factor, wait) - 1, when=ends_row)
    circuit.register(is_due, ~is_due & wait.eq(1), when=ends_row, reset=RESET, to=1)
    kept = circuit.strobe(Signal("kept", 1, 1), sequencer.valid & is_due)
    in_use = circuit.register(
        like(factor, "factor_in_use"), factor, when=ends_row & is_due, reset=RESET, to=block.decimate
    )
    is_muted: Signal | None = None
    if block.settling:
        muted = circuit.declare(counter("outputs_to_mute", block.settling + 1, 1))
        is_muted = circuit.wire(Signal("is_muted", 1, 1), muted.any())
        left = mux(factor.ne(in_use), block.settling, mux(is_muted, muted - 1, 0))
        circuit.drive(muted, left, when=ends_row & is_due, reset=RESET)
    return Countdown(kept, in_use, is_muted)


class Steps(NamedTuple):
    factor: Signal
    is_new: Signal | None  # high for the first row at a new factor
    is_fresh: Signal | None  # high for an input whose combs still hold words from before the change


def steps_by_control(block: CicBlock, level: Level, sequencer: Sequencer) -> Steps:
    site, circuit, final = sequencer.site, sequencer.circuit, sequencer.final
    assert isinstance(final, Signal)
    circuit.section("Each row of inputs reads the factor. A new one starts the filter again from zeros.")
    control, taken = site.controls[block.control or ""], site.source.moves
    if sequencer.channels > 1:
        channel = counter("in_channel", sequencer.channels, 0)
        taken &= circuit.register(channel, successor(channel), when=taken, reset=RESET).eq(0)
    factor = counter("factor", level.most + 1, 1)
    circuit.register(factor, control, when=taken, reset=RESET, to=block.interpolate)
    circuit.drive(final, control - 1, when=taken, reset=RESET, to=block.interpolate - 1)
    if not block.settling:
        return Steps(factor, None, None)
    is_fresh = is_new = circuit.register(Signal("is_new", 1, 1), factor.ne(control), when=taken, reset=RESET)
    if block.differential_delay > 1 and block.order > 1:
        is_fresh = circuit.register(like(is_new, "is_fresh"), is_new | factor.ne(control), when=taken)
    return Steps(factor, is_new, is_fresh)


def levelled(
    block: CicBlock,
    level: Level,
    circuit: Circuit,
    total: Signal,
    factor: Signal,
    is_muted: Signal | None = None,
) -> Signal:
    word_bits = block.coefficient_bits - 1
    lift_bits = max(level.table[0][0].bit_length(), 1)
    circuit.section(
        "For the factor in use, a table gives a shift and a word, which together bring the gain to 1."
    )
    time = max(total.time, 4)
    row = circuit.register(
        counter("table_row", len(level.table), time - 2), circuit.at(factor, time - 3) - level.least
    )
    entries = [lift << word_bits | word for lift, word in level.table]
    entry = circuit.rom(Signal("table_entry", lift_bits + word_bits, time - 1), row, entries)
    lift = circuit.register(Signal("lift", lift_bits, time), entry >> word_bits)
    word = circuit.register(Signal("level_word", word_bits, time), entry)
    value = circuit.at(total, time)
    for lowest in range(0, lift_bits, 2):
        circuit.section(f"Cycle {value.time + 1}: shift the sum up, by two more bits of `lift`.")
        shifted: Expr = value
        for bit in range(lowest, min(lowest + 2, lift_bits)):
            shifted = mux(
                circuit.at(lift, value.time)[bit], (shifted << (1 << bit)).resized(value.bits), shifted
            )
            shifted = circuit.wire(like(value, f"lifted_by_bit{bit}"), shifted)
        value = circuit.register(like(total, f"lifted{lowest // 2 + 1}", value.time + 1), shifted)
    circuit.section(
        f"From cycle {value.time + 1}: multiply.{' A word of 0 mutes the output.' if is_muted else ''}"
    )
    operand = Signal("scaled", value.bits - level.dropped_bits, value.time + 1, True)
    circuit.register(operand, value >> level.dropped_bits)
    word = circuit.at(word, value.time)
    multiplier = circuit.register(
        Signal("multiplier", word_bits + 1, operand.time, True),
        mux(circuit.at(is_muted, value.time), 0, word) if is_muted else word,
    )
    return pipelined_product(circuit, "product", operand, multiplier, block.accumulator_bits)
