"""One radix-2 stage with single-path delay feedback.

The first half of a block of words waits in a delay line. While the second half arrives, one result of each pair leaves
and the other takes its place in the line. The stored results leave on the steps that follow, whether or not more input
comes.
"""

from collections.abc import Iterator, Sequence

from fir2hw.arithmetic.expressions import (
    FALSE,
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    Value,
    both,
    cat,
    either,
    like,
    mux,
    packed,
    unpacked,
)
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.counting import rested
from fir2hw.kinds.fft.hardware.flow import Flow

BUTTERFLY_CLOCKS = 3
_BLOCK_RAM_DELAY_BITS = 5  # from 2**5 words on, a delay line is cheaper in block RAM than in LUTs


def butterfly(
    circuit: Circuit,
    flow: Flow,
    delay_bits: int,
    *,
    sums_first: bool,
    inverse: bool,
    turns: Expr = FALSE,
    combines: Value = True,
    bias: int = 0,
    restarts: Value = False,
) -> Flow:
    """Sums and differences of the words that lie 2**delay_bits apart, each one bit wider than its operands.

    `turns` marks the words of a second half that are first multiplied by -j, or by j if `inverse`. Where `combines` is
    low, words are only delayed. `bias` is added to every result. The bias costs no logic if the differences leave
    first, which also needs no multiplexer, so `sums_first` takes no bias. `restarts` sets the results' index
    back to 0, after a frame that is shorter than the index's range.
    """
    assert not (sums_first and bias)
    flow = flow.aligned(circuit)
    # If reading the delay line takes a second clock, the arriving words are delayed a clock to match.
    family = circuit.family
    waits = bool(family and family.registers_memory) and delay_bits >= _BLOCK_RAM_DELAY_BITS
    start, time, bits = flow.time, flow.time + waits, flow.parts[0].bits + 1
    first, second = ("sum", "difference") if sums_first else ("difference", "sum")
    circuit.section(
        f"Clock {time + 1}: a word of a block's second half meets its partner from the delay line. Their "
        f"{first} leaves at once, and their {second} goes into the line, to leave on a later step."
    )
    second_half = circuit.wire(Signal("second_half", 1, start), flow.valid & flow.index[delay_bits])
    out_index = circuit.declare(like(flow.index, "out_index", start))
    emit = Signal("emit", 1, start)
    is_spaced = rested(circuit, emit, flow.spacing)
    circuit.strobe(emit, second_half | both(flow.step or True, out_index[delay_bits], is_spaced))
    circuit.drive(out_index, out_index + 1, when=emit, reset=either(RESET, restarts))
    word = [
        circuit.register(like(part, f"word_{name}", time + 1), circuit.at(part, time))
        for name, part in flow.named_parts.items()
    ]
    combine = circuit.at(
        circuit.register(Signal("combine", 1, start + 1), both(second_half, combines)), time + 1
    )
    turn = None
    if turns != FALSE:
        turn = circuit.at(circuit.register(Signal("turn", 1, start + 1), flow.valid & turns), time + 1)
    partner = circuit.net(Signal("partner", 2 * bits, time + 1))

    comment = (
        f"Clocks {time + 2} and {time + 3}: a + b and a - b. Outside a second half, masks let both pass."
    )
    if turn:
        comment += (
            f" A turn by {'j' if inverse else '-j'} swaps the parts of b and negates one, by inverting it and "
            "carrying in 1."
        )
    if bias:
        comment += f" A word that goes into the line gains {bias}, the bias of the rounding."
    circuit.section(comment)
    leaving, staying = [], []
    pairs = sums_and_differences(
        circuit, unpacked(partner, 2), word, combine, turn, inverse=inverse, sums_first=sums_first, bias=bias
    )
    for name, (result, kept) in zip(("re", "im"), pairs, strict=True):
        leaving.append(circuit.register(Signal(f"out_{name}", bits, time + 3, True), result))
        staying.append(kept)
    feedback = circuit.wire(like(partner, "feedback", time + 2), packed(staying))
    circuit.assign(partner, _delay_line(circuit, flow, out_index, feedback, delay_bits))
    return Flow((leaving[0], leaving[1]), out_index, emit, flow.step, flow.spacing)


