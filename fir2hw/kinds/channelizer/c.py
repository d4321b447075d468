"""The C of a channelizer's branches: a ring of hops, and a sum for each branch."""

import numpy as np

from fir2hw.arithmetic.rounding import TO_ODD, odd_rounded, rounding_bias
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.frames import take_function
from fir2hw.emit.c.lanes import avx2, helium, neon
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, Statement, braced, call, constant_table, for_loop, if_else
from fir2hw.emit.c.unit import Code, Context, CUnit, code_of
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
        f"{n['keep']}(newest, in, piece);",
        "state->fill = fill + piece;",
        if_else(
            "piece == room", f"{n['sum_all']}(state);", f"state->turn = (state->turn + 1u) % {2 * ages}u;"
        ),
        "return piece;",
    )
    functions = [*_sum_functions(block, context, sample_type(sum_bits)), _sum_all(block, context)]
    plain = code_of(table, _keep(block, context), *functions, needs=[helpers.INLINE])
    vectors = [_in_vectors(block, context, op) for op in _vector_lanes(block, context, sum_bits)]
    copies = block.input.parts if vectors and context.has_one_core else 1
    return CUnit(
        summary=f"{block.count} sums of up to {-(-ages // block.oversample)} products",
        notes=(),
        parts=((*vectors, plain), (code_of(context.init(state.reset()), take),)),
        state=state,
        figures={"table_bytes": copies * block.tap_rows.size * storage_bits(block.coefficient_bits) // 8},
        whole_at=step,
        lends_frame=block.channels == 1,
    )


def _keep(block: Branches, context: Context, op: Lanes | None = None) -> Function:
    word, again = context.input_type, len(block.rows) * block.input.frame_size
    whole: Statement = []
    if op:
        width = 2 * op.table.count
        each = [f"const {op.samples} x = {op('load', '&in[i]')};"]
        each += [f"{op('store', f'&newest[{at}]', 'x')};" for at in ("i", f"i + {again}u")]
        whole = [
            f"const size_t whole = count - (count % {width}u);",
            for_loop("i", "whole", each, step=width),
        ]
    rest = for_loop(
        "i", "count", "newest[i] = in[i];", f"newest[i + {again}u] = in[i];", start="whole" if op else 0
    )
    parameters = [f"{word} *newest", f"const {word} *in", "size_t count"]
    return Function(f"INLINE void {context.names['keep']}", parameters, [whole, rest])


def _vector_lanes(block: Branches, context: Context, sum_bits: int) -> list[Lanes]:
    """Those that can sum neighbouring branches side by side."""
    is_narrow = context.input_type == "int16_t" and block.coefficient_bits <= 16 and sum_bits == 32
    is_in_order = not block.changing and block.channels == 1 and block.input.parts == block.output.parts
    if not (
        context.for_speed and is_narrow and is_in_order and 0 < block.shift < 31 and block.output_bits <= 32
    ):
        return []
    return [
        Lanes(table, context.names)
        for table in (avx2.TABLE, neon.TABLE, helium.TABLE)
        if table.paths[0] in context.paths and block.input.frame_size >= 2 * table.count
    ]


def _in_vectors(block: Branches, context: Context, op: Lanes) -> Code:
    n, step, shift, skips = context.names, block.input.frame_size, block.shift, block.oversample > 1
    taps = np.repeat(block.tap_rows[::-1], block.input.parts, axis=1).reshape(-1).tolist()
    meaning = "The prototype: for each hop from the oldest, a tap for each of its elements."
    each = [
        f"const {op.samples} x = {op('load', f'&samples[hop * {step}u]')};",
        f"const {op.samples} t = {op('load', f'&taps[hop * {step}u]')};",
        f"even = {op('add_re_re', 'even', 'x', 't')};",
        f"odd = {op('add_im_im', 'odd', 'x', 't')};",
    ]
    lifted = op("add", "sum", op.tie_lift("sum", shift))
    rounded = Function(
        f"INLINE {op.sums} {n['rounded']}",
        [f"{op.sums} sum"],
        f"return {op('shift_right', lifted, shift)};",
        "The sum holds just under half of a result's lowest bit. A further 1 lifts a tie from an even result.",
    )
    results = [call(n["rounded"], name) for name in ("even", "odd")]
    if context.output_type == "int32_t":
        store = op("store_interleaved", "branch", *results)
    elif op.has("store_points"):
        store = op("store_points", "branch", *results)
    else:
        store = op("store", "branch", op("narrow_interleaved", *results))
    body = [
        f"{op.sums} even = {op('repeat', rounding_bias(shift, TO_ODD))}, odd = even;",
        for_loop(
            "hop",
            len(block.rows),
            each,
            start="first" if skips else 0,
            step=block.oversample,
            is_unrolled=True,
        ),
        f"{store};",
    ]
    parameters = ["const int16_t *samples", "const int16_t *taps", "size_t first" if skips else ""]
    comment = f"The branches of {2 * op.table.count} neighbouring elements."
    return op.code(
        constant_table("int16_t", n["taps"], taps, meaning),
        _keep(block, context, op),
        rounded,
        Function(
            f"INLINE void {n['sum_one']}", [*parameters, f"{context.output_type} *branch"], body, comment
        ),
        _sum_all(block, context, 2 * op.table.count // block.input.parts),
        needs=(helpers.UNROLL,),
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


def _sum_all(block: Branches, context: Context, places: int = 1) -> Function:
    """Each call of `sum_one` serves so many places."""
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
    first_tap = column if places > 1 else f"{ages}u * place"
    each = [f"const {context.input_type} *const samples = &oldest[{column}];", sums]
    return context.method(
        n["sum_all"],
        [],
        f"const {context.input_type} *const oldest = &state->hops[((state->turn % {ages}u) + 1u) * {step}u];",
        halves,
        for_loop(
            "place",
            block.hop,
            f"{_tap_type(block)} *const taps = &{'state->taps' if block.changing else n['taps']}[{first_tap}];",
            each if is_mono else for_loop("channel", block.channels, each),
            step=places,
        ),
    )


def _tap_type(block: Branches) -> str:
    return f"const {'' if block.changing else 'IN_FLASH '}{sample_type(block.coefficient_bits)}"


def _times(factor: int, index: str) -> str:
    return f"({factor}u * {index})" if factor > 1 else index
