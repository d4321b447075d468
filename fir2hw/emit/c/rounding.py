"""The function that turns an exact sum into an output sample, for every kind of block."""

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.arithmetic.ranges import named
from fir2hw.arithmetic.rounding import MANNERS, drop_bits, saturated, settle_ties
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer, mask
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.syntax import Function
from fir2hw.emit.c.unit import Code, Names, code_of
from fir2hw.errors import InputError


def describe_rounding(sums: Sums) -> str:
    requantizer = sums.requantizer
    shift = requantizer.shift
    if shift > 0:
        scaled = f"The exact sum is divided by 2^{shift} and rounded {MANNERS[requantizer.rounding]}"
    else:
        scaled = f"The exact sum is multiplied by 2^{-shift}" if shift else "The sum is exact"
    if not requantizer.can_overflow:
        return f"{scaled}; no input can overflow the output."
    verb = "saturates" if requantizer.overflow == "saturate" else "wraps"
    return f"{scaled}; it {verb} at {requantizer.output_bits} bits."


def round_function(n: Names, sums: Sums, *, inline: bool, uses_helpers: bool = True) -> Code:
    """`round(sum)`, or `round(whole, sum)` if the sums carry. The caller has added `sums.start`."""
    rule, word, printer = sums.requantizer, sums.type, Printer(n, uses_helpers=uses_helpers)
    if sums.carries:
        rounded = _rounded_parts(sums, printer.variable("whole", word), printer.variable("sum", word))
    else:
        total = printer.variable("sum", word, (rule.low + sums.start, rule.high + sums.start))
        rounded = rule.rounded(total, is_biased=True)
    result = sample_type(rule.output_bits)
    sample = printer.text(rule.fitted(rounded), result)
    function = Function(
        f"{'INLINE' if inline else 'static'} {result} {n['round']}",
        [f"{word} whole", f"{word} sum"] if sums.carries else [f"{word} sum"],
        [printer.lines, f"return {sample};"],
        describe_rounding(sums)
        + (" The sum already holds the half that rounding adds." if sums.start else ""),
    )
    return code_of(function, needs=[helpers.INLINE, *printer.needs] if inline else printer.needs)


def round_call(n: Names, sums: Sums, total: str) -> str:
    """The sample for an exact sum, which `total` gives as an integer of `sums.bits` bits."""
    start = f" + {sums.start}" if sums.start else ""
    if sums.carries:
        return f"{n['round']}(({total}) >> {sums.split}, (({total}) & {mask((1 << sums.split) - 1, sums.type)}){start})"
    return f"{n['round']}({total}{start})"


def _rounded_parts(sums: Sums, whole: Expr, low: Expr) -> Expr:
    """The rounding of whole * 2**split + low, with no step as wide as that total."""
    rule, split, shift = sums.requantizer, sums.split, sums.requantizer.dropped_bits
    ends = (rule.low + sums.start >> split, rule.high + sums.start >> split)
    upper: Expr = named("upper", whole + (low >> split), ends)
    lower = low.cut(split - 1, 0)
    if shift > split:
        biased = named("biased", upper + (rule.bias >> split)) if rule.bias else upper
        return named(
            "rounded", drop_bits(biased, shift - split, rule.rounding, lower.eq(0)), rule.whole_range
        )
    rest, bounds = split - shift, None
    if signed_bits(*ends) + rest <= 64:
        bounds = rule.whole_range
    elif rule.output_bits > 62:
        raise InputError(
            f"C cannot fit a sum of {rule.sum_bits} bits to {rule.output_bits}; "
            "set a narrower fixed.output_bits, or build with --target verilog"
        )
    else:
        # What lies this far above the output need not be kept whole.
        kept = max(rule.output_bits - rest, 1) + 2
        upper = named("kept", saturated(upper, kept) if rule.overflow == "saturate" else upper.resized(kept))
    scaled = (upper << rest) + (lower >> shift) if rest else upper
    return named("rounded", settle_ties(scaled, low, shift, rule.rounding) if shift else scaled, bounds)
