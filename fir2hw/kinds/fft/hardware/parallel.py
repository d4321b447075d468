"""The FFT at several samples a clock: a feed-forward radix-2^2 pipeline with delay commutators.

Before each stage, the bit of the position that it works on is brought into the lanes. Every butterfly and every
multiplier then works on every beat. Garrido, Grajal, Sanchez and Gustafsson (2013) describe the architecture.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    FALSE,
    RESET,
    TRUE,
    Const,
    Expr,
    Signal,
    both,
    cat,
    like,
    mux,
    unpacked,
)
from fir2hw.arithmetic.sines import twiddles
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.scoped_queues import output_room, way_out
from fir2hw.hardware.passes import cost
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.description import title_of
from fir2hw.kinds.fft.hardware.beats import Beats, exchanged, in_order
from fir2hw.kinds.fft.hardware.complex_product import Complex, rotate, rounded_to_even
from fir2hw.kinds.fft.hardware.flow import Flow, odd_rounding
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fft.hardware.twiddles import Power, picked, power_of, twiddled

_MOST_TABLE_BITS = 9  # up to here a lane has its own table of twiddles; past it, a sine table


def parallel(block: FftBlock, site: Site, lane_bits: Sequence[int]) -> Core:
    """Build the core. Bit i of an input's lane number is bit `lane_bits[i]` of its position in the frame."""
    circuit, positions = site.circuit, range(block.index_bits)
    wanted = positions[::-1] if block.order == "natural" else positions
    final = wanted[: len(lane_bits)]
    circuit.section(
        "Beats enter, and leave the delay lines, only on steps: clocks for which the output has room."
    )
    room = output_room(site)
    beats = _entry(block, site, room, tuple(lane_bits))

    def with_lanes(beats: Beats, needed: Sequence[int], next_bit: int) -> Beats:
        """Move the needed position bits into the lanes, each replacing the lane bit whose next use is furthest off."""
        for bit in needed:
            if bit not in beats.lane_bits:
                spare = (other for other in beats.lane_bits if other not in needed)
                leaving = max(
                    spare,
                    key=lambda other: (other > next_bit, other not in final or other <= next_bit, -other),
                )
                beats = exchanged(circuit, beats, leaving, bit)
        return beats

    for number, one in enumerate(block.passes, 1):
        top = block.index_bits - 1 - one.done
        bits = [top - stage for stage in range(one.stages)]
        turned = [top + 1] if one.done and not one.multiplies else []
        needed = [*bits, *turned][: len(lane_bits)]
        # A twiddle costs no multiplier on the lanes whose digit is 0, so the digit's bits must be in the lanes.
        if block.algorithm == "dit":
            beats = with_lanes(beats, needed, top)
        rule = OddRounding(one.shift + block.guard_bits * one.multiplies, one.output_bits, one.saturates)
        if one.multiplies:
            rule = replace(rule, is_biased=block.algorithm == "dit" and len(needed) == one.stages)
            beats = _twiddles(circuit, block, one, number, beats, rule.bias * rule.is_biased)
        beats = with_lanes(beats, needed, top)
        for bit in bits:
            beats = with_lanes(beats, [bit], bit)
            stage = block.index_bits - bit
            scope = circuit.scope(
                f"butterfly{stage}", f"Radix-2 stage {stage} of {block.index_bits}, in pass {number}."
            )
            beats = beats.entering(scope)
            index = (
                beats.counted(scope) if set(beats.time_bits) & {*range(bit, block.index_bits)} else Signal("")
            )
            beats = _butterflies(scope, block, beats, bit, index, turns=bit < top or bool(turned))
            if bit == bits[-1]:
                beats = _rounded(
                    scope, beats, rule, power_of(block, one).group if one.multiplies else (), index
                )
            beats = beats.leaving(scope)
    if block.exit:
        scope = circuit.scope("exit", "The exit brings the results to the output's format.")
        beats = _rounded(scope, beats.entering(scope), odd_rounding(block.exit), (), Signal("")).leaving(
            scope
        )
    beats = with_lanes(beats, final, -1)
    bins, clocks = in_order(circuit, beats, wanted, marks_last=bool(site.sink.last))
    clocks += beats.waits + way_out(site, bins.parts, bins.valid, bins.marks, room, in_flight=clocks + 1)
    lanes, multipliers = len(beats.lanes), cost(circuit).multipliers
    return site.core(
        architecture=f"feed-forward radix-2^2 pipeline, {lanes} samples a clock",
        title=title_of(block),
        latency=clocks,
        clocks_per_input=1,
        multiplies_per_input=Fraction(multipliers, lanes),
        parts=(
            Part(("Radix-2 stages", f"{lanes} lanes", f"{multipliers} multipliers"), block.output_bits),
            Part(("Reorder", f"{2 * block.size} words"), block.output_bits),
        ),
    )


