"""A cascade whose words change, on one multiplier with its state in RAM."""

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    successor,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.parts.finish import Datapath
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.words import Words
from fir2hw.kinds.iir.hardware.parts import diagram_parts, next_state, state_signal

# The order of a section's products. The newest input comes last, when the previous section has just produced it.
_ORDER = ("b2", "b1", "a2", "a1", "b0")


def steps_of(block: ChangingIirBlock) -> int:
    """The steps for one sample. One extra section's worth of steps stores the last section's result."""
    return len(_ORDER) * (len(block.sections) + 1)


def _sum(block: ChangingIirBlock, name: str, time: int) -> Signal:
    return number(name, *signed_range(block.sum_bits), time)


def build(block: ChangingIirBlock, site: Site) -> Datapath:
    steps, terms, count = steps_of(block), len(_ORDER), len(block.sections)
    rhythm = Rhythm(steps, tuple(step == terms * count - 1 for step in range(steps)))
    sequencer = Sequencer(site, block.channels, rhythm)
    order = [
        section * terms + block.sections[0].names.index(name) for section in range(count) for name in _ORDER
    ]
    tap = Words(sequencer, block).by_step(order)
    # The stages of a step's work. A fade delays them all, so that each operand still meets its word.
    first, read, paired, multiplied, negated, summed, kept = range(tap.time - 2, tap.time + 5)
    circuit, valid = site.circuit, site.circuit.at(sequencer.valid, first)

    circuit.section(
        f"Each section takes {terms} steps, for {', '.join(_ORDER)}. Node k is section k's input, and the one before's "
        "output. It keeps two samples, and `parity` says which is the older. Words older than the reset count as 0."
    )
    term, section = (
        circuit.declare(counter("term", terms, first)),
        circuit.declare(counter("section", count + 1, first)),
    )
    is_newest = circuit.wire(Signal("is_newest", 1, first), term.eq(terms - 1))
    circuit.drive(term, successor(term), when=valid, reset=RESET)
    circuit.drive(section, successor(section), when=valid & is_newest, reset=RESET)
    ends = ends_row = both(valid, sequencer.timed(sequencer.last_step, first))
    channel: list[Expr] = []
    if block.channels > 1:
        turn = counter("state_channel", block.channels, first)
        channel = [circuit.register(turn, successor(turn), when=ends, reset=RESET)]
        ends_row = ends & turn.eq(turn.high)
    parity, rows = Signal("parity", 1, first), Signal("rows_seen", 2, first)
    circuit.register(parity, ~parity, when=ends_row, reset=RESET)
    circuit.register(rows, cat(rows[0], Const(1)), when=ends_row, reset=RESET)
    node = circuit.wire(like(section, "node"), section + term[1])
    address = cat(*channel, node, parity ^ term[0])
    place = circuit.wire(Signal("state_address", address.bits, first), address)
    is_known = circuit.wire(Signal("is_known", 1, first), mux(term[0], rows[0], rows[1]))

    circuit.section(
        f"Cycles {read} and {paired}: read this step's operand. The newest input replaces its node's older sample."
    )
    y = circuit.declare(state_signal(block, "y", kept))
    history = circuit.memory(Memory("history", y, block.channels << section.bits + 1, never_collides=True))
    old = circuit.register(like(y, "old", read), history[place])
    takes_sample = circuit.register(Signal("takes_sample", 1, read), section.eq(0))
    # The sample is held only until the next one comes, which a lone section behind a fade would miss.
    sample = circuit.at(sequencer.sample, max(read + terms - steps, 1))
    newest = circuit.wire(like(y, "newest", read), mux(takes_sample, sample << block.input_shift, y))
    is_newest_now = circuit.at(is_newest, read)
    circuit.drive(history[circuit.at(place, read)], newest, when=circuit.at(valid, read) & is_newest_now)
    operand = circuit.register(
        like(y, "operand", paired),
        mux(is_newest_now, newest, mux(circuit.at(is_known, read), old, 0)),
    )

    circuit.section(
        f"Cycles {multiplied} and {negated}: multiply, and invert a product that is subtracted. Its carry "
        "comes with the sum."
    )
    product = circuit.register(_sum(block, "product", multiplied), operand * tap)
    subtracts = circuit.wire(Signal("subtracts", 1, first), term[1])
    addend = circuit.register(
        like(product, "addend", negated), mux(circuit.at(subtracts, multiplied), ~product, product)
    )

    circuit.section(
        f"Cycles {summed} and {kept}: add up a section's products from its last remainder, and saturate."
    )
    total, slot = circuit.declare(_sum(block, "accumulator", summed)), cat(*channel, section)
    remainder = Signal("remainder", block.fraction_bits, multiplied)
    remainders = circuit.memory(
        Memory("remainders", remainder, block.channels << section.bits, never_collides=True)
    )
    own = circuit.wire(Signal("section_address", slot.bits, first), slot)
    circuit.register(remainder, remainders[circuit.at(own, paired)])
    has_remainder = circuit.wire(Signal("has_remainder", 1, first), rows[0])
    opening = circuit.register(
        like(remainder, "opening", negated), mux(circuit.at(has_remainder, multiplied), remainder, 0)
    )
    opens = circuit.at(circuit.wire(Signal("opens", 1, first), term.eq(0)), negated)
    carried = circuit.wire(like(total, "carried", negated), mux(opens, opening, total))
    circuit.drive(total, carried + addend + circuit.at(subtracts, negated))
    finishes = circuit.at(
        circuit.strobe(Signal("finishes", 1, first), both(valid, is_newest, section.ne(count))), summed
    )
    circuit.drive(remainders[circuit.at(own, summed)], total.cut(block.fraction_bits - 1, 0), when=finishes)
    circuit.drive(y, next_state(block, total), when=finishes, reset=sequencer.clear)
    return Datapath(
        "time-shared, with its state in RAM", sequencer, [y], diagram_parts(block, "on the one multiplier")
    )
