"""Sideband words that travel beside a block. Each output leaves with the words of the input that produced it.

Every input beat that produces outputs pushes a FIFO, and the last of those outputs pops it.
"""

import math
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    TRUE,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    packed,
)
from fir2hw.blocks.base import Block
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.pacing import gathers_frames
from fir2hw.hardware.packing import Gearbox
from fir2hw.hardware.parts.counting import gives_an_output, is_last_of
from fir2hw.hardware.site import Site, Telling

# Besides the results in its pipeline and queue, a transform holds frames that it is loading, computing and unloading.
_FRAMES_HELD = 4


def carry(circuit: Circuit, block: Block, site: Site, core: Core, words: Expr) -> Signal:
    """Given the `words` for the beat on the site's source, return those for the beat on its sink."""
    taken, given = site.source.moves, site.sink.moves
    if isinstance(block, Gearbox):
        circuit.section(
            "A gearbox takes a beat only when it has none to give, so the latest completed its output."
        )
        return circuit.register(Signal("head", words.bits), words, when=taken)
    circuit.section("Which beats push and pop.")
    # The beats that hold one sample of each channel.
    channels, channels_out = (
        block.channels // site.pace.abreast_in,
        block.output.channels // site.pace.abreast_out,
    )
    inputs_inside = core.latency // core.clocks_per_input + 3
    push: Expr
    factor: Signal | None = None  # of the input at the FIFO's head, where that is a control
    if site.telling:
        words = _of_the_row_in_work(
            circuit, site.telling, is_last_of(circuit, "in_channel", channels, taken), taken, words
        )
        push, pop = (
            site.telling.gives_row,
            both(given, is_last_of(circuit, "out_channel", channels_out, given)),
        )
        most = site.queued // channels_out + 3
    elif block.frame_control:
        assert site.sink.last
        push = taken & _ends_a_sized_frame(circuit, block, site.controls[block.frame_control], taken)
        pop = given & site.sink.last
        shortest = next(one.range[0] for one in block.controls if one.name == block.frame_control)
        most = (3 * block.input.frame + inputs_inside + site.queued) // shortest + _FRAMES_HELD
    elif gathers_frames(block):
        pace = site.pace
        frame, lead, outputs = (
            block.input.frame * channels,
            block.lead * channels,
            block.output.frame * channels_out,
        )
        push = taken & _ends_a_frame(circuit, frame, lead, pace.samples_in, taken)
        pop = given & is_last_of(circuit, "out_place", -(-outputs // pace.samples_out), given)
        # Frames that overlap wait in a ring, which is less than three times as long as they overlap.
        is_ringed = bool(lead) or channels > 1
        waiting = inputs_inside * pace.samples_in + (3 * abs(lead) + 2 * pace.bunch + 8) * is_ringed
        most = waiting // frame + site.queued * pace.samples_out // outputs + _FRAMES_HELD + 4 * is_ringed
    elif block.taken_together > block.input.parts or block.output.channels != block.channels:
        # A whole row of channels gives a whole row.
        push = both(taken, is_last_of(circuit, "in_channel", channels, taken))
        pop = both(given, is_last_of(circuit, "out_channel", channels_out, given))
        most = inputs_inside // channels + site.queued // channels_out + 3
    else:
        up, down = block.fastest_rate_change
        ratio = Fraction(up * site.pace.samples_in, down * site.pace.samples_out)
        if block.rate_control and (least := block.least_interpolation):
            is_last, word = (
                is_last_of(circuit, "in_channel", channels, taken),
                site.controls[block.rate_control],
            )
            words, factor = (
                cat(_at_the_first(circuit, word, is_last, taken), words),
                like(word, "head_factor"),
            )
            push, ends_row = (
                both(taken, is_last),
                both(given, is_last_of(circuit, "out_channel", channels, given)),
            )
            place = circuit.declare(counter("out_phase", up + 1, 0))
            pop = ends_row & place.eq(circuit.net(factor))
            circuit.drive(place, mux(pop, 1, place + 1), when=ends_row, reset=RESET, to=1)
            most = (core.latency + site.queued) // least // channels + 5
        elif ratio > 1:
            # Outputs are due with the last channel's input.
            push = both(taken, is_last_of(circuit, "in_channel", channels, taken))
            ends_row = both(given, is_last_of(circuit, "out_channel", channels, given))
            pop = ends_row & _ends_its_input(circuit, ratio, ends_row)
            most = (inputs_inside + site.queued // int(ratio)) // channels + 2
        else:
            if block.rate_control:
                gives = _gives_by_control(circuit, site.controls[block.rate_control], channels, taken)
            else:
                # A mean's outputs come with its last row, which may be a whole frame.
                channels *= -(-block.input.frame // site.pace.samples_in) or 1
                is_late = block.first_due > block.input.columns
                ends_row = both(taken, is_last_of(circuit, "in_channel", channels if ratio < 1 else 1, taken))
                gives = gives_an_output(circuit, ratio, ends_row, is_late=is_late)
            push, pop = both(taken, gives), given
            rows = inputs_inside // (channels * int(1 / ratio)) + 2
            most = site.owed or min(inputs_inside, rows * channels) + site.queued
    pushes, pops = circuit.wire(Signal("push"), push), circuit.wire(Signal("pop"), pop)

    depth = power_of_two_from(most)
    circuit.section(
        f"The FIFO. It cannot overflow: no more than {most} of these inputs have outputs still to leave."
    )
    head = Signal("head", words.bits)
    fifo = circuit.memory(Memory("fifo", head, depth))
    end, start = counter("fifo_end", depth, 0), counter("fifo_start", depth, 0)
    circuit.drive(fifo[end], words, when=pushes)
    circuit.register(end, end + 1, when=pushes, reset=RESET)
    circuit.register(start, start + 1, when=pops, reset=RESET)
    if factor:
        circuit.assign(factor, head >> head.bits - factor.bits)
    return circuit.wire(head, fifo[start])


def _at_the_first(circuit: Circuit, word: Signal, is_last: Expr, taken: Expr) -> Expr:
    """On a row's last beat, the word that came with its first."""
    if is_last == TRUE:
        return word
    is_first = circuit.register(Signal("is_first"), is_last, when=taken, reset=RESET, to=1)
    return circuit.register(like(word, "first_word"), word, when=is_first)


def _of_the_row_in_work(
    circuit: Circuit, telling: Telling, is_last: Expr, taken: Expr, words: Expr
) -> Signal:
    """The block may start on a row some clocks after it has taken the row's last beat."""
    circuit.current.remark(
        "Each row of outputs pushes the words of the input row that the block is working on."
    )
    ends_row = circuit.wire(Signal("ends_row"), both(taken, is_last))
    latest = circuit.register(Signal("latest", words.bits), words, when=ends_row)
    return circuit.register(like(latest, "in_work"), mux(ends_row, words, latest), when=telling.starts_row)


def _ends_a_sized_frame(circuit: Circuit, block: Block, size: Signal, moves: Expr) -> Expr:
    """A frame's length is the power of two that the control holds at its first beat, rounded down."""
    place = circuit.declare(counter("in_place", block.input.frame, 0))
    below = packed([(size >> bit + 1).any() for bit in range(place.bits)])
    last = circuit.register(like(place, "last_place"), below, when=place.eq(0))
    ends = circuit.wire(Signal("ends_frame"), place.ne(0) & place.eq(last))
    circuit.drive(place, mux(ends, 0, place + 1), when=moves, reset=RESET)
    return ends


def _ends_a_frame(circuit: Circuit, every: int, lead: int, beat: int, moves: Expr) -> Expr:
    """The first frame takes `lead` more samples than the others, and a beat holds `beat` of them."""
    unit = math.gcd(every, lead, beat)
    every, lead, beat = every // unit, lead // unit, beat // unit
    if not lead:
        return is_last_of(circuit, "in_place", every, moves)
    left = counter("in_left", every + max(lead, 0), 0)
    ends, renewed = (left < beat, left + (every - beat)) if beat > 1 else (left.eq(0), every - 1)
    circuit.register(left, mux(ends, renewed, left - beat), when=moves, reset=RESET, to=every + lead - 1)
    return ends


def _gives_by_control(circuit: Circuit, factor: Signal, channels: int, taken: Expr) -> Expr:
    wait = counter("out_wait", factor.high, 0)
    ends_row = both(taken, is_last_of(circuit, "in_channel", channels, taken))
    circuit.register(wait, mux(wait.eq(0), factor, wait) - 1, when=ends_row, reset=RESET)
    return wait.eq(0)


def _ends_its_input(circuit: Circuit, ratio: Fraction, ends_row: Expr) -> Expr:
    """Set on an input's last output, where the rate rises.

    `phase` is an output's time after its input, at the upsampled rate.
    """
    up, down = ratio.numerator, ratio.denominator
    if down == 1:
        return is_last_of(circuit, "out_phase", up, ends_row)
    phase = counter("out_phase", up, 0)
    is_last = phase >= up - down
    circuit.register(phase, mux(is_last, phase - (up - down), phase + down), when=ends_row, reset=RESET)
    return is_last
