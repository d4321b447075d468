"""The loop of a block that works on a fixed number of inputs at a time, however the calls split them."""

from collections.abc import Callable, Sequence

from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, in_whole_pieces, while_loop
from fir2hw.emit.c.unit import Context, CUnit, Helper, Part, code_of


def in_rows(
    context: Context,
    size: int,
    step: Callable[[str], Statement],
    *,
    members: Sequence[Member] = (),
    writers: Sequence[Function] = (),
    parts: Sequence[Part] = (),
    needs: Sequence[Helper] = (),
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
    functions = [context.init(state.reset())] if state else []
    return CUnit(
        summary=summary,
        notes=tuple(notes),
        parts=(*parts, (code_of(*functions, *writers, process, needs=needs),)),
        state=state,
        figures={"table_bytes": table_bytes} if table_bytes else {},
    )
