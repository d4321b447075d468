"""The C of a delay."""

from collections.abc import Callable
from dataclasses import replace

from fir2hw.blocks.delay import Delay
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.syntax import Statement, for_loop, if_else, local_table, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, code_of


def lower_delay(block: Delay, context: Context) -> CUnit:
    sums = choose_sums(block.requantizer, block.input_bits, None)
    converts = (block.shift, block.output_bits) != (0, block.input_bits)

    def fitted(word: str) -> str:
        return round_call(context.names, sums, f"({sums.type}){word}") if converts else word

    members: list[Member] = []
    body: Statement = for_loop("i", "count", f"out[i] = {fitted('in[i]')};")
    if block.held_words:
        members, body = (_one_line if block.is_one_line else _shared_ring)(block, context, fitted)
    state = context.state_if_needed(*members)
    functions = []
    if state:
        built = [
            f"state->ages[{k}] = {one.built[0] * block.stride}u;" for k, one in enumerate(block.controls)
        ]
        functions.append(context.init(state.reset(), built))
    for index, control in enumerate(block.controls):
        age = f"(size_t){held_word(control)}" + (f" * {block.stride}u" if block.stride > 1 else "")
        functions.append(writer(control, context, f"state->ages[{index}] = {age};"))
    code = code_of(*functions, context.process(body, "return count;", has_state=bool(state)))
    rounding = [(round_function(context.names, sums, inline=context.for_speed),)] if converts else []
    unit = CUnit(
        summary=f"a {block.title}", notes=("It starts from zeros.",), parts=(*rounding, (code,)), state=state
    )
    if converts:
        return replace(
            unit, notes=(f"{unit.notes[0]} {describe_rounding(sums).replace('The exact sum', 'A sample')}",)
        )
    return unit


def _one_line(block: Delay, context: Context, fitted: Callable[[str], str]) -> tuple[list[Member], Statement]:
    return [Member("size_t", "oldest"), Member(context.input_type, "line", [block.held_words])], [
        "size_t oldest = state->oldest;",
        for_loop(
            "i",
            "count",
            f"const {context.input_type} newest = in[i];",
            f"out[i] = {fitted('state->line[oldest]')};",
            "state->line[oldest] = newest;",
            f"oldest = {next_in_ring('oldest', block.held_words)};",
        ),
        "state->oldest = oldest;",
    ]


def _shared_ring(
    block: Delay, context: Context, fitted: Callable[[str], str]
) -> tuple[list[Member], Statement]:
    (*starts, length), parts, columns = block.ring_starts, block.input.parts, block.input.columns
    channel = "column / 2u" if parts > 1 else "column"
    members = [Member("size_t", "turn", comment="where the first channel's newest sample goes")]
    tables: list[Statement] = []
    if columns > 1:
        members.append(Member("size_t", "column", comment="the next input's place in its row"))
    if block.channels > 1:
        tables += ["/* Each channel has a stretch of the ring, with its newest sample first. */"]
        tables += local_table("size_t", "starts", starts)
    if block.controls:
        members.append(Member("size_t", "ages", [len(block.controls)], "each delay, in samples", None))
    else:
        tables += local_table("size_t", "ages", [count * block.stride for count in block.samples])
    members.append(Member(context.input_type, "ring", [length, parts] if parts > 1 else [length]))

    def wrapped(name: str, place: str) -> Statement:
        return [f"size_t {name} = {place};", f"{name} -= ({name} < {length}u) ? 0u : {length}u;"]

    part = "[column % 2u]" if parts > 1 else ""
    age = f"{'state->' if block.controls else ''}ages[{channel if block.samples[1:] else 0}]"
    turn = f"turn = ((turn == 0u) ? {length}u : turn) - 1u;"
    step = [
        wrapped("newest", f"turn + starts[{channel}]")
        if block.channels > 1
        else "const size_t newest = turn;",
        wrapped("delayed", f"newest + {age}"),
        f"state->ring[newest]{part} = in[i];",
        f"out[i] = {fitted(f'state->ring[delayed]{part}')};",
        [f"column = {next_in_ring('column', columns)};", if_else("column == 0u", turn)]
        if columns > 1
        else turn,
    ]
    kept = ["turn", "column"] if columns > 1 else ["turn"]
    return members, [
        tables,
        [f"size_t {name} = state->{name};" for name in kept],
        for_loop("i", "count", step),
        [f"state->{name} = {name};" for name in kept],
    ]
