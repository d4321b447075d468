"""A control whose word fades to each new value.

A fade starts from the last row's word, so its product lies in a loop. That loop is pipelined if a row has the clocks.
"""

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, both, counter, like, mux, number, successor
from fir2hw.blocks.ramp import PHASE_BITS, WEIGHT_BITS, WEIGHT_SHIFT, Ramp
from fir2hw.blocks.register import Register
from fir2hw.hardware.parts.multiplier import pipelined_product, product_clocks
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.site import Site


def fading_steps(site: Site, control: Register, beats: int) -> int:
    """The clocks to spend on each of a row's `beats`: those that the pipelined loop needs, or else 1."""
    steps = -(-_loop_clocks(site, control) // beats)
    return steps if steps <= site.pace.clocks else 1


def _loop_clocks(site: Site, control: Register) -> int:
    return 2 + product_clocks(site.circuit.family, control.bits + 1, WEIGHT_BITS + 2, is_summed=True)


def faded_words(
    sequencer: Sequencer, control: Register, wanted: Signal, ramp: Ramp, beats: int, rows: int
) -> list[Signal]:
    """The word of each of a beat's `rows`, or of a row of so many `beats`. `wanted` is the control's, at stage 1."""
    circuit, (low, high), built = sequencer.circuit, control.range, control.built[0]
    circuit.section("Cycle 2: each row takes one step of the fade, and a new word starts it again.")
    starts_row = sequencer.take
    if beats > 1:
        place = counter("row_place", beats, 1)
        circuit.register(place, successor(place), when=sequencer.take, reset=RESET)
        starts_row = circuit.strobe(Signal("starts_row", 1, 1), both(sequencer.take, place.eq(0)))
    target = circuit.register(like(wanted, "fade_to", 2), wanted, when=starts_row, reset=RESET, to=built)
    is_new, end = circuit.wire(Signal("is_new", 1, 1), wanted.ne(target)), 1 << PHASE_BITS
    phase = circuit.declare(counter("fade_phase", end + rows * ramp.step, 2))
    onward = mux(is_new, ramp.step, mux(_is_over(phase), phase, phase + rows * ramp.step))
    circuit.drive(phase, onward, when=starts_row, reset=RESET, to=end)

    circuit.section("The word: where the fade began, plus the weight times the way from there to its end.")
    clocks, labels = (
        _loop_clocks(sequencer.site, control),
        [f"_{row}" if rows > 1 else "" for row in range(rows)],
    )
    is_piped = sequencer.rhythm.steps * beats >= clocks
    time = 2 + (clocks if is_piped else 1)
    words = [circuit.declare(number(f"faded_word{label}", low, high, time)) for label in labels]
    kept = circuit.declare(like(target, "fade_began_at"))
    start = circuit.wire(like(target, "fade_from"), mux(circuit.at(is_new, 2), words[-1], kept))
    circuit.drive(kept, start, when=circuit.at(starts_row, 2), reset=RESET, to=built)
    made, full = circuit.register if is_piped else circuit.wire, 1 << WEIGHT_BITS
    way = made(number("fade_way", low - high, high - low, 2 + is_piped), target - start)
    for row, (word, label) in enumerate(zip(words, labels, strict=True)):
        own, name = counter(f"fade_phase{label}", phase.high + 1 + row * ramp.step, 2), f"fade_part{label}"
        own = circuit.wire(own, phase + row * ramp.step) if row else phase
        weight = number(f"fade_weight{label}", 0, full, way.time)
        made(weight, mux(_is_over(own), full, own >> WEIGHT_SHIFT))
        if is_piped:
            part = pipelined_product(circuit, name, way, weight, is_summed=True)
        else:
            part = circuit.wire(number(name, way.low * full, way.high * full, way.time), way * weight)
        total = number(f"fade_sum{label}", low * full, (high + 1) * full - 1, part.time)
        circuit.wire(total, ((kept if is_piped else start) << WEIGHT_BITS) + part + full // 2)
        circuit.drive(
            word, total >> WEIGHT_BITS, when=circuit.at(starts_row, part.time), reset=RESET, to=built
        )
    return words


def _is_over(phase: Signal) -> Expr:
    top = phase >> PHASE_BITS
    return top.any() if top.bits > 1 else top
