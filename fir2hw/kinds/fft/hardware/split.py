"""The split of a real transform: a frame of points waits in RAM, and is read from both ends at once."""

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
    expr,
    like,
    mux,
    successor,
    unpacked,
)
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.parts.counting import rested
from fir2hw.hardware.parts.scoped_queues import output_room, way_out
from fir2hw.hardware.site import Site
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.hardware.complex_product import Complex, rotate, rotate_in_turns
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fft.hardware.sine_table import unit_circle
from fir2hw.kinds.fft.hardware.steps import plain_core
from fir2hw.kinds.fft.hardware.twiddles import picked


def split(block: FftBlock, site: Site, banks: int, turns: int) -> Core:
    """Build the split step.

    A forward transform's points arrive in bit-reversed order. With two `banks`, one fills while the other is read.
    A result takes `turns` clocks, which may be 1, 2 or 4, on 4 / `turns` multipliers.
    """
    circuit, points, bits = site.circuit, block.size // 2, block.split.input_bits
    # A streaming core's frames can follow one another with no clock to spare for the last bin's turns.
    derives_last = not block.gives_real and turns > 1 and banks > 1
    taken, given = (points + 1, points) if block.gives_real else (points, points + (not derives_last))
    circuit.section(
        f"Points 0 to {points // 2 - 1} go into one RAM and the rest into another, so that k and {points} - k can "
        "be read together. `frames` counts those that are whole and not yet read."
    )
    frames, room = circuit.declare(counter("frames", banks + 1, 0)), output_room(site)
    accepted = circuit.wire(Signal("accepted"), site.intake(frames < banks if room else True))
    count = counter("in_count", taken, 0)
    circuit.register(count, successor(count), when=accepted, reset=RESET)
    complete = circuit.wire(Signal("complete"), accepted & count.eq(count.high))
    k = circuit.declare(counter("k", given, 0))
    is_rested = rested(circuit, Signal("read"), turns, "recently_read")
    read = circuit.strobe(Signal("read"), both(frames.ne(0), room or True, is_rested))
    is_last = circuit.wire(Signal("is_last"), k.eq(k.high))
    circuit.drive(k, successor(k), when=read, reset=RESET)
    finished = circuit.strobe(Signal("finished"), read & is_last)
    circuit.drive(frames, mux(complete, frames + 1, frames - 1), when=complete ^ finished, reset=RESET)
    write_bank, read_bank = (
        [circuit.register(Signal(name), ~Signal(name), when=ends, reset=RESET)] if banks > 1 else []
        for name, ends in (("write_bank", complete), ("read_bank", finished))
    )
    index_bits, word = block.index_bits - 1, Signal("written", 2 * bits, 1)
    place = count.cut(index_bits - 1, 0) if block.gives_real else picked(count, range(index_bits))
    value: Expr = site.source.data
    if block.gives_real:
        circuit.section(f"Bins 0 and {points} are real, and share word 0.")
        re = value.cut(bits - 1, 0)
        first = circuit.register(Signal("first_re", bits), re, when=count.eq(0))
        value = mux(count.sign, cat(re, first), value)
    circuit.register(word, value)
    offset = place.cut(index_bits - 2, 0)
    address = circuit.register(Signal("write_address", offset.bits + banks - 1, 1), cat(*write_bank, offset))
    rams = []
    for name, is_meant in (("low", ~place.sign), ("high", place.sign)):
        rams.append(circuit.memory(Memory(f"{name}_points", word, banks * points // 2, never_collides=True)))
        circuit.drive(
            rams[-1][address],
            word,
            when=circuit.register(Signal(f"writes_{name}", 1, 1), accepted & is_meant),
        )

    doubles, exponent = _spare_bit(site, accepted, complete) if block.scaling == "block" else (False, None)
    a, b = _fetch(circuit, block, rams, k, read_bank, doubles)
    v, is_exact = _twiddle(circuit, block, k)
    results = combined(circuit, block, a, b, v, is_exact, with_last=derives_last, shared=(read, turns))
    time = results[0].time
    parts, valid, last = list[Expr](results), circuit.at(read, time), None
    if derives_last:
        parts, valid, last = _with_last_bin(circuit, results, k, read, finished)
    marks: list[Expr] = [last or circuit.at(is_last, time)] if site.sink.last else []
    if exponent:
        marks.append(circuit.at(exponent, time))
    in_flight = time // turns + 1 + (2 + time // (turns * points)) * derives_last
    clocks = 1 + time + way_out(site, parts, valid, marks, room, in_flight=in_flight)
    core = plain_core(site, latency=clocks, multiplies=Fraction(4))
    lines = ("Split", f"{banks * points} words", f"{4 // turns} multiplier{'s' if turns < 4 else ''}")
    return replace(core, parts=(Part(lines, block.split.output_bits),))


def _with_last_bin(
    circuit: Circuit, results: list[Signal], k: Signal, read: Signal, finished: Signal
) -> tuple[list[Expr], Signal, Signal]:
    """The bins with the frame's last among them, their strobe, and the flag of that last one."""
    re, im, last_re = results
    circuit.section(
        "The last bin is real, and is made beside bin 0. It leaves on the clock after the one before it."
    )
    starts = circuit.register(Signal("starts", 1, 1), read & k.eq(0))
    held = circuit.register(like(last_re, "last_bin"), last_re, when=circuit.at(starts, re.time))
    ends = circuit.at(finished, re.time + 1)
    valid = circuit.wire(Signal("bin_valid"), circuit.at(read, re.time) | ends)
    return [mux(ends, held, re), mux(ends, 0, im)], valid, ends


def _spare_bit(site: Site, accepted: Signal, complete: Signal) -> tuple[Signal, Signal]:
    """Whether the frame that is being read is doubled, and its exponent."""
    circuit, given = site.circuit, site.source.user
    assert given
    circuit.section(
        "The split halves, which adds 1 to the exponent. A frame that has a spare bit is doubled instead."
    )
    quiet = circuit.declare(Signal("is_quiet_so_far"))
    fit = (part.sign.eq(part[part.bits - 2]) for part in unpacked(site.source.data, 2))
    stays_quiet = circuit.wire(Signal("stays_quiet"), both(quiet, *fit))
    circuit.drive(quiet, stays_quiet, when=accepted, reset=RESET | complete, to=1)
    exponent = circuit.register(
        like(given, "frame_exponent"), mux(stays_quiet, given, given + 1), when=complete
    )
    return circuit.register(Signal("doubles"), stays_quiet, when=complete), exponent


def _fetch(
    circuit: Circuit,
    block: FftBlock,
    rams: list[Memory],
    k: Signal,
    bank: list[Signal],
    doubles: Signal | bool,
) -> tuple[Complex, Complex]:
    points, index_bits, bits = block.size // 2, block.index_bits - 1, block.split.input_bits
    circuit.section(f"Clocks 1 to 4: fetch a = z[k] and b = z[{points} - k].")
    near = circuit.wire(Signal("near", index_bits), k)
    far = circuit.wire(Signal("far", index_bits), -k)
    words = []
    for ram, name, place in zip(
        rams, ("low", "high"), (mux(near.sign, far, near), mux(near.sign, near, far)), strict=True
    ):
        address = Signal(f"{name}_address", ram.address_bits, 1)
        circuit.register(address, cat(*bank, place.cut(index_bits - 2, 0)))
        words.append(circuit.at(circuit.register(like(ram.word, f"{name}_word", 2), ram[address]), 3))
    operands = []
    is_zero = block.gives_real and circuit.at(circuit.register(Signal("is_zero", 1, 1), k.eq(0)), 3)
    for name, place in (("a", near), ("b", far)):
        is_high = circuit.at(circuit.register(Signal(f"{name}_is_high", 1, 1), place.sign), 3)
        re, im = unpacked(circuit.wire(like(words[0], f"{name}_word"), mux(is_high, words[1], words[0])), 2)
        if is_zero:
            re, im = mux(is_zero, im, re) if name == "b" else re, mux(is_zero, 0, im)
        re, im = (mux(doubles, part << 1, part) for part in (re, im))
        shape = Signal("", bits, 4, True)
        operands.append(
            (circuit.register(like(shape, f"{name}_re"), re), circuit.register(like(shape, f"{name}_im"), im))
        )
    return operands[0], operands[1]


def _twiddle(circuit: Circuit, block: FftBlock, k: Signal) -> tuple[Complex, Signal]:
    """v, and the flag that it is a quarter turn."""
    quarter = block.size // 4
    circuit.section(f"v is at the angle k + {quarter}.")
    is_exact = circuit.register(Signal("is_exact", 1, 1), k.cut(block.index_bits - 3, 0).eq(0))
    angle = circuit.register(Signal("angle", block.index_bits, 1), k + quarter)
    angle = circuit.at(angle, 1 if block.index_bits > 8 else 2)
    return unit_circle(circuit, angle, block.twiddle_fraction_bits, clockwise=not block.inverse), is_exact


def combined(
    circuit: Circuit,
    block: FftBlock,
    a: Complex,
    b: Complex,
    v: Complex,
    is_exact: Signal | bool,
    with_last: bool = False,
    shared: tuple[Signal, int] | None = None,
) -> list[Signal]:
    """The rounded parts of (a + conj b) + v (a - conj b).

    `with_last` adds the re of the same with v negated. Where k is 0, that is the last bin. `shared` is the
    operands' strobe, and the clocks for which each of them may use the multipliers.
    """
    rule, fraction_bits = block.split, block.twiddle_fraction_bits
    shape = Signal("", rule.input_bits + 1, a[0].time + 1, True)
    circuit.section(f"Clock {shape.time}: a + conj(b) and a - conj(b). The second is turned by v.")
    values = {"even_re": a[0] + b[0], "even_im": a[1] - b[1], "odd_re": a[0] - b[0], "odd_im": a[1] + b[1]}
    rounds = block.rounds_products and not block.gives_real

    def rounds_at(time: int) -> Expr:
        return ~circuit.at(is_exact, time) if isinstance(is_exact, Signal) else expr(1)

    if rounds:
        # A sum and a difference of the same two parts have the same lowest bit.
        odd = {part: (x[0] ^ y[0]) & rounds_at(x.time) for part, x, y in zip(("re", "im"), a, b, strict=True)}
        values = {name: value - odd[name[-2:]] for name, value in values.items()}
    even_re, even_im, odd_re, odd_im = (
        circuit.register(like(shape, name), value) for name, value in values.items()
    )
    v = circuit.at(v[0], max(v[0].time, shape.time)), circuit.at(v[1], max(v[1].time, shape.time))
    turned_re, turned_im = (
        rotate_in_turns(circuit, (odd_re, odd_im), v, *shared, fraction_bits, fraction_bits)
        if shared and shared[1] > 1
        else rotate(circuit, (odd_re, odd_im), v, fraction_bits, fraction_bits)
    )
    time = turned_re.time
    what = "sum, whose terms are even unless v is a quarter turn" if rounds else "exact sum"
    circuit.section(f"Clock {time + 1}: the {what}.")
    re, im = (
        mux(rounds_at(time), (part >> fraction_bits + 1) + part[fraction_bits] << fraction_bits + 1, part)
        if rounds
        else part
        for part in (turned_re, turned_im)
    )
    plain_re, plain_im = (circuit.at(even, time) << fraction_bits for even in (even_re, even_im))
    exact = {"re": plain_re + re, "im": plain_im + im} | ({"last": plain_re - turned_re} if with_last else {})
    total = Signal("", turned_re.bits + 1, time + 1, True)
    sums = {name: circuit.register(like(total, f"sum_{name}"), value) for name, value in exact.items()}
    return round_to_odd(
        circuit, sums, OddRounding(rule.shift, rule.output_bits, rule.saturates), ties_to_odd=is_exact
    )
