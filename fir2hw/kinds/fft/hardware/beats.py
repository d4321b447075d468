"""Several points a clock: where each bit of a point's position lies, and the two ways to move those bits.

A point's position in the frame is spread over its lane's number and its beat's index. An exchange swaps one bit of
each, and the last buffer reorders the bits of the index.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    both,
    like,
    mux,
    packed,
    unpacked,
)
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fft.hardware.complex_product import Complex
from fir2hw.kinds.fft.hardware.flow import Bins, exported
from fir2hw.kinds.fft.hardware.twiddles import picked

_BLOCK_RAM_WORDS = 32  # from here a line is a block RAM, whose slow output needs a register of its own


@dataclass(frozen=True)
class Beats:
    """Bit i of the lane number is bit `lane_bits[i]` of a point's position, and likewise `time_bits` for the index.

    `step` is as in a Flow. A frame's last beat has passed `clocks` registers, and `waits` steps in delay lines.
    """

    lanes: Sequence[Complex]
    valid: Signal
    step: Signal | None
    lane_bits: tuple[int, ...]
    time_bits: tuple[int, ...]
    clocks: int = 0
    waits: int = 0

    @property
    def time(self) -> int:
        return self.lanes[0][0].time

    def position_bit(self, bit: int, lane: int, index: Signal) -> Expr:
        if bit in self.lane_bits:
            return Const(lane >> self.lane_bits.index(bit) & 1)
        return index[self.time_bits.index(bit)]

    def pairs(self, bit: int) -> list[tuple[int, int]]:
        """The lanes that differ only in this bit of the position."""
        distance = 1 << self.lane_bits.index(bit)
        return [(lane, lane + distance) for lane in range(len(self.lanes)) if not lane & distance]

    def entering(self, scope: Circuit) -> "Beats":
        scope.section("The scope's input. A signal's copy N clocks later is NAME_atN, or NAME_at[N].")
        lanes = [
            (scope.wire(like(re, f"re{lane}", 0), re), scope.wire(like(im, f"im{lane}", 0), im))
            for lane, (re, im) in enumerate(self.lanes)
        ]
        valid = scope.strobe(Signal("valid"), self.valid)
        return replace(
            self, lanes=lanes, valid=valid, step=self.step and scope.strobe(Signal("step"), self.step)
        )

    def counted(self, scope: Circuit, name: str = "index", bits: int = 0) -> Signal:
        index = Signal(name, bits or len(self.time_bits), self.valid.time)
        return scope.register(index, index + 1, when=self.valid, reset=RESET)

    def leaving(self, scope: Circuit) -> "Beats":
        valid, step = scope.at(self.valid, self.time), self.step and scope.at(self.step, self.time)
        scope.section("The scope's output.")
        lanes = [
            (exported(scope, f"re{lane}", re), exported(scope, f"im{lane}", im))
            for lane, (re, im) in enumerate(self.lanes)
        ]
        valid, step = exported(scope, "valid", valid), step and exported(scope, "step", step)
        return replace(self, lanes=lanes, valid=valid, step=step, clocks=self.clocks + self.time)


def exchanged(circuit: Circuit, beats: Beats, leaving: int, coming: int) -> Beats:
    """A delay commutator, which moves the position's bit `coming` into the lanes in place of `leaving`."""
    place = beats.time_bits.index(coming)
    words, number = 1 << place, sum(scope.name.startswith("exchange") for scope in circuit.scopes) + 1
    scope = circuit.scope(
        f"exchange{number}",
        f"A delay commutator. Lanes that differed in bit {leaving} of the position come to differ in bit {coming}.",
    )
    beats = beats.entering(scope)
    scope.section(
        f"Each half of a block has {words} beat{'s' if words > 1 else ''}. The first waits. While the second "
        "arrives, the upper lanes of both halves leave, and the lower lanes leave on the steps that follow."
    )
    index = beats.counted(scope, bits=place + 1)
    out_index = scope.declare(like(index, "out_index"))
    emit = scope.strobe(Signal("emit"), beats.valid & index.sign | both(beats.step or True, out_index.sign))
    scope.drive(out_index, out_index + 1, when=emit, reset=RESET)
    pairs = beats.pairs(leaving)
    shape = Signal("", 2 * len(pairs) * beats.lanes[0][0].bits)
    upper, lower = (
        scope.wire(like(shape, name), packed([part for pair in pairs for part in beats.lanes[pair[side]]]))
        for side, name in enumerate(("upper", "lower"))
    )
    stored = {
        "mixed": (mux(index.sign, lower, upper), beats.valid),
        "early": (lower, beats.valid & ~index.sign),
    }
    if place:
        is_block = words >= _BLOCK_RAM_WORDS
        address, held = scope.register(Signal("place", place, 1), index), []
        for name, (value, when) in stored.items():
            ram = scope.memory(
                Memory(f"{name}_line", like(shape, name), words, never_collides=True, is_block=is_block)
            )
            writes = scope.register(Signal(f"writes_{name}", 1, 1), when)
            scope.drive(ram[address], scope.register(like(shape, f"{name}_in", 1), value), when=writes)
            fetched = scope.register(like(shape, name, 1), ram[out_index])
            held.append(scope.at(fetched, 1 + is_block))
    else:
        held = [scope.register(like(shape, name), value, when=when) for name, (value, when) in stored.items()]
    mixed, early = held
    is_late = scope.at(scope.wire(Signal("is_late"), out_index.sign), mixed.time)
    sides = [mux(is_late, early, mixed), mux(is_late, mixed, scope.at(upper, mixed.time))]
    lanes = list(beats.lanes)
    for side, (name, value) in enumerate(zip(("upper_out", "lower_out"), sides, strict=True)):
        word = scope.register(like(shape, name, mixed.time + 1), value)
        parts = iter(unpacked(word, 2 * len(pairs)))
        for lane in (pair[side] for pair in pairs):
            re, im = (
                scope.wire(like(beats.lanes[0][0], f"out_{part}{lane}", word.time), next(parts))
                for part in ("re", "im")
            )
            lanes[lane] = re, im
    lane_bits = tuple(coming if bit == leaving else bit for bit in beats.lane_bits)
    time_bits = tuple(leaving if bit == coming else bit for bit in beats.time_bits)
    return Beats(lanes, emit, beats.step, lane_bits, time_bits, beats.clocks, beats.waits + words).leaving(
        scope
    )


