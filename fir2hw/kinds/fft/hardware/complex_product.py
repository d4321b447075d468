"""The complex multiplier, which rotates a sample by a point on the unit circle."""

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, Value, like, mux
from fir2hw.families import Family
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.multiplier import multipliers_for, pipelined_product, product_clocks

Complex = tuple[Signal, Signal]  # re, im


def _takes_three(family: Family | None, x_bits: int, w_bits: int) -> bool:
    """True if the three-multiplier form is cheaper, even though it makes one operand a bit wider."""
    plain, wider = (multipliers_for(family, bits, w_bits) for bits in (x_bits, x_bits + 1))
    return family is not None and 2 * plain + wider < 4 * plain


def rotation_clocks(family: Family | None, x_bits: int, w_bits: int) -> int:
    three = _takes_three(family, x_bits, w_bits)
    return (
        2
        + three
        + max(product_clocks(family, x_bits + more, w_bits, is_summed=not three) for more in (0, three))
    )


def rotate(circuit: Circuit, x: Complex, w: Complex, fraction_bits: int, guard_bits: int) -> Complex:
    """x * w, floored to `guard_bits` fraction bits. A sample is delayed until its w is ready.

    w has `fraction_bits` fraction bits and a magnitude of about 1, so the product needs one more integer bit
    than x has.
    """
    time, bits = w[0].time, x[0].bits + 1 + fraction_bits
    operands = {"x_re": circuit.at(x[0], time), "x_im": circuit.at(x[1], time), "w_re": w[0], "w_im": w[1]}
    end = time + rotation_clocks(circuit.family, x[0].bits, w[0].bits)
    circuit.section(
        f"Clocks {time + 1} to {end}: the complex product, floored to {guard_bits} fraction bits."
    )
    multiplied = _by_three if _takes_three(circuit.family, x[0].bits, w[0].bits) else _by_four
    dropped = fraction_bits - guard_bits
    results = []
    for part, exact in zip(("re", "im"), multiplied(circuit, operands, bits, end - 1), strict=True):
        if dropped:
            exact = circuit.wire(Signal(f"exact_{part}", bits, end - 1, True), exact)
        results.append(
            circuit.register(Signal(f"product_{part}", bits - dropped, end, True), exact >> dropped)
        )
    return results[0], results[1]


def rotate_in_turns(
    circuit: Circuit, x: Complex, w: Complex, valid: Signal, turns: int, fraction_bits: int, guard_bits: int
) -> Complex:
    """What `rotate` gives, with two multipliers or with one, for samples that are 2 or 4 clocks apart or more."""
    time, bits, dropped = w[0].time, x[0].bits + 1 + fraction_bits, fraction_bits - guard_bits
    what = f"complex product, floored to {guard_bits} fraction bits" if dropped else "exact complex product"
    circuit.section(
        f"From clock {time + 1}: the {what}. Its four products take "
        f"{turns} clocks, in which the operands change places: first those of re, then those of im."
    )
    is_new = circuit.at(valid, time)

    def held(name: str, parts: Complex, moves: Value) -> list[Signal]:
        pair = [circuit.declare(Signal(f"{name}_{place}", parts[0].bits, time + 1, True)) for place in "ab"]
        for own, other, part in zip(pair, pair[::-1], parts, strict=True):
            circuit.drive(own, mux(is_new, circuit.at(part, time), other), when=moves)
        return pair

    def product(name: str, a: Signal, b: Signal) -> Signal:
        return pipelined_product(circuit, name, a, b, bits)

    if turns == 2:
        kept = (
            circuit.register(like(part, f"x_{name}", time + 1), circuit.at(part, time), when=is_new)
            for name, part in zip(("re", "im"), x, strict=True)
        )
        first, second = map(product, ("product_a", "product_b"), kept, held("w", w, True))
    else:
        second = product("product", held("x", x, True)[0], held("w", w, ~circuit.at(valid, time + 2))[0])
        first = circuit.register(like(second, "product_before", second.time + 1), second)
    results = []
    for turn, (part, exact) in enumerate((("re", first - second), ("im", first + second)), 1):
        done = second.time + turn * turns // 2
        exact = circuit.wire(Signal(f"exact_{part}", bits, done - 1, True), exact)
        results.append(
            circuit.register(Signal(f"product_{part}", bits - dropped, done, True), exact >> dropped)
        )
    return circuit.at(results[0], results[1].time), results[1]


def rounded_to_even(circuit: Circuit, product: Complex, rounds: Signal) -> Complex:
    """A product that has been floored to an integer, rounded to the nearest even one if `rounds`."""
    time = product[0].time
    circuit.section(f"Clock {time + 1}: unless its twiddle is 1, the product is rounded to an even integer.")
    re, im = (
        circuit.register(like(part, f"even_{name}", time + 1), part + (part[0] & circuit.at(rounds, time)))
        for name, part in zip(("re", "im"), product, strict=True)
    )
    return re, im


def _by_four(circuit: Circuit, operands: dict[str, Signal], bits: int, time: int) -> tuple[Expr, Expr]:
    circuit.current.comment += (
        " Each multiplier has operand registers of its own, which can then sit beside it or inside it. One copy "
        "has a reset, so that synthesis does not merge the two."
    )
    held = {
        (name, copy): circuit.register(
            like(operand, f"{name}_{copy}", operand.time + 1), operand, reset=copy == "b" and RESET
        )
        for copy in "ab"
        for name, operand in operands.items()
    }

    def product(of_x: str, of_w: str) -> Signal:
        copy = "ab"[of_x != of_w]
        factors = held[f"x_{of_x}", copy], held[f"w_{of_w}", copy]
        return pipelined_product(circuit, f"{of_x}_{of_w}", *factors, bits, is_summed=True)

    return product("re", "re") - product("im", "im"), product("re", "im") + product("im", "re")


def _by_three(circuit: Circuit, operands: dict[str, Signal], bits: int, time: int) -> tuple[Expr, Expr]:
    circuit.current.comment += (
        " It takes three multipliers: with shared = (x_re + x_im) w_re, re is shared - x_im (w_re + w_im) and im is "
        "shared + x_re (w_im - w_re). A sum of w's parts is below 2, so it needs no more bits than they do."
    )
    x_re, x_im, w_re, w_im = (
        circuit.register(Signal(f"{name}_held", operand.bits, operand.time + 1, True), operand)
        for name, operand in operands.items()
    )
    summed = w_re.time + 1
    factors = {
        "shared": (
            circuit.register(Signal("x_sum", x_re.bits + 1, summed, True), x_re + x_im),
            circuit.at(w_re, summed),
        ),
        "for_re": (circuit.at(x_im, summed), circuit.register(like(w_re, "w_sum", summed), w_re + w_im)),
        "for_im": (
            circuit.at(x_re, summed),
            circuit.register(like(w_re, "w_difference", summed), w_im - w_re),
        ),
    }
    shared, for_re, for_im = (
        circuit.at(pipelined_product(circuit, name, a, b, bits), time) for name, (a, b) in factors.items()
    )
    return shared - for_re, shared + for_im