def sums_and_differences(
    circuit: Circuit,
    a: Sequence[Expr],
    b: Sequence[Signal],
    combine: Signal,
    turn: Signal | None,
    *,
    inverse: bool,
    sums_first: bool = False,
    bias: int = 0,
) -> Iterator[tuple[Expr, Expr]]:
    """For re and then im, a - b and a + b a clock later, or the sum first. They are as wide as a."""
    for index, name in enumerate(("re", "im")):
        negates = turn if index == (0 if inverse else 1) else None
        arriving: Expr = b[index]
        if turn:
            other = ~b[1 - index] if negates else b[1 - index]
            arriving = circuit.wire(like(b[index], f"turned_{name}"), mux(turn, other, arriving))
        yield _part(circuit, name, a[index], arriving, combine, negates, sums_first, bias)


def _part(
    circuit: Circuit,
    name: str,
    waiting: Expr,
    arriving: Expr,
    combine: Signal,
    carry_in: Signal | None,
    sums_first: bool,
    bias: int,
) -> tuple[Expr, Expr]:
    """For re or im, the value that leaves and the one that goes into the line."""
    time, bits = combine.time + 1, waiting.bits

    def held(label: str, value: Expr) -> Signal:
        return circuit.register(Signal(f"{label}_{name}", value.bits, time, True), value)

    # Masking uses the register's synchronous reset, which costs no logic.
    a, b, b_masked = held("a", waiting), held("b", arriving), held("b_masked", mux(combine, arriving, 0))
    left, right = (
        (a, b_masked) if sums_first else (held("a_masked", mux(combine, waiting, bias).resized(bits)), b)
    )
    total: Expr
    difference: Expr
    if carry_in:
        carry = circuit.register(Signal("carry", 1, time), carry_in)
        plus = cat(left, carry).as_signed() + cat(right.resized(bits), carry).as_signed()
        minus = cat(a, Const(0)).as_signed() - cat(b_masked.resized(bits), carry).as_signed()
        total = circuit.wire(Signal(f"sum_{name}", bits + 1, time, True), plus) >> 1
        difference = circuit.wire(Signal(f"difference_{name}", bits + 1, time, True), minus) >> 1
    else:
        total = circuit.wire(Signal(f"sum_{name}", bits, time, True), left + right)
        difference = circuit.wire(Signal(f"difference_{name}", bits, time, True), a - b_masked)
    if sums_first:
        return total, mux(circuit.at(combine, time), difference, b)
    return difference, total


def _delay_line(circuit: Circuit, flow: Flow, out_index: Signal, feedback: Signal, delay_bits: int) -> Expr:
    """The delay line's output, which pairs with the word that arrived a clock ago.

    It may have entered only 2**delay_bits clocks earlier, so the shortest lines are registers, whose loop is shorter
    than a RAM's.
    """
    time, words = flow.time, 1 << delay_bits
    if delay_bits == 0:
        circuit.section("The delay line, of one word, which a word that is being written bypasses.")
        line = circuit.declare(like(feedback, "line"))
        newest = circuit.wire(like(feedback, "newest"), mux(circuit.at(flow.valid, time + 2), feedback, line))
        circuit.drive(line, newest)
        return newest
    if delay_bits == 1:
        circuit.section("The delay line, of two words.")
        held = []
        for name, is_meant in (("even", ~flow.index[0]), ("odd", flow.index[0])):
            write = circuit.register(Signal(f"write_{name}", 1, time + 1), flow.valid & is_meant)
            held.append(circuit.register(like(feedback, name), feedback, when=circuit.at(write, time + 2)))
        return mux(circuit.at(out_index, time + 1)[0], held[1], held[0])
    circuit.section(f"The delay line, of {words} words.")
    is_block = delay_bits >= _BLOCK_RAM_DELAY_BITS and feedback.time == time + 2
    ram = circuit.memory(Memory("line", feedback, words, never_collides=True, is_block=is_block))
    written = circuit.register(like(feedback, "line_in", feedback.time + 1), feedback)
    place = circuit.register(Signal("place", delay_bits, time + 1), flow.index)
    circuit.drive(ram[circuit.at(place, written.time)], written, when=circuit.at(flow.valid, written.time))
    return circuit.at(
        circuit.register(like(feedback, "line_out", time + 1), ram[out_index]), feedback.time - 1
    )