def _entry(block: FftBlock, site: Site, room: Signal | None, lane_bits: tuple[int, ...]) -> Beats:
    accepted = site.intake(room or True)
    scope = site.circuit.scope("entry", "The entry brings the samples to the first pass's format.")
    scope.section("Clock 1: take a beat.")
    valid = scope.register(Signal("valid", 1, 1), accepted, reset=RESET)
    step = room and scope.register(Signal("step", 1, 1), room, reset=RESET)
    names = [f"{part}{lane}" for lane in range(1 << len(lane_bits)) for part in ("re", "im")]
    samples = {
        name: scope.register(Signal(f"sample_{name}", block.input_bits, 1, True), part)
        for name, part in zip(names, unpacked(site.source.data, len(names)), strict=True)
    }
    parts = round_to_odd(scope, samples, odd_rounding(block.entry))
    time_bits = tuple(bit for bit in range(block.index_bits) if bit not in lane_bits)
    return Beats(list(zip(parts[::2], parts[1::2], strict=True)), valid, step, lane_bits, time_bits).leaving(
        scope
    )


def _twiddles(circuit: Circuit, block: FftBlock, one: Pass, number: int, beats: Beats, bias: int) -> Beats:
    """Multiply by a pass's twiddles.

    `bias` is added to each butterfly's first operand, whose twiddle must then be 1.
    """
    scope = circuit.scope(f"twiddles{number}", f"The twiddles of pass {number}.")
    beats, power = beats.entering(scope), power_of(block, one)
    varying = sorted({*power.digit, *power.count} & {*beats.time_bits}, reverse=True)
    index = beats.counted(scope) if varying else Signal("")
    products: dict[int, Complex] = {}
    for lane, point in enumerate(beats.lanes):
        fields = [
            [beats.position_bit(bit, lane, index) for bit in bits] for bits in (power.digit, power.count)
        ]
        if any(set(field) == {FALSE} for field in fields):
            continue
        inner = scope.scope(f"lane{lane}", f"The multiplier of lane {lane}.")
        inner.section("The twiddle follows from the lane and the beat's index.")
        x = inner.wire(like(point[0], "x_re"), point[0]), inner.wire(like(point[1], "x_im"), point[1])
        if len(varying) > _MOST_TABLE_BITS:
            digit, count = (
                inner.wire(Signal(name, len(field)), cat(*field))
                for name, field in zip(("digit", "count"), fields, strict=True)
            )
            re, im = twiddled(inner, block, Flow(x, index, beats.valid), digit, count, power.angle_bits).parts
        else:
            w = _table(inner, block, power, beats, lane, varying, index)
            re, im = rotate(inner, x, w, block.twiddle_fraction_bits, block.guard_bits)
            if block.rounds_products:
                rounds = inner.wire(Signal("rounds"), both(*(cat(*field).ne(0) for field in fields)))
                re, im = rounded_to_even(inner, (re, im), rounds)
        products[lane] = (
            inner.export(like(re, f"turned_re{lane}"), re),
            inner.export(like(im, f"turned_im{lane}"), im),
        )
    shape = next(iter(products.values()))[0]
    scope.section(
        "The other lanes' twiddle is 1."
        + (f" A butterfly's first operand gains {bias}, the bias of the rounding." if bias else "")
    )

    def kept(lane: int, part: Signal) -> Signal:
        scaled = scope.at(part, shape.time - 1) << block.guard_bits
        is_first = all(beats.position_bit(bit, lane, index) == FALSE for bit in power.digit)
        return scope.register(like(shape, f"kept_{part}"), scaled + bias if bias and is_first else scaled)

    lanes = [
        products.get(lane) or (kept(lane, re), kept(lane, im)) for lane, (re, im) in enumerate(beats.lanes)
    ]
    return replace(beats, lanes=lanes).leaving(scope)


