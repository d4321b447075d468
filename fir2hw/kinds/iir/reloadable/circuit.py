"""The reloadable cascade as a circuit: on one multiplier with its state in RAM, or else fully parallel."""

from fractions import Fraction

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
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.registers import ReloadPort, reload_port
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Rhythm
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.hardware.parts import Node, diagram_parts, input_nodes, next_state, state_signal
from fir2hw.kinds.iir.reloadable.block import WORDS, ReloadableIirBlock
from fir2hw.kinds.iir.terms import title_of

# The order of a section's products. The newest input comes last, when the previous section has just produced it.
_ORDER = ("b2", "b1", "a2", "a1", "b0")
_BUILT_PAGE = 3


def shared_steps(block: ReloadableIirBlock) -> int:
    """The steps for one sample. One extra section's worth of steps stores the last section's result."""
    return len(_ORDER) * (len(block.sections) + 1)


def to_circuit(block: ReloadableIirBlock, site: Site) -> Core:
    return real_or_complex(block, site, _real)


def _real(block: ReloadableIirBlock, site: Site) -> Core:
    return finish(
        _shared(block, site) if site.pace.clocks >= shared_steps(block) else _parallel(block, site),
        block.requantizer,
        title=f"reloadable {title_of(block)}",
        sums=f"direct form I; each section's words are {', '.join(WORDS)}, of {block.coefficient_bits} bits "
        f"({block.fraction_bits} fraction), with a1 and a2 subtracted; a saturating state of {block.state_bits} bits "
        f"({block.state_fraction_bits} fraction); the output is taken from it",
        multiplies=Fraction(len(block.words)),
    )


def _word(block: ReloadableIirBlock, name: str, time: int) -> Signal:
    return number(name, *signed_range(block.coefficient_bits), time)


def _sum(block: ReloadableIirBlock, name: str, time: int) -> Signal:
    return number(name, *signed_range(block.sum_bits), time)


def _parallel(block: ReloadableIirBlock, site: Site) -> Datapath:
    sequencer = Sequencer(site, block.channels)
    port = reload_port(site.circuit, *block.reloads)
    (x,), moves = input_nodes(sequencer, block, [True])
    for index in range(len(block.sections)):
        x = _section(sequencer, block, port, index, x, moves)
    return Datapath("fully parallel", sequencer, [x[0]], diagram_parts(block, "its loop in one clock"))


def _section(
    sequencer: Sequencer, block: ReloadableIirBlock, port: ReloadPort, index: int, x: Node, moves: Signal
) -> Node:
    circuit, channels = sequencer.circuit, block.channels
    time, label = x[0].time, index + 1
    circuit.section(
        f"Stages {time + 1} and {time + 2}: section {label}. The port is delayed to each word's stage, so a "
        "commit keeps its place among the inputs."
    )
    b0, b1, b2, a1, a2 = (
        _stored(circuit, block, port, index * len(WORDS) + k, time + (name[0] == "a"))
        for k, name in enumerate(WORDS)
    )
    total, when = _sum(block, f"total{label}", time + 1), circuit.at(moves, time + 1)
    y = Node(sequencer, state_signal(block, f"y{label}", time + 2), next_state(block, total), lambda: when)
    kept = Node(sequencer, Signal(f"remainder{label}", block.fraction_bits), total, lambda: when)
    ahead = x[0] * b0 + x[channels] * b1 + x[2 * channels] * b2
    forward = circuit.register(like(total, f"forward{label}"), ahead, reset=sequencer.clear)
    circuit.wire(total, forward + kept[channels - 1] - y[channels - 1] * a1 - y[2 * channels - 1] * a2)
    return y


def _stored(circuit: Circuit, block: ReloadableIirBlock, port: ReloadPort, place: int, time: int) -> Signal:
    name, built = f"{WORDS[place % len(WORDS)]}_{place // len(WORDS) + 1}", block.words[place]
    written = circuit.at(port.write, time) & circuit.at(port.address, time).eq(place)
    spare = circuit.register(
        _word(block, f"spare_{name}", time), circuit.at(port.data, time), when=written, reset=RESET, to=built
    )
    return circuit.register(
        like(spare, name), spare, when=circuit.at(port.commit, time), reset=RESET, to=built
    )


