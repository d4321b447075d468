"""A delay, as a block of its own or as logic within another circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    packed,
    signed_sum,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.delay import Delay
from fir2hw.blocks.rows import Term
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.parts.history import delay_in_ram
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.row_plan import in_signed_digits
from fir2hw.hardware.site import Site

_LEAST_BEATS_IN_RAM = 4


def delayed(circuit: Circuit, name: str, block: Delay, beat: Signal, take: Signal, lanes: int) -> Signal:
    """The delay's output, a clock after its input. A beat holds `lanes` samples, and `take` marks it."""
    beats, rest = divmod(block.earlier_samples * block.channels, lanes)
    value: Expr = beat
    if beats < _LEAST_BEATS_IN_RAM or rest:
        circuit.section(
            f"{name}: registers hold {block.earlier_samples if beats < _LEAST_BEATS_IN_RAM else rest} samples."
        )
    if rest:
        bits = beat.bits // lanes * rest
        earlier = Signal(f"{name}_earlier", bits, beat.time)
        circuit.register(earlier, beat >> beat.bits - bits, when=take, reset=RESET)
        value = beat = circuit.wire(
            like(beat, f"{name}_shifted"), cat(beat.cut(beat.bits - bits - 1, 0), earlier)
        )
    if beats >= _LEAST_BEATS_IN_RAM:
        return delay_in_ram(circuit, name, beat, take, beats)
    for age in range(1, beats + 1):
        value = circuit.register(like(beat, f"{name}_{age}"), value, when=take, reset=RESET)
    return circuit.register(like(beat, f"{name}_waited", beat.time + 1), value)


def delay_circuit(block: Delay, site: Site) -> Core:
    sequencer, circuit = Sequencer(site, 1), site.circuit
    beat, words = sequencer.sample, site.source.data.bits // block.input_bits
    lanes = words // block.input.parts
    if block.held_words and block.is_one_line:
        beat = delayed(circuit, "line", block, beat, sequencer.take, lanes)
    elif block.held_words and lanes == 1:
        beat = _Ring(block, circuit, site.controls).output(beat, sequencer.take)
    elif block.held_words and lanes > block.channels:
        beat = _line_for_each_channel(block, sequencer, lanes)
    elif block.held_words:
        beat = _side_by_side(block, sequencer, lanes)
    circuit.section("The words of the output.")
    values = [
        circuit.wire(
            number(f"delayed{place if words > 1 else ''}", *signed_range(block.input_bits), beat.time), word
        )
        for place, word in enumerate(unpacked(beat, words))
    ]
    parts = [Part(("Delay", f"{block.held_words} words"), block.input_bits)]
    architecture = "a line for each channel" if lanes > block.channels else "a ring for all channels"
    architecture = "one line" if block.is_one_line else architecture
    return finish(
        Datapath(architecture, sequencer, values, parts),
        block.requantizer,
        title=block.title,
        sums="the samples themselves",
        multiplies=Fraction(0),
    )


def _line_for_each_channel(block: Delay, sequencer: Sequencer, lanes: int) -> Signal:
    """A beat holds several samples of every channel."""
    circuit, taken, channels = sequencer.circuit, unpacked(sequencer.sample, lanes), block.channels
    lines, samples = [], lanes // channels
    for channel, count in enumerate(block.channel_samples):
        circuit.section(f"The samples of channel {channel}.")
        own = packed(taken[channel::channels])
        line = circuit.wire(Signal(f"channel{channel}", own.bits, 1), own)
        alone = replace(block, channels=1, samples=(count,))
        lines.append(delayed(circuit, f"line{channel}", alone, line, sequencer.take, samples))
    circuit.section("The channels together.")
    lines = circuit.aligned(lines)
    rows = zip(*(unpacked(line, samples) for line in lines), strict=True)
    beat = packed([sample for row in rows for sample in row])
    return circuit.wire(Signal("delayed_beat", beat.bits, lines[0].time), beat)


