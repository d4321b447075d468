"""The C of a steady start, around the C of the filter itself."""

from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.steady import Centred, Primed, Steady
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.graph import Lowering
from fir2hw.emit.c.registers import forwarders
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, in_pieces, next_in_ring, while_loop
from fir2hw.emit.c.unit import Context, CUnit, Part, code_of

_PIECE = 16  # inputs at a time, in two buffers on the stack


def lower_steady(steady: Steady, context: Context, lower: Lowering) -> CUnit:
    """A FIR is primed with copies of the first sample, which keeps its words narrow.

    Any other filter runs on the input minus its first sample.
    """
    block, centred, inner = steady.filter, steady.form, context.names.within("inner")
    columns, parts = block.input.columns, list[Part]()
    if isinstance(centred, Primed) or centred.priming:
        unit = lower(block, replace(context, names=inner))
        note = f"It starts steady: the first call also filters {centred.priming} copies of the first sample."
        members = [
            Member(
                context.output_type,
                "spilled",
                [block.most_outputs(columns)],
                "outputs from before the start",
                None,
            ),
            Member(context.input_type, "first", [columns]),
        ]
        functions = [_primed(steady, context)]
    else:
        taken, raw = sample_type(centred.inner.input_bits), sample_type(centred.inner.output_bits)
        unit = lower(centred.inner, replace(context, names=inner, input_type=taken, output_type=raw))
        note = "It starts steady: the first sample is subtracted, and added back at the gain that DC has."
        sums = choose_sums(centred.rule, centred.inner.input_bits, None)
        members = _centred_members(steady, context, sums)
        parts.append((round_function(context.names, sums, inline=False),))
        functions = [_centred(steady, centred, context, sums)]
    assert unit.state
    own = Struct("", [Member("size_t", "seen", comment="how many of the first samples have come"), *members])
    init = context.init(own.reset(), f"{inner['init']}(&state->inner);")
    return replace(
        unit,
        notes=(f"{unit.notes[0]} {note}", *unit.notes[1:]),
        parts=(
            *unit.parts,
            *parts,
            (code_of(init, *forwarders({"inner": steady.registers}, context), *functions),),
        ),
        state=context.state(Member(unit.state, "inner"), *own.members),
    )


def _primed(steady: Steady, context: Context) -> Function:
    inner, columns = context.names.within("inner"), steady.input.columns

    def filtered(first: str, count: str) -> str:
        return f"(void){inner['process']}(&state->inner, {first}, state->spilled, {count});"

    def rows(count: int) -> Statement:
        head = f"for (uint32_t row = 0u; row < {count}u; row++) {{"
        return [head, f"    {filtered('state->first', f'{columns}u')}", "}"] if count else []

    priming: Statement = [
        "/* Fill the history with the first sample. */",
        "state->first[0] = in[0];",
        "state->seen = 1u;",
        rows(steady.form.priming),
    ]
    if columns > 1:
        priming = [
            "/* Fill the history with the first samples. If they come in several calls, each fills it again. */",
            "const size_t earlier = state->seen;",
            while_loop(
                f"(state->seen < {columns}u) && ((state->seen - earlier) < count)",
                "state->first[state->seen] = in[state->seen - earlier];",
                "state->seen++;",
            ),
            filtered("&state->first[earlier]", f"{columns}u - earlier"),
            rows(steady.form.priming - 1),
            filtered("state->first", "earlier"),
        ]
    return context.process(
        if_else(f"(state->seen < {columns}u) && (count > 0u)", priming),
        f"return {inner['process']}(&state->inner, in, out, count);",
    )


def _centred_members(steady: Steady, context: Context, sums: Sums) -> list[Member]:
    columns, outputs = steady.input.columns, steady.output.columns
    members = [Member("size_t", "taken", comment="the next input's place in its row")] if columns > 1 else []
    if outputs > 1:
        members.append(Member("size_t", "given", comment="the next output's place in its row"))
    return [
        *members,
        Member(sums.type, "offsets", [outputs], "the answer to the first sample, held for ever", None),
        Member(context.input_type, "first", [columns], initial=None),
    ]


def _centred(steady: Steady, centred: Centred, context: Context, sums: Sums) -> Function:
    n, columns, outputs = context.names, steady.input.columns, steady.output.columns
    taken, raw = sample_type(centred.inner.input_bits), sample_type(centred.inner.output_bits)
    column, gains, printer = "state->taken" if columns > 1 else "0", centred.gains[0], Printer(n)
    first = printer.variable("in[done + i]", context.input_type, signed_range(steady.input_bits))
    places = (
        [f"(2u * {column}) + {k}u" if columns > 1 else str(k) for k in range(2)]
        if len(gains) > 1
        else [column]
    )
    offsets = [
        f"state->offsets[{place}] = {printer.text(centred.offset(first * gain), sums.type)};"
        for place, gain in zip(places, gains, strict=True)
    ]
    subtract = [
        if_else(
            f"state->seen < {columns}u",
            printer.lines,
            offsets,
            f"state->first[{column}] = in[done + i];",
            "state->seen++;",
        ),
        f"differences[i] = ({taken})(({taken})in[done + i] - state->first[{column}]);",
        f"state->taken = {next_in_ring('state->taken', columns)};" if columns > 1 else [],
    ]
    add_back = [
        f"const {sums.type} sum = state->offsets[{'state->given' if outputs > 1 else 0}] + answers[i];",
        f"out[written + i] = {round_call(n, sums, 'sum')};",
        f"state->given = {next_in_ring('state->given', outputs)};" if outputs > 1 else [],
    ]
    piece = min(_PIECE, context.link)
    return context.process(
        in_pieces(
            piece,
            f"{taken} differences[{piece}];",
            f"{raw} answers[{centred.inner.most_outputs(piece)}];",
            for_loop("i", "piece", subtract),
            f"const size_t passed = {n.within('inner')['process']}(&state->inner, differences, answers, piece);",
            for_loop("i", "passed", add_back),
            "written += passed;",
        )
    )
