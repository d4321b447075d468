"""The C that gathers a batch for a block, and hands out the results of the batch before."""

from dataclasses import replace

from fir2hw.blocks.paced import Paced
from fir2hw.emit.c.frames import copy_loop, copy_needs
from fir2hw.emit.c.graph import Lowering
from fir2hw.emit.c.registers import forwarders
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import if_else, while_loop
from fir2hw.emit.c.unit import Context, CUnit, code_of


def lower_paced(block: Paced, context: Context, lower: Lowering) -> CUnit:
    inner, size, growth = context.names.within("batch"), block.batch * block.input.columns, block.growth
    unit = lower(block.inner, replace(context, names=inner, granule=size))
    assert unit.state

    def grown(count: str) -> str:
        return f"({growth}u * {count})" if growth > 1 else count

    own = Struct(
        "",
        [
            Member("size_t", "fill", comment="elements of the batch that have come"),
            Member(context.input_type, "inputs", [size], initial=None),
            Member(context.output_type, "results", [size * growth], "of the batch before"),
        ],
    )
    process = context.process(
        "size_t done = 0u;",
        while_loop(
            "done < count",
            f"const size_t fill = state->fill, room = {size}u - fill;",
            "const size_t piece = ((count - done) < room) ? (count - done) : room;",
            copy_loop(context, ("state->inputs", "fill"), ("in", "done"), "piece"),
            copy_loop(context, ("out", grown("done")), ("state->results", grown("fill")), grown("piece")),
            "done += piece;",
            "state->fill = fill + piece;",
            if_else(
                "piece == room",
                f"(void){inner['process']}(&state->batch, state->inputs, state->results, {size}u);",
                "state->fill = 0u;",
            ),
        ),
        f"return {growth}u * count;" if growth > 1 else "return count;",
    )
    init = context.init(own.reset(), f"{inner['init']}(&state->batch);")
    timing = (
        f"The call that completes a batch of {block.batch} samples does all the work for it, and other calls only "
        f"copy. Calls of {block.batch} samples, or of a multiple, therefore all take the same time."
    )
    return replace(
        unit,
        notes=(*unit.notes, timing),
        parts=(
            *unit.parts,
            (
                code_of(
                    init, *forwarders({"batch": block.registers}, context), process, needs=copy_needs(context)
                ),
            ),
        ),
        state=context.state(Member(unit.state, "batch"), *own.members),
    )
