"""The function that turns an exact sum into an output sample, for every kind of block."""

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, sample_type, storage_bits
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.unit import Code, Helper, Names
from fir2hw.emit.templates import comment
from fir2hw.errors import InputError


def describe_rounding(sums: Sums) -> str:
    requantizer = sums.requantizer
    shift = requantizer.shift
    manner = {"half-up": "ties up", "half-even": "ties to even", "floor": "down"}[requantizer.rounding]
    if shift > 0:
        scaled = f"The exact sum is divided by 2^{shift} and rounded ({manner})"
    else:
        scaled = f"The exact sum is multiplied by 2^{-shift}" if shift else "The sum is exact"
    if not requantizer.can_overflow:
        return f"{scaled}; no input can overflow the output."
    verb = "saturates" if requantizer.overflow == "saturate" else "wraps"
    return f"{scaled}; it {verb} at {requantizer.output_bits} bits."


def round_function(n: Names, sums: Sums, *, inline: bool) -> Code:
    """`round(sum)`, or `round(whole, sum)` if the sums carry. The caller has added `sums.start`."""
    needs = [helpers.INLINE] * inline
    lines, bits = _scaled_parts(sums) if sums.carries else _scaled_sum(sums)
    lines += _fitted(sums, bits, needs)
    explanation = describe_rounding(sums) + " The sum already holds the half that rounding adds." * bool(
        sums.start
    )
    parameters = ", ".join(f"int{sums.bits}_t {name}" for name in ["whole"] * sums.carries + ["sum"])
    head = f"{'INLINE' if inline else 'static'} {sample_type(sums.requantizer.output_bits)} {n['round']}({parameters})"
    text = ["/*", comment(explanation, " * "), " */", head, "{", *(f"    {line}" for line in lines), "}"]
    return Code("\n".join(text), tuple(needs))


def round_call(n: Names, sums: Sums, total: str) -> str:
    """The sample for an exact sum, which `total` gives as an integer of `sums.bits` bits."""
    start = f" + {sums.start}" if sums.start else ""
    if sums.carries:
        return f"{n['round']}(({total}) >> {sums.split}, (({total}) & {_mask(sums.split)}){start})"
    return f"{n['round']}({total}{start})"


def ties_to_odd_lines(shift: int, saturate_bits: int | None) -> list[str]:
    """Statements that scale `x` as windows and transforms do. Ties to odd have no bias, and need no adder."""
    lines = []
    if shift > 0:
        lines.append(f"x = ((x + {1 << shift - 1}) - ((x >> {shift}) & 1)) >> {shift}; /* ties go to odd */")
    elif shift < 0:
        lines.append(f"x *= {1 << -shift};")
    if saturate_bits:
        low, high = map(literal, signed_range(saturate_bits))
        lines += [f"x = (x > {high}) ? {high} : x;", f"x = (x < {low}) ? {low} : x;"]
    return lines


def _mask(bits: int) -> str:
    return f"0x{(1 << bits) - 1:X}" if bits < 16 else f"INT{32 if bits < 32 else 64}_C(0x{(1 << bits) - 1:X})"


def _shifted(value: str, shift: int) -> str:
    return f"{value} >> {shift}" if shift > 0 else value


def _to_even(sums: Sums, is_tie: str) -> list[str]:
    if sums.requantizer.rounding != "half-even" or sums.shift <= 0:
        return []
    return [f"if ({is_tie}) {{", "    y -= y & 1; /* a tie */", "}"]


def _scaled_sum(sums: Sums) -> tuple[list[str], int]:
    lines = [f"int{sums.bits}_t y = {_shifted('sum', sums.shift)};"]
    return lines + _to_even(sums, f"(sum & {_mask(max(sums.shift, 1))}) == 0"), sums.bits


