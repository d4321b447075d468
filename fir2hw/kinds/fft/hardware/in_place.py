"""The FFT as one radix-2^2 butterfly that works in place in RAM.

A frame is loaded, goes through the butterfly once for each pass, and is unloaded. Each of these phases moves a
word on every clock, and ends before the next begins.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    cat,
    counter,
    like,
    mux,
    packed,
    unpacked,
)
from fir2hw.families import Family
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.scoped_queues import QUEUE_CLOCKS, input_queue, output_room, way_out
from fir2hw.hardware.site import Link, Site
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.description import title_of
from fir2hw.kinds.fft.hardware.block_scaling import block_shift
from fir2hw.kinds.fft.hardware.butterfly import BUTTERFLY_CLOCKS, butterfly
from fir2hw.kinds.fft.hardware.flow import Flow, entry_samples, odd_rounding
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fft.hardware.tuning import Tuning, frame_controls, shared_passes, with_controls
from fir2hw.kinds.fft.hardware.twiddles import picked, power_of, twiddle_clocks, twiddled

_FETCH_CLOCKS = 3  # from a word's count to its value
_DRAIN_CLOCKS = 3  # for the last results to leave the delay lines, of two words and of one
_HANDOVER_CLOCKS = 2  # from a phase's last result to the start of the next phase


@dataclass(frozen=True)
class _Phases:
    """The sequencer. `phase` is 0 while a frame is loaded, k in pass k, and at its highest while it is unloaded."""

    block: FftBlock
    passes: Sequence[Pass]
    rounding: OddRounding
    tuning: Tuning | None
    phase: Signal
    count: Signal
    taking: Signal
    reading: Signal
    unloads: Signal  # a bin is read on this clock
    done: Signal
    room: Signal | None  # set while the output queue has room

    def select(self, circuit: Circuit, signal: Signal, value: Callable[[Pass], Value]) -> Signal:
        """A register whose value differs from pass to pass."""
        *others, last = (value(one) for one in self.passes)
        arms: dict[Value, tuple[int, ...]] = {}
        for phase, arm in enumerate(others, 1):
            if arm != last:
                arms[arm] = (*arms.get(arm, ()), phase)
        if not arms:
            return circuit.register(signal, last)
        return circuit.select(signal, self.phase, {phases: arm for arm, phases in arms.items()}, last)

    @property
    def lift(self) -> Signal | None:
        return self.tuning.lift if self.tuning else None

    def is_last(self, index: Expr) -> Expr:
        return (index | self.tuning.above if self.tuning and self.tuning.above else index).all()

    def spread(self, index: Expr) -> Expr:
        """The address of a frame's sample."""
        return index << self.lift if self.lift else index

    def address(self, one: Pass, count: Expr) -> Expr:
        """The RAM address for a count, whose lowest bits select among a butterfly's operands, and then its group.

        Where the size varies, the count's highest bits go to the lowest of the address, which a short frame leaves 0.
        """
        used = one.done + one.stages
        rest = range(used, count.bits)
        return picked(count, [*reversed(range(used)), *(rest if self.lift else reversed(rest))])

    def exchanged(self, parts: Sequence[Expr], time: int, circuit: Circuit) -> list[Expr]:
        """re and im, which an inverse exchanges. They are `time` clocks behind the sequencer."""
        if not self.tuning:
            return list(parts)
        swaps = circuit.at(self.tuning.is_inverse, time)
        return [mux(swaps, parts[1], parts[0]), mux(swaps, parts[0], parts[1])]


