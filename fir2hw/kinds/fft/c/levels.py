"""The C that turns a frame's bins into levels."""

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.cores import THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.expressions import Printer, table_definition
from fir2hw.emit.c.syntax import Function, for_loop, if_else, indented
from fir2hw.emit.c.unit import Code, Context, Part, code_of
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft.levels import Levels, mantissa_table, power


def sum_width(levels: Levels) -> int:
    return storage_bits(max(levels.sum_bits, 32))


def lower_levels(levels: Levels, context: Context, bin_type: str) -> list[Part]:
    """Defines `levels(bins, out)`, or for an average, `accumulate(bins, sums)` and `levels(sums, out)`."""
    n, power_type = context.names, "uint32_t" if levels.bins.bits <= 16 else "uint64_t"
    parts = [_roots(levels, context, power_type)] if levels.form == "magnitude" else []
    printer = Printer(n)
    re, im = (printer.variable(f"bin[{k}]", bin_type, signed_range(levels.bins.bits)) for k in range(2))
    total = printer.text(power(re, im), power_type)
    definitions: list[Function | str] = [
        Function(
            f"INLINE {power_type} {n['power']}",
            [f"const {bin_type} *bin"],
            [printer.lines, f"return {total};"],
        )
    ]
    if levels.form == "db":
        definitions += [table_definition(n, table) for table in (levels.octave_table, mantissa_table())]
    body = _decibels(levels, context) if levels.form == "db" else _linear(levels, context, power_type)
    definitions.append(
        Function(f"INLINE {context.output_type} {n['level']}", [f"uint{sum_width(levels)}_t sum"], body)
    )
    return [*parts, (code_of(*definitions, *_loops(levels, context, bin_type), needs=[helpers.INLINE]),)]


def _roots(levels: Levels, context: Context, power_type: str) -> Part:
    def text(section: str) -> str:
        return render_block(
            "c/fft/root.c.j2", section, n=context.names, bits=levels.bins.bits, power_type=power_type
        )

    if power_type == "uint32_t" and context.for_speed:
        return Code(text("root_by_division"), (helpers.INLINE,), (THUMB2,)), Code(text("root"))
    return (Code(text("root")),)


def _linear(levels: Levels, context: Context, power_type: str) -> list[str]:
    printer, value = Printer(context.names), "sum"
    if levels.divisor > 1:
        value = f"({power_type})((sum + {levels.divisor // 2}u) / {levels.divisor}u)"
    if levels.form == "magnitude":
        value = f"{context.names['root']}({value})"
    level = printer.declare("level", value, power_type, (0, levels.largest_level))
    return [*printer.lines, f"return {printer.text(levels.fitted(level), context.output_type)};"]


def _decibels(levels: Levels, context: Context) -> list[str]:
    printer, width = Printer(context.names), sum_width(levels)
    word, spare = f"uint{width}_t", width - levels.normal_bits
    normal = printer.variable("normal", word)
    zeros = printer.variable("zeros", "int32_t", (0, levels.normal_bits - 1))
    level = printer.text(levels.decibels(normal, zeros), context.output_type)
    return [
        f"/* Shift the leading 1 to the top, and count the zeros that {levels.normal_bits} bits had. 0 counts as 1. */",
        f"{word} normal = (sum == 0u) ? 1u : sum;",
        f"int32_t zeros = {-spare};",
        f"for (uint32_t step = {width // 2}u; step != 0u; step /= 2u) {{",
        *indented(
            if_else(f"(normal >> ({width}u - step)) == 0u", "normal <<= step;", "zeros += (int32_t)step;")
        ),
        "}",
        *printer.lines,
        f"return {level};",
    ]


def _loops(levels: Levels, context: Context, bin_type: str) -> list[Function]:
    n, count = context.names, levels.bins.frame
    bins, sums, out = (
        f"const {bin_type} *bins",
        f"uint{sum_width(levels)}_t *sums",
        f"{context.output_type} *out",
    )
    one, head = f"{n['power']}(&bins[2u * k])", f"static void {n['levels']}"
    if levels.average == 1:
        return [Function(head, [bins, out], for_loop("k", count, f"out[k] = {n['level']}({one});"))]
    give = for_loop("k", count, f"out[k] = {n['level']}(sums[k]);", "sums[k] = 0u;")
    return [
        Function(f"static void {n['accumulate']}", [bins, sums], for_loop("k", count, f"sums[k] += {one};")),
        Function(head, [sums, out], give, "Gives the levels of the sums, and clears them."),
    ]