def _scaled_parts(sums: Sums) -> tuple[list[str], int]:
    requantizer, split, shift = sums.requantizer, sums.split, max(sums.shift, 0)
    upper = f"whole + (sum >> {split})"
    if shift >= split:
        rest, half = shift - split, (sums.half - sums.start) >> split
        bits = 64 if rest > 29 else sums.bits
        upper = f"(int64_t){upper}" if bits > sums.bits else upper
        is_tie = f"(sum & {_mask(split)}) == 0"
        if not rest:
            return [f"int{bits}_t y = {upper};", *_to_even(sums, is_tie)], bits
        lines = [f"const int{bits}_t upper = {upper}{f' + {half}' if half else ''};"]
        lines.append(f"int{bits}_t y = upper >> {rest};")
        return lines + _to_even(sums, f"({is_tie}) && ((upper & {_mask(rest)}) == 0)"), bits

    rest = split - shift
    needed = signed_bits(requantizer.low >> shift, (requantizer.high + sums.half) >> shift)
    bits = 32 if max(needed, sums.bits) <= 32 else 64
    lines = [f"int{bits}_t upper = {'(int64_t)' if bits > sums.bits else ''}{upper};"]
    if needed > 64:
        if requantizer.output_bits > 60:
            raise InputError(
                f"C cannot fit a sum of {requantizer.sum_bits} bits to {requantizer.output_bits}; "
                "set a narrower fixed.output_bits, or build with --target verilog"
            )
        kept = max(requantizer.output_bits - rest, 1) + 1
        lines.append("/* What lies this far above the output need not be kept whole. */")
        if requantizer.overflow == "saturate":
            lines += [f"upper = (upper > {1 << kept}) ? {1 << kept} : upper;"]
            lines += [f"upper = (upper < -{1 << kept}) ? -{1 << kept} : upper;"]
        else:
            lines.append(f"upper &= {_mask(kept)};")
    lower = _shifted(f"(sum & {_mask(split)})", shift)
    lines.append(f"int{bits}_t y = (upper * {1 << rest}) + {f'({lower})' if shift else lower};")
    return lines + _to_even(sums, f"(sum & {_mask(max(shift, 1))}) == 0"), bits


def _fitted(sums: Sums, bits: int, needs: list[Helper]) -> list[str]:
    """Statements that fit `y` to the output. `y` has `bits` bits, and has had any right shift but no left shift."""
    requantizer = sums.requantizer
    width, up = requantizer.output_bits, max(-sums.shift, 0)
    out, stored = sample_type(width), storage_bits(width)
    low, high = signed_range(width)
    wide = max(bits, stored)
    value = f"(int{wide}_t)y" if wide > bits else "y"
    if up >= width:
        scaled = "0"  # the only sum that fits after this shift is 0
    elif up == wide - 1:
        scaled = f"(y < 0) ? {literal(low)} : 0"
    else:
        scaled = f"({out})({value} * {1 << up})" if up else f"({out})y"
    if not requantizer.can_overflow or (requantizer.overflow == "wrap" and up >= width):
        return ["(void)y;"] * (scaled == "0") + [f"return {scaled};"]

    if requantizer.overflow == "wrap":
        kept = f"(uint{max(wide, 32)}_t)y" + (f" << {up}" if up else "")
        if width == stored:
            return [f"return ({out})({kept});" if up else f"return ({out})y;"]
        kept = f"(int{wide}_t)(({kept}) & 0x{(1 << width) - 1:X}u)"
        return [f"return ({out})(({kept} ^ {-low}) - {-low});"]

    if not up and bits == 32 and width < 32:
        needs.append(helpers.SATURATE)
        return [f"return ({out})SATURATE(y, {width});"]
    most, least = min(high >> up, 2 ** (bits - 1) - 1), max(-(-low >> up), -(2 ** (bits - 1)))
    lines = [f"{out} sample;"]
    tests = [(f"y > {most}", high)] * (most < 2 ** (bits - 1) - 1)
    tests += [(f"y < {literal(least)}", low)] * (least > -(2 ** (bits - 1)))
    for index, (test, limit) in enumerate(tests):
        lines += [f"{'} else ' if index else ''}if ({test}) {{", f"    sample = {literal(limit)};"]
    if not tests:
        return [f"return {scaled};"]
    return [*lines, "} else {", f"    sample = {scaled};", "}", "return sample;"]