def _side_by_side(block: Delay, sequencer: Sequencer, lanes: int) -> Signal:
    """Each lane of a beat has a ring for the channels that come in it."""
    circuit, outputs = sequencer.circuit, []
    for lane, word in enumerate(unpacked(sequencer.sample, lanes)):
        own = replace(block, channels=block.channels // lanes)
        if block.samples[1:]:
            own = replace(
                own, samples=block.samples[lane::lanes], control_names=block.control_names[lane::lanes]
            )
        scope = circuit.scope(f"lane{lane}", f"Lane {lane} of a beat.")
        scope.section("Its sample.")
        sample = scope.wire(Signal("lane_sample", word.bits, 1), word)
        if own.held_words:
            take = scope.strobe(Signal("lane_take", 1, 1), sequencer.take)
            sample = _Ring(own, scope, sequencer.site.controls).output(sample, take)
        outputs.append(scope.export(like(sample, f"delayed_lane{lane}"), sample))
    circuit.section("The lanes together.")
    outputs = circuit.aligned(outputs)
    return circuit.wire(Signal("delayed_beat", sequencer.sample.bits, outputs[0].time), packed(outputs))


class _Ring:
    """One RAM, laid out as `Delay.ring_starts` says. Each sample is written, and another is read, on one clock."""

    def __init__(self, block: Delay, circuit: Circuit, controls: Mapping[str, Signal]) -> None:
        self._block, self._circuit, self._controls = block, circuit, controls
        self._length = block.ring_starts[-1]

    def output(self, sample: Signal, take: Signal) -> Signal:
        block, circuit, length = self._block, self._circuit, self._length
        circuit.section(
            "Cycle 2: the channel's stretch of the ring, and its delay. The ring turns back after each row, so a "
            "sample's age is its place in that stretch."
        )
        channel, ends_row = None, both(take)
        if block.channels > 1:
            channel = counter("channel", block.channels, 1)
            circuit.register(channel, successor(channel), when=take, reset=RESET)
            ends_row = circuit.wire(Signal("ends_row", 1, 1), take & channel.eq(channel.high))
        turn, seen = counter("turn", length, 1), counter("rows_seen", block.earlier_samples + 1, 1)
        circuit.register(turn, mux(turn.eq(0), turn.high, turn - 1), when=ends_row, reset=RESET)
        circuit.register(seen, seen + 1, when=ends_row & seen.ne(seen.high), reset=RESET)
        age = self._by_channel(like(seen, "age", 2), channel, self._ages())
        newest = circuit.at(turn, 2)
        if channel:
            start = self._by_channel(like(turn, "start", 2), channel, block.ring_starts[:-1])
            newest = self._around("newest", newest, start)
        place = self._around("oldest", newest, circuit.at(age, newest.time))
        circuit.section(
            f"Cycle {place.time + 1}: write and read. A delay of 0 passes the RAM by, and one that reaches back "
            "before the reset gives 0."
        )
        time = place.time
        ram = circuit.memory(Memory("ring", sample, length, never_collides=True))
        circuit.drive(ram[circuit.at(newest, time)], circuit.at(sample, time), when=circuit.at(take, time))
        stored = circuit.register(like(sample, "stored", time + 1), ram[place])
        is_known = circuit.register(Signal("is_known", 1, 3), age <= circuit.at(seen, 2))
        value = mux(circuit.at(is_known, time + 1), stored, 0)
        if block.controls or not all(block.samples):
            is_now = circuit.register(Signal("is_now", 1, 3), age.eq(0))
            value = mux(circuit.at(is_now, time + 1), circuit.at(sample, time + 1), value)
        return circuit.register(like(sample, "chosen", time + 2), value)

    def _ages(self) -> Sequence[Expr | int]:
        """Each delay in samples. A frame's length takes adders, not a multiplier."""
        block, circuit = self._block, self._circuit
        words = [self._controls[control.name] for control in block.controls]
        held = [
            circuit.register(like(word, f"held_{one.name}", 1), word)
            for one, word in zip(block.controls, words, strict=True)
        ]
        digits = [term.weight for term in in_signed_digits((Term(block.stride, 0),))]
        ages = [signed_sum([(word << abs(one).bit_length() - 1, one < 0) for one in digits]) for word in held]
        return ages or [count * block.stride for count in block.samples]

    def _by_channel(self, signal: Signal, channel: Signal | None, values: Sequence[Expr | int]) -> Signal:
        if channel is None or len(values) == 1:
            return self._circuit.register(signal, values[0])
        return self._circuit.select(
            signal, channel, {(k,): one for k, one in enumerate(values[:-1])}, values[-1]
        )

    def _around(self, name: str, place: Signal, steps: Signal) -> Signal:
        """The place that lies so many steps further round the ring."""
        circuit, length, time = self._circuit, self._length, place.time + 1
        if length == 1 << place.bits:
            return circuit.register(like(place, name, time), place + steps)
        total = circuit.register(Signal(f"{name}_unwrapped", place.bits + 1, time), place + steps)
        return circuit.register(like(place, name, time + 1), mux(total < length, total, total - length))
