"""Sideband words that travel beside a block. Each output leaves with the words of the input that produced it.

Every input beat that produces outputs pushes a FIFO, and the last of those outputs pops it.
"""

from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, TRUE, Expr, Memory, Signal, both, counter, mux
from fir2hw.blocks.base import Block
from fir2hw.errors import InputError
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.pacing import gathers_frames
from fir2hw.hardware.parts.counting import is_last_of
from fir2hw.hardware.site import Site

# Besides the results in its pipeline and queue, a transform holds frames that it is loading, computing and unloading.
_FRAMES_HELD = 4


def carry(circuit: Circuit, block: Block, site: Site, core: Core, words: Expr) -> Signal:
    """Given the `words` for the beat on the site's source, return those for the beat on its sink."""
    if not block.has_short_period:
        raise InputError(
            f"the hardware cannot carry a later stage's control, or tuser, past {block.name}, "
            f"a {block.kind.title()} filter; "
            "put the tunable stage first, remove verilog.user_bits, or build with --target c"
        )
    circuit.section("Which beats push and pop.")
    taken, given = site.source.moves, site.sink.moves
    inputs_inside = core.latency // core.clocks_per_input + 3
    if gathers_frames(block):
        pace, channels = site.pace, block.channels
        frame, lead, outputs = (
            block.input.frame * channels,
            block.lead * channels,
            block.output.frame * block.output.channels,
        )
        push = taken & _ends_a_frame(circuit, frame // pace.samples_in, lead, taken)
        pop = given & is_last_of(circuit, "out_place", -(-outputs // pace.samples_out), given)
        # Frames that overlap wait in a ring, which is less than three times as long as they overlap.
        is_ringed = bool(lead) or channels > 1
        waiting = inputs_inside * pace.samples_in + (3 * abs(lead) + 2 * pace.bunch + 8) * is_ringed
        most = waiting // frame + site.queued * pace.samples_out // outputs + _FRAMES_HELD + 4 * is_ringed
    elif block.taken_together > block.input.parts or block.output.channels != block.channels:
        # A whole row of channels gives a whole row.
        push = both(taken, is_last_of(circuit, "in_channel", block.channels, taken))
        pop = both(given, is_last_of(circuit, "out_channel", block.output.channels, given))
        most = inputs_inside // block.channels + site.queued // block.output.channels + 3
    else:
        up, down = block.fastest_rate_change
        ratio, channels = Fraction(up * site.pace.samples_in, down * site.pace.samples_out), block.channels
        if ratio > 1:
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
                gives = _gives_an_output(circuit, ratio, channels, taken, is_late=is_late)
            push, pop = both(taken, gives), given
            rows = inputs_inside // (channels * int(1 / ratio)) + 2
            most = min(inputs_inside, rows * channels) + site.queued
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
    return circuit.wire(head, fifo[start])


def _ends_a_frame(circuit: Circuit, every: int, lead: int, moves: Expr) -> Expr:
    """The first frame takes `lead` more beats than the others."""
    if not lead:
        return is_last_of(circuit, "in_place", every, moves)
    left = counter("in_left", every + max(lead, 0), 0)
    circuit.register(left, mux(left.eq(0), every - 1, left - 1), when=moves, reset=RESET, to=every + lead - 1)
    return left.eq(0)


def _gives_an_output(circuit: Circuit, ratio: Fraction, channels: int, taken: Expr, *, is_late: bool) -> Expr:
    """Set if this input gives an output, where the rate falls.

    `wait` is the time to the next output, at the upsampled rate.
    """
    if ratio == 1:
        return TRUE
    up, down = ratio.numerator, ratio.denominator
    wait = counter("out_wait", down, 0)
    gives = wait < up if up > 1 else wait.eq(0)
    ends_row = both(taken, is_last_of(circuit, "in_channel", channels, taken))
    circuit.register(
        wait,
        mux(gives, wait + (down - up) if up > 1 else down - 1, wait - up),
        when=ends_row,
        reset=RESET,
        to=down - 1 if is_late else 0,
    )
    return gives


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
