"""The FFT as a radix-2^2 pipeline with single-path delay feedback, which can take a sample on every clock.

Bit-reversed output saves the reorder buffer but takes more LUTs, since each stage must give its sums first, which
needs a multiplexer.
"""

from collections.abc import Sequence
from fractions import Fraction

from fir2hw.arithmetic.expressions import FALSE, RESET, Expr, Signal, both, counter
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.counting import rested
from fir2hw.hardware.parts.scoped_queues import output_room, waits_for_room, way_out
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.description import title_of
from fir2hw.kinds.fft.hardware.butterfly import butterfly
from fir2hw.kinds.fft.hardware.flow import Bins, Flow, entry_samples, odd_rounding
from fir2hw.kinds.fft.hardware.reorder import REORDER_CLOCKS, reorder
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding
from fir2hw.kinds.fft.hardware.twiddles import picked, power_of, twiddled


def spacing_for(block: FftBlock, clocks: int) -> int:
    """The clocks a sample that the pipeline uses of those offered. With 2 or 4, a twiddle takes fewer multipliers."""
    has_twiddles = any(one.multiplies for one in block.passes)
    return 4 if clocks >= 4 and has_twiddles else 2 if clocks >= 2 and has_twiddles else 1


def streaming(block: FftBlock, site: Site, spacing: int = 1, *, is_spaced: bool = False) -> Core:
    """Samples are taken `spacing` clocks apart or more. `is_spaced` says that they cannot come sooner."""
    # A stage is cheaper if its differences leave first, and a reorder buffer undoes that order at no cost.
    circuit, reorders = site.circuit, block.order == "natural"
    flow, clocks, room = _entry(block, site, spacing, is_spaced)
    for number, one in enumerate(block.passes, 1):
        for done in range(one.done, one.done + one.stages):
            scope = circuit.scope(f"butterfly{done + 1}", _summary(block, one, number, done))
            flow = _stage(scope, block, one, done, flow.entering(scope), sums_first=not reorders)
            clocks += flow.time
            if reorders or block.exit or done + 1 < block.index_bits:
                flow = flow.leaving(scope)
    if block.exit:
        scope = circuit.scope("exit", "The exit brings the results to the output's format.")
        flow = flow.entering(scope).rounded(scope, odd_rounding(block.exit))
        clocks += flow.time
        flow = flow.leaving(scope) if reorders else flow
    if reorders:
        bins = reorder(circuit, block, flow, marks_last=bool(site.sink.last))
        clocks += REORDER_CLOCKS
    else:
        marks = [scope.at(flow.index, flow.time).all()] if site.sink.last else []
        bins = Bins(flow.parts, scope.at(flow.valid, flow.time), marks).leaving(scope)
    clocks += way_out(site, bins.parts, bins.valid, bins.marks, room, in_flight=clocks + 1)
    return site.core(
        architecture="radix-2^2 pipeline with single-path delay feedback"
        + (", time-shared" if spacing > 1 else ""),
        title=title_of(block),
        latency=clocks + ((block.size - 1) * spacing + 1) * reorders,
        clocks_per_input=spacing,
        multiplies_per_input=Fraction(4 * sum(one.multiplies for one in block.passes)),
        parts=[
            *_diagram(block.passes, spacing),
            *([Part(("Reorder", f"{block.size} words"), block.output_bits)] if reorders else []),
        ],
    )


def _entry(block: FftBlock, site: Site, spacing: int, is_spaced: bool) -> tuple[Flow, int, Signal | None]:
    """The first flow, the clocks that it takes, and the wire that says that the output has room."""
    circuit = site.circuit
    comment = "A word travels with its index in the frame and a valid bit."
    if waits_for_room(site):
        comment += (
            " A step is a clock for which the output queue has room. Words enter, and leave the delay lines, "
            "only on steps, so no register needs to stall."
        )
    circuit.section(comment)
    room = output_room(site)
    if spacing == 1 or is_spaced or (site.is_first and not site.source.ready):
        accepted = site.intake(room or True)
    else:
        taken = Signal("taken")
        accepted = circuit.wire(
            taken, site.intake(both(room or True, rested(circuit, taken, spacing, "recently_taken")))
        )
    scope = circuit.scope(
        "entry", "The entry numbers the samples, and brings them to the first pass's format."
    )
    scope.section("Clock 1: take a sample.")
    valid = scope.register(Signal("valid", 1, 1), accepted, reset=RESET)
    step = room and scope.register(Signal("step", 1, 1), room, reset=RESET)
    index = counter("index", block.size, 1)
    scope.register(index, index + 1, when=valid, reset=RESET)
    flow = Flow(entry_samples(scope, block, site.source.data), index, valid, step, spacing)
    return flow.leaving(scope), flow.time, room


