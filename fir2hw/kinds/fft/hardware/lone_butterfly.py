"""The FFT's multiplier and adders as a module of their own, for users' designs."""

from fir2hw.arithmetic.expressions import CLOCK, RESET, Signal, packed, unpacked
from fir2hw.families import Family
from fir2hw.hardware.circuit import Circuit, Port
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.hardware.butterfly import sums_and_differences
from fir2hw.kinds.fft.hardware.complex_product import Complex, rotate


def lone_butterfly(name: str, transform: FftBlock, family: Family | None) -> Circuit:
    bits, point = transform.input_bits, transform.twiddle_fraction_bits
    wide = bits + transform.twiddle_bits
    combine, turn = Signal("combine"), Signal("turn")
    a, b, w = Signal("a", 2 * bits), Signal("b", 2 * bits), Signal("w", 2 * transform.twiddle_bits)
    total, difference = Signal("sum", 2 * wide), Signal("difference", 2 * wide)
    inputs = [Port(port, True, port.bits > 1) for port in (CLOCK, RESET, combine, turn, a, b, w)]
    circuit = Circuit(name, [*inputs, Port(total, False, True), Port(difference, False, True)])
    circuit.family = family

    def parts(word: Signal, stem: str) -> Complex:
        re, im = (
            circuit.wire(Signal(f"{stem}_{label}", part.bits, signed=True), part)
            for label, part in zip(("re", "im"), unpacked(word, 2), strict=True)
        )
        return re, im

    circuit.section("The operands' parts.")
    passed, rotated, twiddle = parts(a, "given_a"), parts(b, "given_b"), parts(w, "given_w")
    product = rotate(circuit, rotated, twiddle, point, point)
    time = product[0].time
    circuit.section(
        f"Clock {time + 1}: the sum and the difference. Where `combine` is low, masks let both pass."
    )
    aligned = [(circuit.at(part, time) << point).resized(wide) for part in passed]
    (re_difference, re_sum), (im_difference, im_sum) = sums_and_differences(
        circuit,
        aligned,
        product,
        circuit.at(combine, time),
        circuit.at(turn, time),
        inverse=transform.inverse,
    )
    circuit.assign(total, packed([re_sum, im_sum]))
    circuit.assign(difference, packed([re_difference, im_difference]))
    circuit.comment = (
        f"{name}: a radix-2 butterfly for designs of your own. It gives sum = a + w b and difference = a - w b "
        f"exactly, {time + 1} clocks after its operands, and takes new operands in every clock.\n"
        f"Words are {{im, re}}. A part of a or b has {bits} bits. A part of w has {transform.twiddle_bits} bits, "
        f"of which {point} are fraction, and w's magnitude is about 1. A part of a result has {wide} bits, of "
        f"which {point} are fraction.\n"
        f"`turn` multiplies w b by {'j' if transform.inverse else '-j'} too, and needs `combine`. With `combine` "
        "low the operands pass through, as delay feedback needs: a on `difference`, and w b on `sum`. Results mean "
        "nothing if `rst` was high while they were being computed."
    )
    return circuit
