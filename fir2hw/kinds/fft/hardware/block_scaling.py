"""Block scaling: each pass's shift, chosen from the words that the phase before it wrote."""

from fir2hw.arithmetic.expressions import RESET, Const, Expr, Signal, cat, like, mux, unpacked
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fft.block import FftBlock


def block_shift(
    circuit: Circuit,
    block: FftBlock,
    written: Signal,
    write: Signal,
    phase: Signal,
    done: Signal,
    radix_4: Signal,
) -> tuple[Signal, Signal]:
    """The pass's shift, which is ready a few clocks into the pass, and the frame's exponent, the sum of the shifts."""
    bits = written.bits // 2
    scope = circuit.scope(
        "scaling",
        "Block scaling. No twiddle makes a part larger than the larger part of its operand plus half of the "
        "smaller. The top bits of that bound, over all the words written in a phase, set the next pass's shift.",
    )
    scope.section("Clocks 1 to 3: twice the bound, and which of its top three bits any word has used.")
    re, im = (
        scope.register(Signal(f"size_{name}", bits, 1), mux(part.sign, -part, part))
        for name, part in zip(("re", "im"), unpacked(written, 2), strict=True)
    )
    bounds = [
        scope.register(Signal(f"bound_{name}", bits + 1, 2), cat(larger, Const(1)) + smaller)
        for name, larger, smaller in (("re", re, im), ("im", im, re))
    ]
    sized = scope.at(scope.strobe(Signal("is_written"), write), 2)
    measured = scope.at(scope.strobe(Signal("is_done"), done), 2)
    tops: list[Expr] = [bound >> bits - 2 if bits > 2 else cat(bound >> 1, Const(1)) for bound in bounds]
    in_use = Signal("in_use", 3)
    scope.register(in_use, in_use | tops[0] | tops[1], when=sized, reset=RESET | measured)

    scope.section(
        "The shift is the growth that the spare bits cannot hold. The first pass has no twiddles, so it grows by "
        "a bit less."
    )
    free = mux(in_use[2], 0, mux(in_use[1], 1, mux(in_use[0], 2, 3)))
    spare = scope.register(Signal("spare", 2), free, when=measured)
    growth = scope.register(Signal("growth", 2), mux(radix_4, 3, 2))
    needed = mux(growth > spare, growth - spare, 0)
    shift = scope.register(Signal("excess", 2), mux(phase.eq(1) & spare.eq(0), block.passes[0].shift, needed))
    total = Signal("total", block.largest_exponent.bit_length())
    scope.register(total, mux(phase.eq(0), 0, total + shift), when=done & phase.ne(phase.high))
    return scope.export(like(shift, "shift"), shift), scope.export(like(total, "exponent"), total)
