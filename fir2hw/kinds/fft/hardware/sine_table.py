"""The sine table, which gives a point of the unit circle for an angle."""

from fir2hw.arithmetic.expressions import Expr, Signal, cat, mux, unpacked
from fir2hw.arithmetic.sines import quarter_wave, twiddles
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fft.hardware.complex_product import Complex

_WHOLE_CIRCLE_BITS = 4  # up to here, the whole circle takes less logic than folding it would
_LOGIC_BITS = 8  # past here, the table is a block RAM, whose slow output needs a register of its own
_QUADRANT_BITS = 11  # up to here, a quadrant fits one block RAM; past it, an octant is stored


def sine_clocks(angle_bits: int) -> int:
    return 1 if angle_bits <= _WHOLE_CIRCLE_BITS else 3 if angle_bits <= _LOGIC_BITS else 4


def unit_circle(circuit: Circuit, angle: Signal, fraction_bits: int, *, clockwise: bool) -> Complex:
    """cos and sin of 2 pi angle / 2**angle.bits, with two integer bits. The sine is negated if `clockwise`.

    They follow the angle by `sine_clocks`, the last of which ends in an adder, so register them next.
    """
    sign = "-" if clockwise else ""
    formula = f"w = exp({sign}2 pi j {angle} / {1 << angle.bits}), with {fraction_bits} fraction bits"
    time = angle.time + sine_clocks(angle.bits)
    if angle.bits <= _WHOLE_CIRCLE_BITS:
        circuit.section(f"Clock {time}: {formula}.")
        re, im = (part.tolist() for part in twiddles(1 << angle.bits, fraction_bits, not clockwise))
        return (
            circuit.rom(Signal("w_re", fraction_bits + 2, time, True), angle, re),
            circuit.rom(Signal("w_im", fraction_bits + 2, time, True), angle, im),
        )
    is_quadrant = angle.bits <= _QUADRANT_BITS
    stored = "quadrant" if is_quadrant else "octant"
    circuit.section(
        f"Clocks {angle.time + 1} to {time - 1}: {formula}. The angle is folded into the first {stored}, for "
        "which a table holds {sine, cosine}."
    )
    word, past_end = _look_up(circuit, angle, angle.bits - (2 if is_quadrant else 3), fraction_bits)
    if is_quadrant and angle.bits > _LOGIC_BITS:
        word = circuit.at(word, word.time + 1)
    cos, sin = (part.as_unsigned() for part in unpacked(word, 2))
    if is_quadrant:
        # At a right angle the table gives the values for 0, so the sine's top bit is set and the cosine masked.
        sizes = [cos, cat(sin.sign | circuit.at(past_end, word.time), sin.cut(fraction_bits - 1, 0))]
    else:
        sizes = _unfolded_octant(circuit, angle, cos, sin, past_end)
    quadrant = circuit.register(Signal("quadrant", 2, angle.time + 1), angle >> angle.bits - 2)
    quadrant = circuit.at(quadrant, time - 2)
    upper, lower = ~quadrant[1], quadrant[1]
    signs = {
        "re": {"plus": quadrant[1].eq(quadrant[0]), "minus": quadrant[1].ne(quadrant[0])},
        "im": {"plus": lower if clockwise else upper, "minus": upper if clockwise else lower},
    }

    circuit.section(
        f"Clock {time}: give each part its sign, as the difference of two copies of which one is zero."
    )
    parts = []
    for (part, conditions), size in zip(signs.items(), sizes, strict=True):
        copies = []
        for sign, chosen in conditions.items():
            wanted = chosen & ~circuit.at(past_end, time - 2) if is_quadrant and part == "re" else chosen
            flag = circuit.register(Signal(f"{part}_is_{sign}", 1, time - 1), wanted)
            copies.append(circuit.register(Signal(f"{part}_{sign}", size.bits, time), mux(flag, size, 0)))
        value = copies[0].resized(fraction_bits + 2).as_signed() - copies[1]
        parts.append(circuit.wire(Signal(f"w_{part}", fraction_bits + 2, time, True), value))
    return parts[0], parts[1]


def _look_up(circuit: Circuit, angle: Signal, address_bits: int, fraction_bits: int) -> tuple[Signal, Signal]:
    """The table's word, and a flag for the one angle past the table's end, whose address wraps to 0."""
    offset, is_mirrored = angle.cut(address_bits - 1, 0), angle[address_bits]
    address = circuit.register(
        Signal("sine_address", address_bits, angle.time + 1), mux(is_mirrored, -offset, offset)
    )
    past_end = circuit.register(Signal("past_end", 1, address.time), is_mirrored & offset.eq(0))
    wave, bits = quarter_wave(1 << angle.bits, fraction_bits), fraction_bits + 1
    words = [wave[-1 - place] << bits | wave[place] for place in range(1 << address_bits)]
    return circuit.rom(Signal("sine_cosine", 2 * bits, address.time + 1), address, words), past_end


def _unfolded_octant(circuit: Circuit, angle: Signal, cos: Expr, sin: Expr, past_end: Signal) -> list[Expr]:
    """|cos| and |sin|, which are swapped in the octants next to the imaginary axis."""
    time = past_end.time + 1
    octant = angle >> angle.bits - 3
    is_steep = circuit.at(circuit.register(Signal("is_steep", 1, past_end.time), octant[1] ^ octant[0]), time)
    diagonal = quarter_wave(1 << angle.bits, cos.bits - 1)[1 << angle.bits - 3]
    return [
        circuit.register(
            Signal(f"{part}_size", cos.bits, time + 1),
            mux(circuit.at(past_end, time), diagonal, mux(is_steep, steep, flat)),
        )
        for part, flat, steep in (("re", cos, sin), ("im", sin, cos))
    ]
