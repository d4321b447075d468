"""The loop of a block that works on a fixed number of inputs at a time, and the sums over such a row."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fir2hw.arithmetic.expressions import Expr, signed_sum
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import bounded, named
from fir2hw.blocks.rows import RowBlock, Term
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.helpers import INLINE
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.syntax import Function, Statement, call, for_loop, if_else, in_whole_pieces, while_loop
from fir2hw.emit.c.unit import Context, CUnit, Part, code_of


class Held(NamedTuple):
    """Weights that change: the state's members for them, what a reset and a change do, and how a row is given them."""

    members: Sequence[Member] = ()
    start: Statement = ()
    writers: Sequence[Function] = ()
    parameter: str = ""
    argument: str = ""


def in_rows(
    context: Context,
    size: int,
    step: Callable[[str], Statement],
    *,
    members: Sequence[Member] = (),
    start: Statement = (),
    writers: Sequence[Function] = (),
    parts: Sequence[Part] = (),
    summary: str,
    notes: Sequence[str],
    table_bytes: int = 0,
) -> CUnit:
    """`step` gives the statements for the `size` inputs that a pointer leads to. They write from `out[written]` on.

    A row is copied into the state only if it straddles two calls.
    """
    body: Statement
    if context.granule % size:
        members = [
            *members,
            Member("size_t", "fill", comment="elements of a row that came in earlier calls"),
            Member(context.input_type, "row", [size], initial=None),
        ]
        gather = [
            f"const size_t room = {size}u - state->fill;",
            "const size_t piece = ((count - done) < room) ? (count - done) : room;",
            for_loop("i", "piece", "state->row[state->fill + i] = in[done + i];"),
            "done += piece;",
            "state->fill = (piece == room) ? 0u : (state->fill + piece);",
            "row = state->row;",
        ]
        body = [
            "size_t written = 0u;",
            "size_t done = 0u;",
            while_loop(
                "done < count",
                f"const {context.input_type} *row = &in[done];",
                if_else(
                    f"(state->fill == 0u) && ((count - done) >= {size}u)",
                    f"done += {size}u;",
                    otherwise=gather,
                ),
                if_else("state->fill == 0u", step("row")),
            ),
            "return written;",
        ]
    else:
        body = in_whole_pieces(size, step("&in[done]"))
    state = context.state_if_needed(*members)
    process = context.process(body, has_state=bool(state))
    functions = [context.init(state.reset(), start)] if state else []
    return CUnit(
        summary=summary,
        notes=tuple(notes),
        parts=(*parts, (code_of(*functions, *writers, process),)),
        state=state,
        figures={"table_bytes": table_bytes} if table_bytes else {},
    )


def lower_rows(
    block: RowBlock,
    context: Context,
    sums: Sums,
    body: Statement,
    tables: Sequence[Part] = (),
    table_bytes: int = 0,
    held: Held | None = None,
) -> CUnit:
    """`body` turns the row at `inputs` into that at `outputs`."""
    name, held = context.names["row"], held or Held()
    parameters = [held.parameter, f"const {context.input_type} *inputs", f"{context.output_type} *outputs"]
    linkage = "INLINE" if context.for_speed else "static"
    row = Function(f"{linkage} void {name}", parameters, body, block.arithmetic)
    parts = [
        *tables,
        (round_function(context.names, sums, inline=context.for_speed),),
        (code_of(row, needs=[INLINE] if context.for_speed else []),),
    ]
    summary, notes = f"a {block.title}", (f"{block.arithmetic} {describe_rounding(sums)}",)
    if context.frame:
        process = code_of(context.frame_process(f"{name}(in, out);", "return 0;"))
        figures = {"table_bytes": table_bytes} if table_bytes else {}
        return CUnit(summary=summary, notes=notes, parts=(*parts, (process,)), figures=figures)
    return in_rows(
        context,
        block.taken_together,
        lambda pointer: [
            f"{call(name, held.argument, pointer, '&out[written]')};",
            f"written += {len(block.sums)}u;",
        ],
        members=held.members,
        start=held.start,
        writers=held.writers,
        parts=parts,
        summary=summary,
        notes=notes,
        table_bytes=table_bytes,
    )


def written_out(block: RowBlock, context: Context, sums: Sums) -> Statement:
    """A statement for each output. The inputs are read first, since a store could change them for all C knows."""
    printer, n, rule = Printer(context.names, has_long_mac=False), context.names, block.requantizer
    places = {place for terms in block.sums for term in terms for place in (term.place, term.other)}
    words = {
        place: printer.declare(
            f"x{place}", f"inputs[{place}]", context.input_type, signed_range(block.input_bits)
        )
        for place in sorted(place for place in places if place is not None)
    }

    def product(term: Term) -> Expr:
        return words[term.place] if term.other is None else words[term.place] * words[term.other]

    def total(values: Sequence[tuple[int, Expr]]) -> Expr:
        return signed_sum(
            [(one if abs(weight) == 1 else one * abs(weight), weight < 0) for weight, one in values]
        )

    lines = []
    for index, terms in enumerate(block.sums):
        if not terms:
            sample = "0"
        elif sums.carries:
            products = [
                (term.weight, named(f"product{index}_{k}", product(term))) for k, term in enumerate(terms)
            ]
            whole = total([(weight, value >> sums.split) for weight, value in products])
            low = total([(weight, value & (1 << sums.split) - 1) for weight, value in products])
            halves = (
                printer.text(half, sums.type) for half in (whole, low + sums.start if sums.start else low)
            )
            sample = f"{n['round']}({', '.join(halves)})"
        else:
            exact = bounded(total([(term.weight, product(term)) for term in terms]), (rule.low, rule.high))
            sample = round_call(n, sums, (printer.operand if sums.start else printer.text)(exact, sums.type))
        lines.append(f"outputs[{index}] = {sample};")
    return [printer.lines, lines]