def in_order(circuit: Circuit, beats: Beats, wanted: Sequence[int], *, marks_last: bool) -> tuple[Bins, int]:
    """Gives the bins, and the clocks that a beat has spent in registers.

    `wanted` names the position's bit for each bit of the output's own count. The first few must be in the lanes.
    """
    scope = circuit.scope(
        "reorder", "The reorder buffer. One frame is written out of order while the last is read."
    )
    beats, lane_count = beats.entering(scope), len(beats.lane_bits)
    scope.section("Each beat goes where its turn to leave will come.")
    bits = len(beats.time_bits)
    count = beats.counted(scope, "in_count", bits + 1)
    places = [beats.time_bits.index(bit) for bit in reversed(wanted[lane_count:])]
    sources = [
        sum(
            (lane >> place & 1) << beats.lane_bits.index(bit) for place, bit in enumerate(wanted[:lane_count])
        )
        for lane in range(len(beats.lanes))
    ]
    beat = packed([part for lane in sources for part in beats.lanes[lane]])
    arrived = scope.register(Signal("arrived", beat.bits, 1), beat)
    ram = scope.memory(Memory("frames", arrived, 2 << bits, never_collides=True))
    address = scope.register(like(count, "write_address", 1), picked(count, [bits, *places]))
    scope.drive(ram[address], arrived, when=scope.at(beats.valid, 1))

    scope.section("Once a frame is complete, it is read, a beat on each step.")
    out_count, reading = scope.declare(like(count, "out_count")), scope.declare(Signal("reading"))
    read = scope.strobe(Signal("read"), both(beats.step or True, reading))
    is_last = scope.wire(Signal("is_last"), out_count.cut(bits - 1, 0).all())
    complete = beats.valid & count.cut(bits - 1, 0).all()
    scope.drive(out_count, out_count + 1, when=read, reset=RESET)
    scope.drive(reading, complete | reading & ~both(beats.step or True, is_last), reset=RESET)
    fetched = scope.at(scope.register(like(arrived, "fetched"), ram[out_count]), 2)
    valid, lasts = scope.at(read, 2), [scope.at(is_last, 2)] if marks_last else []
    scope.section("The scope's output.")
    parts = unpacked(scope.export(like(fetched, "bin_beat"), fetched), 2 * len(beats.lanes))
    marks = [scope.export(Signal("bin_last"), last) for last in lasts]
    return Bins(parts, scope.export(Signal("bin_valid"), valid), marks), beats.clocks + 3