def _table(
    circuit: Circuit,
    block: FftBlock,
    power: Power,
    beats: Beats,
    lane: int,
    varying: Sequence[int],
    index: Signal,
) -> Complex:
    fixed = sum((lane >> place & 1) << bit for place, bit in enumerate(beats.lane_bits))
    angles = []
    for address in range(1 << len(varying)):
        position = fixed | sum((address >> place & 1) << bit for place, bit in enumerate(reversed(varying)))
        digit, count = (
            sum((position >> bit & 1) << place for place, bit in enumerate(reversed(bits)))
            for bits in (power.digit, power.count)
        )
        angles.append(digit * count << block.index_bits - power.angle_bits)
    parts = []
    for name, wave in zip(
        ("w_re", "w_im"), twiddles(block.size, block.twiddle_fraction_bits, block.inverse), strict=True
    ):
        signal, values = Signal(name, block.twiddle_bits, 1, True), wave[angles].tolist()
        if varying:
            parts.append(
                circuit.rom(signal, picked(index, [beats.time_bits.index(bit) for bit in varying]), values)
            )
        else:
            parts.append(circuit.wire(signal, values[0]))
    return parts[0], parts[1]


def _butterflies(
    scope: Circuit, block: FftBlock, beats: Beats, bit: int, index: Signal, *, turns: bool
) -> Beats:
    """With `turns`, the second operand is first multiplied by -j where the position's next bit up is set."""
    scope.section(
        f"Sums and differences of the lanes that differ in bit {bit} of the position."
        + (
            f" Where bit {bit + 1} is set, the second is first turned by {'j' if block.inverse else '-j'}."
            if turns
            else ""
        )
    )
    lanes, shape = list(beats.lanes), beats.lanes[0][0]
    for first, second in beats.pairs(bit):
        a, b = beats.lanes[first], beats.lanes[second]
        turn = beats.position_bit(bit + 1, second, index) if turns else FALSE
        if not isinstance(turn, Const):
            turned = (-b[1], b[0]) if block.inverse else (b[1], -b[0])
            re, im = (
                scope.register(Signal(f"turned_{part}", part.bits + 1, 1, True), mux(turn, other, part))
                for part, other in zip(b, turned, strict=True)
            )
            a, b = (scope.at(a[0], 1), scope.at(a[1], 1)), (re, im)
        results = [(a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])]
        if turn == TRUE:
            results = [(a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])][:: -1 if block.inverse else 1]
        result = Signal("", shape.bits + 1, a[0].time + 1, True)
        for lane, (re_value, im_value) in zip((first, second), results, strict=True):
            lanes[lane] = (
                scope.register(like(result, f"out_re{lane}"), re_value),
                scope.register(like(result, f"out_im{lane}"), im_value),
            )
    return replace(beats, lanes=lanes)


def _rounded(scope: Circuit, beats: Beats, rule: OddRounding, group: Sequence[int], index: Signal) -> Beats:
    """Ties go to odd where the `group` bits of the position are all 0, which makes every twiddle exact."""
    alike: dict[Expr, dict[str, Signal]] = {}
    for lane, (re, im) in enumerate(beats.lanes):
        bits = [beats.position_bit(bit, lane, index) for bit in group if rule.shift]
        is_exact = FALSE if TRUE in bits else both(*(~bit for bit in bits if bit != FALSE))
        alike.setdefault(is_exact, {}).update({f"re{lane}": re, f"im{lane}": im})
    flags = {
        value: scope.wire(Signal("never_exact", 1, beats.time + rule.has_adder), value)
        if value == FALSE
        else scope.register(Signal("is_exact", 1, 1), value)
        for value in alike
        if value != TRUE
    }
    results: dict[str, Signal] = {}
    for value, parts in alike.items():
        results |= zip(
            parts, round_to_odd(scope, parts, rule, ties_to_odd=flags.get(value, True)), strict=True
        )
    return replace(
        beats, lanes=[(results[f"re{lane}"], results[f"im{lane}"]) for lane in range(len(beats.lanes))]
    )
