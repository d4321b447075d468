"""The C of a channelizer's branches: a ring of hops, and a sum for each branch."""

from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.frames import take_function
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, Statement, braced, call, constant_table, for_loop, if_else
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.errors import InputError
from fir2hw.kinds.channelizer.branches import Branches
from fir2hw.kinds.channelizer.c_changes import held_taps


def lower_branches(block: Branches, context: Context) -> CUnit:
    n, ages, step = context.names, len(block.rows), block.input.frame_size
    sum_bits = max((block.largest_sum + (1 << max(block.shift, 0))).bit_length() + 1, block.output_bits, 32)
    if sum_bits > 64:
        raise InputError(
            f"{block.name}'s sums need {sum_bits} bits, and C's integers stop at 64; set a narrower "
            "fixed.coefficient_bits, or build with --target verilog"
        )
    ring = f"a ring of {ages} hops, stored twice so that no sum wraps around it"
    held = held_taps(block, context)
    state = context.state(
        Member("size_t", "fill", comment="elements of the newest hop that have come"),
        Member("size_t", "turn", comment=f"hops that have come, modulo {2 * ages}"),
        Member(context.output_type, "frame", [block.output.frame_size], "the branches", None),
        Member(context.input_type, "hops", [2 * ages * step], ring),
        *(held.members if held else []),
    )
    table = (
        held.definitions
        if held
        else constant_table(
            sample_type(block.coefficient_bits),
            n["taps"],
            block.tap_rows[::-1].T.reshape(-1).tolist(),
            f"The prototype: for each place in a hop, {ages} taps from the oldest hop's to the newest's.",
        )
    )
    take = take_function(
        context,
        f"const size_t fill = (state->fill == {step}u) ? 0u : state->fill, room = {step}u - fill;",
        held.renewal if held else [],
        "const size_t piece = (count < room) ? count : room;",
        f"{context.input_type} *const newest = &state->hops[((state->turn % {ages}u) * {step}u) + fill];",
        for_loop("i", "piece", "newest[i] = in[i];", f"newest[i + {ages * step}u] = in[i];"),
        "state->fill = fill + piece;",
        if_else(
            "piece == room", f"{n['sum_all']}(state);", f"state->turn = (state->turn + 1u) % {2 * ages}u;"
        ),
        "return piece;",
    )
    functions = [*_sum_functions(block, context, sample_type(sum_bits)), _sum_all(block, context)]
    return CUnit(
        summary=f"{block.count} sums of up to {-(-ages // block.oversample)} products",
        notes=(),
        parts=((code_of(table, *functions, context.init(state.reset()), take, needs=[helpers.INLINE]),),),
        state=state,
        figures={"table_bytes": block.tap_rows.size * storage_bits(block.coefficient_bits) // 8},
        whole_at=step,
        lends_frame=block.channels == 1,
    )


def _sum_functions(block: Branches, context: Context, sum_type: str) -> list[Function]:
    n, printer, word = context.names, Printer(context.names), context.output_type
    total = printer.variable("sum", sum_type, (-block.largest_sum, block.largest_sum))
    rounded = printer.text(odd_rounded(total, block.shift, block.output_bits, saturates=False), word)
    parts, skips, step = ["re", "im"][: block.input.parts], block.oversample > 1, block.input.frame_size
    places = [f"hop * {step}u", f"(hop * {step}u) + 1u"]
    loop = braced(
        f"for (size_t hop = {'first' if skips else '0u'}; hop < {len(block.rows)}u; hop += {block.oversample}u)",
        [
            f"{part} += ({sum_type})taps[hop] * samples[{at}];"
            for part, at in zip(parts, places, strict=False)
        ],
    )
    values = [f"{n['rounded']}({part})" for part in parts] + ["0"]
    hops = "every other hop, starting with hop `first`" if skips else "every hop"
    return [
        Function(f"INLINE {word} {n['rounded']}", [f"{sum_type} sum"], [printer.lines, f"return {rounded};"]),
        Function(
            f"INLINE void {n['sum_one']}",
            [
                f"const {context.input_type} *samples",
                f"{_tap_type(block)} *taps",
                *(["size_t first"] if skips else []),
                f"{word} *branch",
            ],
            [
                f"{sum_type} {' = 0, '.join(parts)} = 0;",
                loop,
                [f"branch[{part}] = {values[part]};" for part in range(block.output.parts)],
            ],
            f"One branch, from the samples at one place of {hops}.",
        ),
    ]


def _sum_all(block: Branches, context: Context) -> Function:
    n, ages, step, parts = context.names, len(block.rows), block.input.frame_size, block.output.parts
    taken, size, is_mono = block.input, block.count * parts, block.channels == 1

    def sum_into(*start: str, first: str = "") -> str:
        place = " + ".join([*([] if is_mono else [f"({size}u * channel)"]), *start, _times(parts, "place")])
        return f"{call(n['sum_one'], 'samples', 'taps', first, f'&state->frame[{place}]')};"

    halves: Statement = []
    sums = [sum_into()]
    if block.oversample > 1:
        halves = [
            "/* The newest hop fills the first and the second half of the branches in turn. */",
            f"const size_t newest = (state->turn % 2u) * {size // 2}u, other = {size // 2}u - newest;",
        ]
        sums = [sum_into("newest", first=f"{(ages - 1) % 2}u"), sum_into("other", first=f"{ages % 2}u")]
    column = _times(taken.columns, "place") + ("" if is_mono else f" + {_times(taken.parts, 'channel')}")
    each = [f"const {context.input_type} *const samples = &oldest[{column}];", sums]
    return context.method(
        n["sum_all"],
        [],
        f"const {context.input_type} *const oldest = &state->hops[((state->turn % {ages}u) + 1u) * {step}u];",
        halves,
        for_loop(
            "place",
            block.hop,
            f"{_tap_type(block)} *const taps = &{'state->taps' if block.changing else n['taps']}[{ages}u * place];",
            each if is_mono else for_loop("channel", block.channels, each),
        ),
    )


def _tap_type(block: Branches) -> str:
    return f"const {'' if block.changing else 'IN_FLASH '}{sample_type(block.coefficient_bits)}"


def _times(factor: int, index: str) -> str:
    return f"({factor}u * {index})" if factor > 1 else index
