"""A CIC whose factor is a control, as a circuit: integrators and combs, then a shifter and one multiplier."""

from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, both, counter, like, mux
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.errors import InputError
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.site import Site
from fir2hw.kinds.fir.hardware.cic import combs, integrators
from fir2hw.kinds.fir.variable_cic.block import VariableCicBlock


def to_circuit(block: VariableCicBlock, site: Site) -> Core:
    if site.pace.samples_in > 1:
        raise InputError(
            f"{block.name} has rates, so it takes one sample of a channel a clock; lower verilog.samples_per_clock, "
            "or put a fixed decimator before it"
        )
    if site.options.multipliers == "shift-add":
        raise InputError(
            f'{block.name} has rates, and a multiplier keeps its gain level; use multipliers = "dsp"'
        )
    return real_or_complex(block, site, _real)


def _real(block: VariableCicBlock, site: Site) -> Core:
    sequencer = Sequencer(site, block.channels)
    circuit, bits = site.circuit, block.register_bits
    circuit.section(
        "Count down to the next output. Each output reads the control, for the distance to the next."
    )
    factor = circuit.register(counter("factor", block.most + 1, 1), site.controls[block.control])
    wait, is_due = circuit.declare(counter("out_wait", block.most, 1)), Signal("is_due", 1, 1)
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

    total = integrators(sequencer, block.order, signed_range(bits))
    circuit.section(
        f"Stages {total.time + 1} to {total.time + block.order}: the combs, on the inputs that are due."
    )
    total = combs(sequencer, total, kept, block.order, block.differential_delay)
    product = _levelled(block, site, total, in_use, is_muted)
    parts = [
        Part(("Integrators", f"{block.order}, wrapping"), bits),
        Part((f"↓{block.least} to {block.most}",), bits, changes_rate=True),
        Part(("Combs", f"{block.order}"), bits),
        Part(("Level", "shift, multiply"), block.accumulator_bits),
    ]
    return finish(
        Datapath("integrators and combs", sequencer, [product], parts, due=kept),
        block.requantizer,
        title=f"CIC of order {block.order}, for factors of {block.least} to {block.most}",
        sums=f"an exact sum of {bits} bits, scaled to a gain of 1; the {block.settling} outputs after a new factor "
        f"is read are 0; a product of {block.accumulator_bits} bits",
        multiplies=Fraction(1, block.least),
    )


def _levelled(
    block: VariableCicBlock, site: Site, total: Signal, factor: Signal, is_muted: Signal | None
) -> Signal:
    circuit, word_bits = site.circuit, block.coefficient_bits - 1
    lift_bits = max(block.table[0][0].bit_length(), 1)
    circuit.section(
        "For the factor in use, a table gives a shift and a word, which together bring the gain to 1."
    )
    time = max(total.time, 4)
    row = circuit.register(
        counter("table_row", len(block.table), time - 2), circuit.at(factor, time - 3) - block.least
    )
    entries = [lift << word_bits | word for lift, word in block.table]
    entry = circuit.rom(Signal("table_entry", lift_bits + word_bits, time - 1), row, entries)
    lift = circuit.register(Signal("lift", lift_bits, time), entry >> word_bits)
    word = circuit.register(Signal("level_word", word_bits, time), entry)
    value = circuit.at(total, time)
    for lowest in range(0, lift_bits, 2):
        circuit.section(f"Stage {value.time + 1}: shift the sum up, by two more bits of `lift`.")
        shifted: Expr = value
        for bit in range(lowest, min(lowest + 2, lift_bits)):
            shifted = mux(
                circuit.at(lift, value.time)[bit], (shifted << (1 << bit)).resized(value.bits), shifted
            )
            shifted = circuit.wire(like(value, f"lifted_by_bit{bit}"), shifted)
        value = circuit.register(like(total, f"lifted{lowest // 2 + 1}", value.time + 1), shifted)
    circuit.section(f"From stage {value.time + 1}: multiply. A word of 0 mutes the output.")
    operand = Signal("scaled", value.bits - block.dropped_bits, value.time + 1, True)
    circuit.register(operand, value >> block.dropped_bits)
    word = circuit.at(word, value.time)
    multiplier = circuit.register(
        Signal("multiplier", word_bits + 1, operand.time, True),
        mux(circuit.at(is_muted, value.time), 0, word) if is_muted else word,
    )
    return pipelined_product(circuit, "product", operand, multiplier, block.accumulator_bits)