def _shared(block: ReloadableIirBlock, site: Site) -> Datapath:
    steps, terms, count = shared_steps(block), len(_ORDER), len(block.sections)
    rhythm = Rhythm(steps, tuple(step == terms * count - 1 for step in range(steps)))
    sequencer = Sequencer(site, block.channels, rhythm)
    circuit, valid = site.circuit, sequencer.valid

    circuit.section(
        f"Each section takes {terms} steps, for {', '.join(_ORDER)}. Node k is section k's input, and the one before's "
        "output. It keeps two samples, and `parity` says which is the older. Words older than the reset count as 0."
    )
    term, section = (
        circuit.declare(counter("term", terms, 1)),
        circuit.declare(counter("section", count + 1, 1)),
    )
    is_newest = circuit.wire(Signal("is_newest", 1, 1), term.eq(terms - 1))
    circuit.drive(term, successor(term), when=valid, reset=RESET)
    circuit.drive(section, successor(section), when=valid & is_newest, reset=RESET)
    ends = ends_row = both(valid, sequencer.last_step)
    channel: list[Expr] = []
    if block.channels > 1:
        turn = counter("state_channel", block.channels, 1)
        channel = [circuit.register(turn, successor(turn), when=ends, reset=RESET)]
        ends_row = ends & turn.eq(turn.high)
    parity, rows = Signal("parity", 1, 1), Signal("rows_seen", 2, 1)
    circuit.register(parity, ~parity, when=ends_row, reset=RESET)
    circuit.register(rows, cat(rows[0], Const(1)), when=ends_row, reset=RESET)
    node = circuit.wire(like(section, "node"), section + term[1])
    address = cat(*channel, node, parity ^ term[0])
    place = circuit.wire(Signal("state_address", address.bits, 1), address)
    is_known = circuit.wire(Signal("is_known", 1, 1), mux(term[0], rows[0], rows[1]))
    tap = _taps(sequencer, block, reload_port(site.circuit, *block.reloads))

    circuit.section(
        "Stages 2 and 3: read this step's operand. The newest input replaces its node's older sample."
    )
    y = circuit.declare(state_signal(block, "y", 7))
    history = circuit.memory(Memory("history", y, block.channels << section.bits + 1, never_collides=True))
    old = circuit.register(like(y, "old", 2), history[place])
    takes_sample = circuit.register(Signal("takes_sample", 1, 2), section.eq(0))
    newest = circuit.wire(like(y, "newest", 2), mux(takes_sample, sequencer.sample << block.input_shift, y))
    is_newest_now = circuit.at(is_newest, 2)
    circuit.drive(history[circuit.at(place, 2)], newest, when=circuit.at(valid, 2) & is_newest_now)
    operand = circuit.register(
        like(y, "operand", 3), mux(is_newest_now, newest, mux(circuit.at(is_known, 2), old, 0))
    )

    circuit.section(
        "Stages 4 and 5: multiply, and invert a product that is subtracted. Its carry comes with the sum."
    )
    product = circuit.register(_sum(block, "product", 4), operand * tap)
    subtracts = circuit.wire(Signal("subtracts", 1, 1), term[1])
    addend = circuit.register(like(product, "addend", 5), mux(circuit.at(subtracts, 4), ~product, product))

    circuit.section(
        "Stages 6 and 7: add up a section's products from the remainder that it kept, and saturate."
    )
    total, slot = circuit.declare(_sum(block, "accumulator", 6)), cat(*channel, section)
    remainder = Signal("remainder", block.fraction_bits, 4)
    remainders = circuit.memory(
        Memory("remainders", remainder, block.channels << section.bits, never_collides=True)
    )
    own = circuit.wire(Signal("section_address", slot.bits, 1), slot)
    circuit.register(remainder, remainders[circuit.at(own, 3)])
    has_remainder = circuit.wire(Signal("has_remainder", 1, 1), rows[0])
    opening = circuit.register(like(remainder, "opening", 5), mux(circuit.at(has_remainder, 4), remainder, 0))
    opens = circuit.at(circuit.wire(Signal("opens", 1, 1), term.eq(0)), 5)
    carried = circuit.wire(like(total, "carried", 5), mux(opens, opening, total))
    circuit.drive(total, carried + addend + circuit.at(subtracts, 5))
    finishes = circuit.at(
        circuit.strobe(Signal("finishes", 1, 1), both(valid, is_newest, section.ne(count))), 6
    )
    circuit.drive(remainders[circuit.at(own, 6)], total.cut(block.fraction_bits - 1, 0), when=finishes)
    circuit.drive(y, next_state(block, total), when=finishes, reset=sequencer.clear)
    return Datapath(
        "time-shared, with its state in RAM", sequencer, [y], diagram_parts(block, "on the one multiplier")
    )


def _taps(sequencer: Sequencer, block: ReloadableIirBlock, port: ReloadPort) -> Signal:
    """The word for each step, at stage 3."""
    circuit = sequencer.circuit
    circuit.section(
        "The words. Pages 0 to 2 of the RAM take turns as the one in use, the one committed and waiting for the next "
        "input, and the one being written. Page 3 stands for a ROM of the built words, which a reset selects."
    )
    spare, committed, held = (
        circuit.declare(Signal(f"{name}_page", 2)) for name in ("spare", "committed", "held")
    )
    page = circuit.wire(Signal("page", 2, 1), mux(sequencer.take, committed, held))
    circuit.drive(held, page, reset=RESET, to=_BUILT_PAGE)
    circuit.drive(committed, spare, when=port.commit, reset=RESET, to=_BUILT_PAGE)
    free = mux(page.eq(_BUILT_PAGE), mux(spare.eq(0), 1, 0), ~(spare ^ page))
    circuit.drive(spare, free, when=port.commit, reset=RESET)
    ram = circuit.memory(Memory("words", port.data, 3 << port.address.bits, never_collides=True))
    circuit.drive(ram[cat(spare, port.address)], port.data, when=port.write)

    places = [
        section * len(WORDS) + WORDS.index(name) for section in range(len(block.sections)) for name in _ORDER
    ]
    assert sequencer.count
    # The address is looked up a step ahead, so that the RAM's word is there for stage 2.
    following = circuit.wire(
        like(sequencer.count, "next_count"), mux(sequencer.valid, successor(sequencer.count), 0)
    )
    arms: dict[tuple[int, ...], int] = {(step,): word for step, word in enumerate(places[1:], 1)}
    place = circuit.select(Signal("word_address", port.address.bits, 1), following, arms, places[0])
    is_built = circuit.register(Signal("is_built", 1, 2), page.eq(_BUILT_PAGE))
    loaded = circuit.register(_word(block, "loaded_word", 2), ram[cat(page, place)])
    built = circuit.rom(_word(block, "built_word", 2), place, block.words)
    return circuit.register(_word(block, "tap", 3), mux(is_built, built, loaded))
