"""The level's C: a function for a term, one that turns a sum into an output, and the loop around them."""

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import bounded
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.expressions import Printer, table_definition
from fir2hw.emit.c.rows import in_rows
from fir2hw.emit.c.structs import Member, per_channel
from fir2hw.emit.c.syntax import Function, Statement, braced, for_loop, if_else, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, Part, code_of
from fir2hw.kinds.level.block import MANTISSA_BITS, LevelBlock, mantissa_table
from fir2hw.kinds.level.c_root import root_function
from fir2hw.kinds.level.description import level_note


def _unsigned(largest: int) -> str:
    return f"uint{storage_bits(max(largest.bit_length(), 32))}_t"


_SELDOM = 16  # terms for each level


def lower_level(block: LevelBlock, context: Context) -> CUnit:
    n, parts, summary = context.names, _arithmetic(block, context), f"a {block.title}"
    table_bytes = 4 * block.normal_bits + (2 << MANTISSA_BITS) if block.form == "db" else 0
    if context.frame:
        loop = for_loop("k", block.sums, f"out[k] = {n['level']}({_term(block, context, 'in', 'k')});")
        return CUnit(
            summary=summary,
            notes=(level_note(block),),
            parts=(*parts, (code_of(context.frame_process(loop, "return 0;")),)),
            figures={"table_bytes": table_bytes},
        )
    row = block.sums * block.taken_together
    has_whole_rows = context.granule % row == 0 or block.sums == 1
    members = []
    if block.average > 1:
        members.append(Member("uint32_t", "rows", comment="in the sums so far"))
    if block.has_sums:
        members += [] if has_whole_rows else [Member("size_t", "place", comment="of the next term's sum")]
        members.append(Member(_unsigned(2**block.sum_bits - 1), "sums", per_channel(block.sums)))
    step = _by_row if has_whole_rows and block.sums > 1 else _by_sample
    return in_rows(
        context,
        row if has_whole_rows else block.taken_together,
        lambda pointer: step(block, context, pointer),
        members=members,
        parts=parts,
        summary=summary,
        notes=[level_note(block)],
        table_bytes=table_bytes,
    )


def _term(block: LevelBlock, context: Context, array: str, index: str) -> str:
    return f"{context.names['term']}(&{array}[{'2u * ' if block.taken_together > 1 else ''}{index}])"


def _smoothing(block: LevelBlock, context: Context, total: str, term: str, out: str) -> Statement:
    return f"{out} = {context.names['level']}({context.names['smoothed']}(&{total}, {term}));"


def _by_row(block: LevelBlock, context: Context, pointer: str) -> Statement:
    level, count, term = context.names["level"], block.sums, _term(block, context, "inputs", "k")
    out, written = "out[written + k]", f"written += {count}u;"
    steps: Statement = [for_loop("k", count, f"{out} = {level}({term});"), written]
    if block.leak:
        steps = [for_loop("k", count, _smoothing(block, context, "state->sums[k]", term, out)), written]
    elif block.average > 1:
        give = for_loop("k", count, f"{out} = {level}(state->sums[k]);", "state->sums[k] = 0u;")
        steps = [
            for_loop("k", count, f"state->sums[k] += {term};"),
            f"state->rows = {next_in_ring('state->rows', block.average)};",
            if_else("state->rows == 0u", give, written),
        ]
    return [f"const {context.input_type} *const inputs = {pointer};", steps]


def _by_sample(block: LevelBlock, context: Context, pointer: str) -> Statement:
    level, term = context.names["level"], f"{context.names['term']}({pointer})"
    if not block.has_sums:
        return [f"out[written] = {level}({term});", "written++;"]
    total = "state->sums[state->place]" if block.sums > 1 else "state->sums"
    moving_on = [f"state->place = {next_in_ring('state->place', block.sums)};"] if block.sums > 1 else []
    if block.leak:
        return [_smoothing(block, context, total, term, "out[written]"), "written++;", moving_on]
    counting = f"state->rows = {next_in_ring('state->rows', block.average)};"
    give = [f"out[written] = {level}({total});", "written++;", f"{total} = 0u;"]
    return [
        f"{total} += {term};",
        if_else(f"state->rows == {block.average - 1}u", give),
        [moving_on, if_else("state->place == 0u", counting)] if moving_on else counting,
    ]


