"""A section's sum as two words of 32 bits, for Cortex-M3 and up. Fixed and reloadable cascades share it."""

from fir2hw.cores import THUMB2
from fir2hw.emit.c.syntax import Statement, if_else
from fir2hw.emit.c.unit import Helper, Names
from fir2hw.kinds.iir.c.history import Scaling

MULTIPLIES = Helper("iir", "words", (THUMB2,), macros=("MULTIPLY", "MULTIPLY_ADD"))


def summed(products: list[tuple[int, str]], scaling: Scaling, keeps_remainder: bool) -> Statement:
    lines = [f"MULTIPLY_ADD({factor}, {operand});" for factor, operand in products]
    if keeps_remainder or scaling.has_long_results or not lines:
        start = "s->remainder" if keeps_remainder else f"{2 ** (scaling.point - 1) if lines else 0}u"
        return [f"uint32_t low = {start};", "int32_t high = 0;", lines]
    return ["uint32_t low;", "int32_t high;", lines[0].replace("_ADD", ""), lines[1:]]


def finished(n: Names, scaling: Scaling, keeps_remainder: bool) -> Statement:
    """The statements from a whole sum to the section's return."""
    point = scaling.point
    lines: list[Statement]
    if point == 32:
        lines = [f"const int32_t y = high{'' if keeps_remainder else ' + (int32_t)(low >> 31)'};"]
    elif keeps_remainder or scaling.saturates:
        lines = [f"int32_t y = (int32_t)((low >> {point}) | ((uint32_t)high << {32 - point}));"]
    else:
        lines = [
            "/* The last bit that the shift drops is the carry that rounds. */",
            f'__asm__("lsrs %0, %0, #{point}\\n\\tadc %0, %0, %1, lsl #{32 - point}" : "+&r"(low) : "r"(high) : "cc");',
            "const int32_t y = (int32_t)low;",
        ]
    if scaling.has_long_results:
        overflows = f"__builtin_expect((high >> {point}) != (y >> 31), 0) != 0"
        stays_apart = '__asm__ volatile(""); /* Keeps this rare case out of line. */'
        lines.append(if_else(overflows, stays_apart, "y = (high >> 31) ^ INT32_MAX;"))
    return [
        lines,
        scaling.remainder_kept("low") if keeps_remainder else [],
        f"return {n['advance']}(s, x, y);",
    ]
