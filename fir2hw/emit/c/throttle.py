"""The C of a throttle."""

from dataclasses import replace

from fir2hw.blocks.throttle import Throttle
from fir2hw.emit.c.frames import copy_loop, copy_needs
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, if_else
from fir2hw.emit.c.unit import Context, CUnit, code_of


def lower_throttle(block: Throttle, context: Context) -> CUnit:
    word, columns, copy = context.output_type, block.input.columns, context.names["copy"]
    members = [Member("size_t", "column", comment="the next input's place in its row")] if columns > 1 else []
    state = context.state(
        *members,
        Member("size_t", "start"),
        Member("size_t", "end"),
        Member(word, "held", [block.burst * columns], "outputs that are not due yet", None),
    )
    copier = Function(
        f"static void {copy}",
        [f"{word} *to", f"const {word} *from", "size_t count"],
        copy_loop(context, ("to", ""), ("from", ""), "count"),
    )
    counting = [
        "const size_t taken = state->column + count;",
        f"state->column = taken % {columns}u;",
        "const size_t due = taken - state->column;",
    ]
    process = context.process(
        counting if columns > 1 else "const size_t due = count;",
        "const size_t held = state->end - state->start;",
        "const size_t old = (held < due) ? held : due;",
        "const size_t fresh = due - old;",
        f"{copy}(out, &state->held[state->start], old);",
        "state->start += old;",
        if_else("old == held", "state->start = 0u;", "state->end = 0u;"),
        f"{copy}(&out[old], early, fresh);",
        f"{copy}(&state->held[state->end], &early[fresh], early_count - fresh);",
        "state->end += early_count - fresh;",
        "return due;",
    )
    own, taken, out, count = process.parameters
    process = replace(
        process,
        parameters=[own, taken, f"const {word} *early", out, count, "size_t early_count"],
        comment="Gives a sample of `early` for each of `in`, and keeps the rest for later calls.",
    )
    code = code_of(copier, context.init(state.reset()), process, needs=copy_needs(context))
    return CUnit(summary=f"a {block.title}", notes=(), parts=((code,),), state=state)
