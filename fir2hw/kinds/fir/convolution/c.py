"""The C of the products between the two transforms, for one frame a call."""

from collections.abc import Sequence

from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import low_bits, sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.registers import writer
from fir2hw.emit.c.structs import Member, Struct, channel_counter
from fir2hw.emit.c.syntax import Function, Statement, constant_table, for_loop, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.fir.convolution import c_vectors
from fir2hw.kinds.fir.convolution.products import Products


def lower_products(block: Products, context: Context) -> CUnit:
    n, word, count = context.names, sample_type(block.word_bits), len(block.words)
    lanes, row = c_vectors.lanes_for(block, context), 2 * (block.partitions - 1)
    bins = c_vectors.padded_bins(block) if lanes else block.bins
    members = channel_counter(block.turns) if row else []
    if row:
        ages = f"for each bin, its {block.partitions - 1} earlier values from the newest on"
        members.append(Member(context.input_type, "history", [block.turns * bins * row], ages))
    cleared = Struct("", tuple(members))
    if block.reload:
        members.append(Member(word, "spectra", [bins * (row + 2)]))
    state = context.state(*members) if members else None

    def with_taps(words: Sequence[int], layout: str, place: str, body: Statement) -> list[Function | str]:
        """The table and the public functions, for a form that keeps word i of a reload at that place."""
        table = constant_table(word, n["spectra"], words, f"The taps' spectra: {layout}.")
        copy = for_loop("i", len(words), f"state->spectra[i] = {n['spectra']}[i];") if block.reload else []
        store = for_loop("i", count, f"state->spectra[{place}] = {low_bits('words[i]', block.word_bits)};")
        own = f"&state->history[{bins * row}u * state->channel]" if block.turns > 1 else "state->history"
        process = context.frame_process(
            f"const {word} *h = state->spectra;"
            if block.reload
            else f"const IN_FLASH {word} *h = {n['spectra']};",
            f"{context.input_type} *x = {own};" if row else [],
            body,
            f"state->channel = {next_in_ring('state->channel', block.turns)};"
            if block.turns > 1 and row
            else [],
            "return 0;",
            has_state=bool(state),
        )
        return [
            table,
            *([context.init(cleared.reset(), copy)] if state else []),
            *(writer(one, context, store) for one in block.registers),
            process,
        ]

    printer = Printer(n)
    total = printer.variable("sum", "int64_t", (-block.largest_sum, block.largest_sum))
    result = printer.text(
        odd_rounded(total, block.shift, block.output_bits, block.saturates), context.output_type
    )
    rounded = Function(
        f"INLINE {context.output_type} {n['rounded']}", ["int64_t sum"], [printer.lines, f"return {result};"]
    )
    layout = f"for each bin, the re and the im of {block.partitions} partitions"
    unroll = (helpers.UNROLL,) if context.for_speed and row else ()
    plain = code_of(
        rounded,
        *with_taps(block.words, layout, "i", _body(block, context)),
        needs=[helpers.INLINE, *unroll, *printer.needs],
    )
    vectors = [
        op.code(
            c_vectors.sum_group(block, context, op),
            *with_taps(*c_vectors.grouped(block, op), c_vectors.all_groups(block, context, op)),
            needs=unroll,
        )
        for op in lanes
    ]
    return CUnit(
        summary=f"{block.bins} sums of {block.partitions} complex products",
        notes=(),
        parts=((*vectors, plain),),
        state=state,
        figures={"table_bytes": count * storage_bits(block.word_bits) // 8},
    )


def _body(block: Products, context: Context) -> Statement:
    n, bin_type, row = context.names, context.input_type, 2 * (block.partitions - 1)

    def terms(at: str, after: str, *, starts: bool = False) -> list[str]:
        re, im = ("int64_t sum_re =", "int64_t sum_im =") if starts else ("sum_re +=", "sum_im +=")
        return [
            f"{re} ((int64_t)re * h[{at}]) + ((int64_t)-im * h[{after}]);",
            f"{im} ((int64_t)re * h[{after}]) + ((int64_t)im * h[{at}]);",
        ]

    older = [
        "/* Each value moves one place on as it is read. */",
        for_loop(
            "p",
            row,
            f"const {bin_type} newer_re = re, newer_im = im;",
            "re = x[p];",
            "im = x[p + 1u];",
            "x[p] = newer_re;",
            "x[p + 1u] = newer_im;",
            terms("p + 2u", "p + 3u"),
            step=2,
            is_unrolled=context.for_speed,
        ),
        f"x += {row};",
    ]
    return for_loop(
        "k",
        2 * block.bins,
        f"{'' if row else 'const '}{bin_type} re = in[k], im = in[k + 1u];",
        terms("0", "1", starts=True),
        older if row else [],
        f"h += {row + 2};",
        f"out[k] = {n['rounded']}(sum_re);",
        f"out[k + 1u] = {n['rounded']}(sum_im);",
        step=2,
    )
