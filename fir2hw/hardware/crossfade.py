"""The circuit of a crossfade. All that depends on the block's words is there twice, and the rest is shared."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    packed,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Block
from fir2hw.blocks.crossfade import Crossfade
from fir2hw.blocks.ramp import PHASE_BITS, WEIGHT_BITS, WEIGHT_SHIFT
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.lockstep import Lowering
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.registers import commit_count, has_arrived
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.sideband import carry
from fir2hw.hardware.side_by_side import side_by_side
from fir2hw.hardware.site import Site
from fir2hw.hardware.steps import Beside, Step, connect

_COPIES = ("a", "b")


def crossfade_circuit(block: Block, site: Site, lower: Lowering) -> Core:
    circuit, fade, plain = site.circuit, Crossfade.of(block), block.without_crossfade()
    beat = site.source.data.bits // block.input_bits
    section = circuit.section(
        "Copies a and b take turns to get new words. A change waits until no fade runs, and the outputs then move from "
        "the one copy's to the other's."
    )
    given = packed([site.controls[one.name] for one in block.registers])
    kept = [circuit.declare(Signal(f"fade_kept_{copy}", given.bits)) for copy in _COPIES]
    was_b, left = (
        circuit.declare(Signal("fade_was_b")),
        circuit.declare(counter("fade_left", fade.length // beat + 1, 0)),
    )
    place = circuit.declare(counter("fade_place", fade.period // beat, 0)) if fade.period > beat else None
    is_wanted = both(
        given.ne(mux(was_b, kept[1], kept[0])), *(has_arrived(site, one) for one in block.reloads)
    )
    starts = circuit.wire(Signal("fade_starts"), both(is_wanted, left.eq(0), place.eq(0) if place else True))
    is_b = circuit.wire(Signal("fade_to_b"), was_b ^ starts)
    words = {
        copy: circuit.wire(like(own, f"fade_words_{copy}"), mux(starts & is_own, given, own))
        for copy, own, is_own in zip(_COPIES, kept, (~is_b, is_b), strict=True)
    }
    tag = Signal("fade_gave_b")

    def carry_tag(scope: Circuit, inner: Site, core: Core) -> None:
        scope.export(tag, carry(scope, plain, inner, core, is_b))

    steps = [
        Step(
            name="copies",
            comment="The block, with two sets of words.",
            lower=partial(_copies, plain, words, lower),
            beat_bits=2 * site.sink.data.bits,
            beside=Beside("tags", "Each output learns which copy had the new words.", carry_tag),
        ),
        Step(
            name="fader",
            comment="The fade.",
            lower=partial(_fader, block, tag),
            beat_bits=site.sink.data.bits,
            pace=replace(site.pace, clocks=1),
        ),
    ]
    core, fader = connect(site, steps)
    with circuit.within(section):
        taken = site.source.moves
        circuit.drive(was_b, is_b, when=taken, reset=RESET)
        circuit.drive(left, mux(starts, left.high, left) - 1, when=taken & (starts | left.ne(0)), reset=RESET)
        if place:
            circuit.drive(place, successor(place), when=taken, reset=RESET, to=fade.first_place)
        for own, word in zip(kept, words.values(), strict=True):
            circuit.drive(own, _never_lapped(block, mux(taken, word, own)), reset=RESET)
    return site.recounted(
        core,
        architecture=f"{core.architecture}, with a crossfade",
        latency=core.latency + fader.latency,
        multiplies_per_input=2 * core.multiplies_per_input,
    )


def _never_lapped(block: Block, word: Expr) -> Expr:
    """A copy that is left half the count of commits behind follows it, so that the count never wraps onto it."""
    for reload in block.reloads:
        count = commit_count(reload)
        return word + (word ^ count).eq(1 << count.bits - 1)
    return word


def _copies(block: Block, words: dict[str, Signal], lower: Lowering, site: Site) -> Core:
    circuit, output = site.circuit, Signal("copy_output", site.sink.data.bits // 2)
    circuit.section("The words and the output of each copy.")
    given, lowest, controls = like(words[_COPIES[0]], "copy_words"), 0, {}
    for register in block.registers:
        word = like(site.controls[register.name], f"copy_{register.name}")
        controls[register.name], lowest = circuit.wire(word, given >> lowest), lowest + word.bits
    sink = replace(site.sink, data=circuit.net(output))
    inner = replace(site, circuit=circuit.scope("both", "Both copies."), sink=sink, controls=controls)
    core = lower(block, inner)
    side_by_side(circuit, given, words)
    circuit.section("The outputs of both, with a's in the lower bits.")
    circuit.assign(site.sink.data, cat(*(like(output, f"{output}_{copy}") for copy in reversed(_COPIES))))
    site.source, site.queued = inner.source, inner.queued
    return core


def _fader(block: Block, tag: Signal, site: Site) -> Core:
    fade, circuit, (low, high) = Crossfade.of(block), site.circuit, signed_range(block.output_bits)
    sequencer, lanes, ramp = Sequencer(site, 1), site.sink.data.bits // block.output_bits, fade.ramp
    circuit.section(
        "Cycles 2 and 3: the weight of the new copy starts again when that changes, and grows with each row."
    )
    is_b, was_b = circuit.register(Signal("is_b", 1, 1), tag), Signal("was_b", 1, 2)
    circuit.register(was_b, is_b, when=sequencer.valid, reset=RESET)
    moves: Expr = sequencer.valid
    if fade.row > lanes:
        place = counter("row_place", fade.row // lanes, 1)
        moves &= circuit.register(place, successor(place), when=sequencer.valid, reset=RESET).eq(0)
    end, first = 1 << PHASE_BITS, (1 - fade.lag) * ramp.step
    phase = number("phase", min(first, 0), end + ramp.step, 2)
    is_over = phase >= end
    circuit.register(
        phase,
        mux(is_b ^ was_b, first, mux(is_over, phase, phase + ramp.step)),
        when=moves,
        reset=RESET,
        to=end,
    )
    weight = mux(
        is_over,
        1 << WEIGHT_BITS,
        mux(phase.sign, 0, phase >> WEIGHT_SHIFT) if fade.lag else phase >> WEIGHT_SHIFT,
    )
    weight = circuit.register(number("weight", 0, 1 << WEIGHT_BITS, 3), weight)
    values, sums = unpacked(sequencer.sample, 2 * lanes), []
    rule = Requantizer(
        low << WEIGHT_BITS, high << WEIGHT_BITS, WEIGHT_BITS, block.output_bits, "half-up", "saturate"
    )
    circuit.section("From cycle 2: the old output, plus the weight times the difference to the new.")
    for lane, (a, b) in enumerate(zip(values[:lanes], values[lanes:], strict=True)):
        old, new = (
            circuit.register(number(f"{name}{lane}", low, high, 2), mux(is_b, *pair))
            for name, pair in (("old", (a, b)), ("new", (b, a)))
        )
        change = circuit.register(number(f"change{lane}", low - high, high - low, 3), new - old)
        part = pipelined_product(circuit, f"part{lane}", change, weight, is_summed=True)
        total = number(f"blend{lane}", rule.low, rule.high, part.time + 1)
        sums.append(circuit.register(total, (circuit.at(old, part.time) << WEIGHT_BITS) + part))
    return finish(Datapath("", sequencer, sums, []), rule, title="fade", sums="", multiplies=Fraction(0))