def _stage(circuit: Circuit, block: FftBlock, one: Pass, done: int, flow: Flow, *, sums_first: bool) -> Flow:
    """The stage that follows `done` others. A pass's first stage has its twiddles, and its last its rounding."""
    delay_bits, power = block.index_bits - 1 - done, power_of(block, one)
    is_first, is_last = done == one.done, done == one.done + one.stages - 1
    if is_first and one.multiplies:
        circuit.section("Clock 1: the twiddle's angle is digit * count, and both are bits of the index.")

        def field(name: str, bits: Sequence[int]) -> Signal:
            # Where differences left first, the bits of the earlier stages count downward.
            is_inverted = bits[0] >= block.index_bits - one.done and not sums_first
            value = picked(flow.index, bits)
            return circuit.wire(Signal(name, len(bits)), ~value if is_inverted else value)

        digit, count = field("digit", power.digit), field("count", power.count)
        flow = twiddled(circuit, block, flow, digit, count, power.angle_bits)
    shift = one.shift + block.guard_bits * one.multiplies
    rule = OddRounding(shift, one.output_bits, one.saturates, is_biased=not sums_first)
    turns: Expr = FALSE
    if not is_first or (done and not one.multiplies):
        # The multiplication by -j applies to the second operand of a pair of differences.
        turns = circuit.at(flow.index, flow.time).cut(delay_bits + 1, delay_bits).eq(3 if sums_first else 1)
    bias = rule.bias if is_last and rule.is_biased else 0
    flow = butterfly(
        circuit, flow, delay_bits, sums_first=sums_first, inverse=block.inverse, turns=turns, bias=bias
    )
    if not is_last:
        return flow
    is_exact = None
    if one.multiplies and shift:
        circuit.section("The twiddles of one group of butterflies are all exact.")
        group = picked(circuit.at(flow.index, flow.time - 1), power.group)
        is_exact = circuit.register(
            Signal("is_exact", 1, flow.time), group.eq(0) if sums_first else group.all()
        )
    return flow.rounded(circuit, rule, is_exact)


def _summary(block: FftBlock, one: Pass, number: int, done: int) -> str:
    steps = ["multiplies by the twiddles"] if one.multiplies and done == one.done else []
    steps.append(f"combines words that lie {block.size >> done + 1} apart")
    if done == one.done + one.stages - 1:
        steps += [f"divides by {1 << one.shift}"] if one.shift > 0 else []
        steps += (["rounds"] if one.shift > 0 or one.multiplies else []) + (
            ["saturates"] if one.saturates else []
        )
    listed = " and ".join(filter(None, [", ".join(steps[:-1]), steps[-1]]))
    return f"Radix-2 stage {done + 1} of {block.index_bits}, in pass {number}. It {listed}."


def _diagram(passes: Sequence[Pass], spacing: int) -> list[Part]:
    """A box for the passes with no multiplier, one for the last, and one for those between."""
    plain = [one for one in passes if not one.multiplies]
    boxes = []
    for run in filter(None, (plain, passes[len(plain) : -1], passes[-1:])):
        delays = dict.fromkeys((run[0].span << run[0].stages - 1, run[-1].span))
        multipliers = 4 // spacing * sum(one.multiplies for one in run)
        lines = (
            "Radix-2 stages",
            f"delay {' to '.join(map(str, delays))}",
            f"{multipliers or 'no'} multipliers",
        )
        boxes.append(Part(lines, run[-1].output_bits))
    return boxes