def _arithmetic(block: LevelBlock, context: Context) -> list[Part]:
    """Defines `term(sample)`, `level(sum)`, and with a leak, `smoothed(sum, term)`."""
    n, printer, term_type = context.names, Printer(context.names), _unsigned(block.largest_term)
    words = [
        printer.variable(f"sample[{part}]", context.input_type, signed_range(block.input_bits))
        for part in range(block.taken_together)
    ]
    term = printer.text(block.term(*words), _unsigned(block.largest_scaled))
    term = f"({term_type}){n['root']}({term})" if block.roots_first else term
    sample = [f"const {context.input_type} *sample"]
    definitions: list[Function | str] = [
        Function(f"INLINE {term_type} {n['term']}", sample, [printer.lines, f"return {term};"])
    ]
    if block.leak:
        definitions.append(_smoothed(block, context, term_type))
    if block.form == "db":
        definitions += [table_definition(n, table) for table in (block.octave_table, mantissa_table())]
    body = _decibels(block, context) if block.form == "db" else _linear(block, context)
    total = [f"{_unsigned(block.largest_sum)} sum"]
    # Inlined, a root that is seldom due would take registers from the loop that sums.
    inlining = helpers.NOINLINE if block.average >= _SELDOM and not context.frame else helpers.INLINE
    definitions.append(Function(f"{inlining.block} {context.output_type} {n['level']}", total, body))
    roots = (
        [root_function(context, block.root_bits)] if block.form == "magnitude" or block.roots_first else []
    )
    return [*roots, (code_of(*definitions, needs=[helpers.INLINE, inlining]),)]


def _smoothed(block: LevelBlock, context: Context, term_type: str) -> Function:
    word, mean = _unsigned(block.largest_leaking_sum), _unsigned(block.largest_sum)
    copies = " ".join(
        f"{'+' if sign > 0 else '-'} {f'(total >> {shift})' if shift else 'total'}"
        for sign, shift in block.leak
    )
    return Function(
        f"INLINE {mean} {context.names['smoothed']}",
        [f"{word} *sum", f"{term_type} term"],
        [
            f"const {word} total = *sum + term;",
            f"const {word} leaked = {copies.removeprefix('+ ')};",
            "*sum = total - leaked;",
            f"return {'' if mean == word else f'({mean})'}leaked;",
        ],
        f"The sum takes the term, and {block.smoothing:.6g} of it leaks out, which is the smoothed mean.",
    )


def _linear(block: LevelBlock, context: Context) -> Statement:
    printer, value = Printer(context.names), "sum"
    word = _unsigned(max(block.largest_mean, block.largest_term if block.form == "power" else 0))
    if block.divisor > 1:
        value = f"({word})((sum + {block.divisor // 2}u) / {block.divisor}u)"
    if block.form == "magnitude":
        value = f"{context.names['root']}({value})"
    level = printer.declare("level", value, word, (0, block.largest_level))
    fitted = printer.text(bounded(block.fitted(level), signed_range(block.output_bits)), context.output_type)
    return [printer.lines, f"return {fitted};"]


def _decibels(block: LevelBlock, context: Context) -> Statement:
    printer, word = Printer(context.names), _unsigned(block.largest_sum)
    width = storage_bits(max(block.normal_bits, 32))
    normal = printer.variable("normal", word)
    zeros = printer.variable("zeros", "int32_t", (0, block.normal_bits - 1))
    level = printer.text(block.decibels(normal, zeros), context.output_type)
    return [
        f"/* Shift the leading 1 to the top, and count the zeros that {block.normal_bits} bits had. 0 counts as 1. */",
        f"{word} normal = (sum == 0u) ? 1u : sum;",
        f"int32_t zeros = {block.normal_bits - width};",
        braced(
            f"for (uint32_t step = {width // 2}u; step != 0u; step /= 2u)",
            if_else(f"(normal >> ({width}u - step)) == 0u", "normal <<= step;", "zeros += (int32_t)step;"),
        ),
        printer.lines,
        f"return {level};",
    ]
