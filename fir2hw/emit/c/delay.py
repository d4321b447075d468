"""The C of a delay."""

from fir2hw.blocks.delay import Delay
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import for_loop, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, code_of


def lower_delay(block: Delay, context: Context) -> CUnit:
    length = block.samples * block.input.columns
    state = context.state(Member("size_t", "oldest"), Member(context.input_type, "line", [length]))
    process = context.process(
        "size_t oldest = state->oldest;",
        for_loop(
            "i",
            "count",
            f"const {context.input_type} newest = in[i];",
            "out[i] = state->line[oldest];",
            "state->line[oldest] = newest;",
            f"oldest = {next_in_ring('oldest', length)};",
        ),
        "state->oldest = oldest;",
        "return count;",
    )
    return CUnit(
        summary=f"a delay of {block.samples} samples",
        notes=("It starts from zeros.",),
        parts=((code_of(context.init(state.reset()), process),),),
        state=state,
    )