def least_clocks_per_sample(block: FftBlock, family: Family | None = None, least_size: int = 0) -> int:
    """The fewest clocks a sample that serve every size from `least_size` up, or else the block's own."""
    sizes = block.down_to(least_size or block.size)
    return max(1 - (-_busy_clocks(sizes, sized, family) // sized.size) for sized in sizes)


def clocks_in_place(block: FftBlock, offered: int, family: Family | None, least_size: int = 0) -> int:
    """The clocks a sample that the core is built for, at most three times the least.

    More would only shorten the input queue further, and would lengthen every simulation.
    """
    least = least_clocks_per_sample(block, family, least_size)
    return min(max(offered, least), 3 * least)


def _busy_clocks(sizes: Sequence[FftBlock], sized: FftBlock, family: Family | None) -> int:
    """The clocks of a frame on which no sample is loaded. `sizes` are all that the core has, the largest first."""
    return _working_clocks(sizes, sized, family) + sized.bins + _HANDOVER_CLOCKS


def _working_clocks(sizes: Sequence[FftBlock], sized: FftBlock, family: Family | None) -> int:
    """The clocks from loading a frame's last sample to reading its first bin."""
    loading = 2 + odd_rounding(sized.entry).clocks + _HANDOVER_CLOCKS
    butterfly_clocks = twiddle_clocks(sizes[0], family) + 2 * BUTTERFLY_CLOCKS + _DRAIN_CLOCKS
    result_clocks = _FETCH_CLOCKS + butterfly_clocks + 1 + _rounding(sizes).clocks
    return loading + len(sized.passes) * (sized.size + result_clocks + _HANDOVER_CLOCKS)


def _rounding(sizes: Sequence[FftBlock]) -> OddRounding:
    """The rounding that all passes share.

    It has the largest shift of any, and a pass that needs less shifts its results left first. Results that fit the
    RAM but not the output saturate as they are unloaded.
    """
    passes = [one for sized in sizes for one in sized.passes]
    bits = max(one.output_bits for one in passes)
    return OddRounding(
        sizes[0].guard_bits + max(one.shift for one in passes),
        bits,
        any(one.saturates and one.peak > (1 << bits - 1) - 1 for one in passes),
    )


def in_place(block: FftBlock, site: Site, least_size: int = 0) -> Core:
    """With a `least_size`, the size and the direction are controls, and `block` is the largest forward transform."""
    circuit, sizes = site.circuit, block.down_to(least_size or block.size)
    clocks_per_input = clocks_in_place(block, site.pace.clocks, circuit.family, least_size)
    beat = with_controls(site, block, least_size) if least_size else site.source.data
    phases, samples = _sequencer(sizes, site, beat)
    busy_clocks = max(_busy_clocks(sizes, sized, circuit.family) for sized in sizes)
    queue_words = input_queue(site, samples, busy_clocks // clocks_per_input + 1, beat)
    loaded = _entry(circuit, phases, samples)

    circuit.section(
        "The RAM. A pass reads the operands of each butterfly one after another, and writes the results back."
    )
    bits = phases.rounding.bits
    written = circuit.declare(Signal("write_data", 2 * bits))
    write_address, write = (
        circuit.declare(like(phases.count, "write_address")),
        circuit.declare(Signal("writes")),
    )
    ram = circuit.memory(Memory("words", written, block.size, never_collides=True))
    circuit.drive(ram[write_address], written, when=write)
    address = _read_address(circuit, phases)
    fetched = circuit.at(circuit.register(like(written, "fetched", 2), ram[address]), _FETCH_CLOCKS)
    radix_4 = phases.select(circuit, Signal("radix_4"), lambda one: one.stages - 1)

    marks: list[Expr] = []
    if block.scaling == "block":
        shift, exponent = block_shift(circuit, block, written, write, phases.phase, phases.done, radix_4)
        marks.append(exponent)
        scaled = partial(_shifted, most=phases.rounding.shift - block.guard_bits, shift=shift)
    else:
        scaled = partial(_lifted, lift=_stage_lift(circuit, phases))
    results = _butterflies(circuit, phases, _twiddles(circuit, phases, fetched, address, radix_4), radix_4)
    results, result_last = _results(circuit, phases, results, radix_4, scaled)

    circuit.section("A phase is done when its last word has been written, or its last bin has been read.")
    loads = loaded.valid
    circuit.drive(write_address, mux(loads, phases.spread(loaded.index), results.index))
    circuit.drive(
        written,
        mux(
            loads,
            packed([part.resized(bits) for part in phases.exchanged(loaded.parts, 0, circuit)]),
            packed(results.parts),
        ),
    )
    circuit.drive(write, loads | results.valid, reset=RESET)
    write_last = circuit.register(Signal("write_last"), mux(loads, phases.is_last(loaded.index), result_last))
    last_bin = circuit.wire(Signal("last_bin"), phases.is_last(phases.count))
    circuit.drive(phases.done, write & write_last | phases.unloads & last_bin, reset=RESET)

    leaving = _unload(site, phases, fetched, last_bin, marks)
    site.queued += queue_words
    return site.core(
        architecture="one radix-2^2 butterfly, in place in RAM",
        title=title_of(block),
        latency=QUEUE_CLOCKS + _working_clocks(sizes, block, circuit.family) + leaving,
        clocks_per_input=clocks_per_input,
        multiplies_per_input=Fraction(4 * len(block.passes)),
        parts=(
            Part(("Input queue", f"{queue_words} words"), block.input_bits),
            Part(
                ("RAM and butterfly", f"{block.size} words, {len(block.passes)} passes", "4 multipliers"),
                block.output_bits,
            ),
        ),
    )


def _sequencer(sizes: Sequence[FftBlock], site: Site, beat: Signal) -> tuple[_Phases, Link]:
    """The phases, and the stream of samples that they load."""
    circuit, block = site.circuit, sizes[0]
    passes = shared_passes(block, sizes[-1].size)
    unload, own = len(passes) + 1, len(block.passes)
    circuit.section(
        f"The sequencer. Phase 0 loads a frame into the RAM, phases 1 to {unload - 1} are the passes through the "
        f"butterfly, and phase {unload} unloads the bins. Each moves a word on every clock that it can."
        + (
            (
                f" A frame of an {'even' if block.index_bits % 2 else 'odd'} number of stages starts at phase "
                f"{own + 1}. A short frame is spread over the whole RAM, and ends after fewer passes."
            )
            if len(sizes) > 1
            else ""
        )
    )
    phase, count = (
        circuit.declare(counter("phase", unload + 1, 0)),
        circuit.declare(counter("count", block.size, 0)),
    )
    taking, reading, unloading, done = (
        circuit.declare(Signal(name)) for name in ("taking", "reading", "unloading", "phase_done")
    )
    room = output_room(site)
    samples = Link(circuit.net(like(beat, "sample")), circuit.net(Signal("sample_valid")), taking)
    is_tagged = beat.bits > site.source.data.bits
    tuning = (
        frame_controls(circuit, samples.data >> site.source.data.bits, count, taking) if is_tagged else None
    )
    unloads = circuit.strobe(Signal("unloads"), both(unloading, room or True))
    phases = _Phases(
        block, passes, _rounding(sizes), tuning, phase, count, taking, reading, unloads, done, room
    )
    moves = circuit.wire(Signal("moves"), samples.moves | reading | unloads)
    ends = circuit.wire(Signal("ends_phase"), moves & phases.is_last(count))
    circuit.drive(count, count + 1, when=moves, reset=RESET | ends if phases.lift else RESET)
    following: Expr = phase + 1
    reads_next, unloads_next = phase < unload - 1, phase.eq(unload - 1)
    if lift := phases.lift:
        is_final = phases.select(
            circuit, Signal("is_final_pass"), lambda one: lift.eq(one.span.bit_length() - 1)
        )
        unloads_next = circuit.wire(Signal("unloads_next"), both(is_final, phase.ne(0), phase.ne(unload)))
        reads_next = phase.ne(unload) & ~unloads_next
        following = mux(unloads_next, unload, mux(phase.eq(0) & lift[0], own + 1, following))
    circuit.drive(phase, mux(phase.eq(unload), 0, following), when=done, reset=RESET)
    for flag, is_next in {taking: phase.eq(unload), reading: reads_next, unloading: unloads_next}.items():
        circuit.drive(flag, mux(done, is_next, flag & ~ends), reset=RESET, to=flag == taking)
    return phases, samples


def _stage_lift(circuit: Circuit, phases: _Phases) -> Signal | None:
    """How far a pass's shift falls short of the largest. None if all are alike."""
    block, most = phases.block, max(one.shift for one in phases.passes)

    def lifts(one: Pass) -> tuple[int, int]:
        """Where the pass ends a short frame, in which it regains the output's scale, and where it does not."""
        can_end = phases.lift is not None and one.span > 2 and one.multiplies
        return most - one.shift + (max(block.regained_bits, 0) if can_end else 0), most - one.shift

    def lift_of(one: Pass) -> Value:
        final, other = lifts(one)
        return (
            mux(phases.lift.eq(one.span.bit_length() - 1), final, other)
            if phases.lift and final != other
            else other
        )

    highest = max(lifts(one)[0] for one in phases.passes)
    return phases.select(circuit, counter("result_lift", highest + 1, 0), lift_of) if highest else None


def _shifted(part: Signal, most: int, shift: Signal) -> Expr:
    return part << most >> shift


def _lifted(part: Signal, lift: Signal | None) -> Expr:
    if lift is None:
        return part
    return mux(lift[1], part << 2, mux(lift[0], part << 1, part)) if lift.high == 2 else part << lift


def _entry(circuit: Circuit, phases: _Phases, samples: Link) -> Flow:
    scope = circuit.scope("entry", "The entry brings the samples to the first pass's format.")
    scope.section("Clock 1: take a sample from the queue.")
    valid = scope.register(Signal("valid", 1, 1), samples.moves, reset=RESET)
    index = circuit.at(phases.count, 1)
    return Flow(
        entry_samples(scope, phases.block, samples.data.resized(2 * phases.block.input_bits)), index, valid
    ).leaving(scope)


def _read_address(circuit: Circuit, phases: _Phases) -> Signal:
    block, count = phases.block, phases.count
    arms: dict[tuple[int, ...], Expr] = {
        (phase,): phases.address(one, count) for phase, one in enumerate(phases.passes, 1) if one.span > 1
    }
    if block.order == "natural":
        arms[(phases.phase.high,)] = picked(count, range(count.bits))
    elif phases.lift:
        arms[(phases.phase.high,)] = phases.spread(count)
    return circuit.select(like(count, "read_address", 1), phases.phase, arms, count)


def _twiddles(circuit: Circuit, phases: _Phases, fetched: Signal, address: Signal, radix_4: Signal) -> Flow:
    block, place = phases.block, circuit.at(address, _FETCH_CLOCKS - 1)
    scope = circuit.scope(
        "twiddles", f"The twiddles. Clock {_FETCH_CLOCKS} is that on which an operand is fetched."
    )
    scope.section(f"Clock {_FETCH_CLOCKS + 1}: the angle is digit * turns, and both are bits of the address.")

    def digit_of(one: Pass) -> Value:
        return picked(place, power_of(block, one).digit) if one.done else 0

    def turns_of(one: Pass) -> Value:
        power = power_of(block, one)
        return picked(place, power.count) << block.index_bits - power.angle_bits if one.done else 0

    digit = phases.select(scope, Signal("digit", 2, _FETCH_CLOCKS), digit_of)
    turns = phases.select(scope, like(place, "turns", _FETCH_CLOCKS), turns_of)
    bits = max(one.input_bits for one in phases.passes)
    re, im = (
        scope.wire(Signal(name, bits, _FETCH_CLOCKS, True), part)
        for name, part in zip(("re", "im"), unpacked(fetched, 2), strict=True)
    )
    index, valid = (circuit.at(each, _FETCH_CLOCKS) for each in (phases.count, phases.reading))
    flow = Flow((re, im), scope.wire(like(index, "index"), index), scope.strobe(like(valid, "valid"), valid))
    return twiddled(scope, block, flow, digit, turns, block.index_bits, radix_4).leaving(scope)


def _butterflies(circuit: Circuit, phases: _Phases, flow: Flow, radix_4: Signal) -> Flow:
    inverse, restarts = phases.block.inverse, bool(phases.lift) and phases.done
    scope = circuit.scope(
        "butterfly1", "The first radix-2 stage. In a radix-2 pass it only delays the words."
    )
    flow = butterfly(
        scope, flow.entering(scope), 1, sums_first=False, inverse=inverse, combines=radix_4, restarts=restarts
    )
    flow = flow.leaving(scope)
    scope = circuit.scope("butterfly2", "The second radix-2 stage.")
    flow = flow.entering(scope)
    turns = radix_4 & flow.index.cut(1, 0).eq(1)
    return butterfly(
        scope, flow, 0, sums_first=False, inverse=inverse, turns=turns, restarts=restarts
    ).leaving(scope)


def _results(
    circuit: Circuit, phases: _Phases, flow: Flow, radix_4: Signal, scaled: Callable[[Signal], Expr]
) -> tuple[Flow, Signal]:
    """The rounded results, indexed by their addresses, and a flag on the last result of a pass."""
    block, rule = phases.block, phases.rounding
    scope = circuit.scope(
        "result", "The results are scaled and rounded, and go back where their operands were."
    )
    flow = flow.entering(scope)
    scope.section(
        "Clock 1: find the address, and apply the pass's shift. Differences left the stages first, which "
        "inverted the lowest bits of the index."
    )
    order = cat(flow.index >> 2, flow.index[1] ^ radix_4, ~flow.index[0])
    count = scope.wire(like(flow.index, "turn"), order)
    address = phases.select(scope, like(count, "address", 1), lambda one: phases.address(one, count))

    def is_exact(one: Pass) -> Value:
        return picked(phases.address(one, count), power_of(block, one).group).eq(0) if one.multiplies else 1

    exact = phases.select(scope, Signal("is_exact", 1, 1), is_exact)
    is_last = scope.register(Signal("is_last", 1, 1), phases.is_last(flow.index))
    most = rule.shift - block.guard_bits
    re, im = (
        scope.register(Signal(f"scaled_{name}", part.bits + most, 1, True), scaled(part))
        for name, part in flow.named_parts.items()
    )
    flow = Flow((re, im), address, flow.valid).rounded(scope, rule, exact)
    last = scope.at(is_last, flow.time)
    return flow.leaving(scope), scope.export(Signal("result_last"), last)


def _unload(site: Site, phases: _Phases, fetched: Signal, last_bin: Signal, marks: list[Expr]) -> int:
    """Send the bins to the sink. Returns the clocks from reading a bin to its output."""
    circuit, block = site.circuit, phases.block
    bits = fetched.bits // 2
    saturates = bits > block.output_bits and block.passes[-1].saturates
    rule = odd_rounding(block.exit) if block.exit else OddRounding(0, block.output_bits, saturates)
    circuit.section("The bins, as they are unloaded.")
    parts = phases.exchanged(unpacked(fetched, 2), _FETCH_CLOCKS, circuit)
    stored = {
        name: circuit.wire(Signal(name, bits, _FETCH_CLOCKS, True), part)
        for name, part in zip(("bin_re", "bin_im"), parts, strict=True)
    }
    re, im = round_to_odd(circuit, stored, rule)
    if site.sink.last:
        marks = [circuit.at(last_bin, re.time), *marks]
    valid = circuit.at(phases.unloads, re.time)
    return re.time + way_out(site, (re, im), valid, marks, phases.room, in_flight=re.time + 1)
