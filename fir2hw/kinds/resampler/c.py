"""The Farrow filter's C."""

from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.registers import setters
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member, Struct, channel_counter, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import (
    Function,
    Statement,
    constant_table,
    for_loop,
    if_else,
    next_in_ring,
    while_loop,
)
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.resampler.farrow import DEGREE, TIME_BITS, FarrowBlock

_PERIOD = 1 << TIME_BITS


def lower_farrow(block: FarrowBlock, context: Context) -> CUnit:
    block = block.as_real()
    sums, tap_bits = choose_sums(block.requantizer, block.input_bits, None), signed_bits(*block.table)
    table = constant_table(
        sample_type(tap_bits),
        context.names["table"],
        block.rows.reshape(len(block.rows), -1).tolist(),
        "For each segment of an input period: the taps of orders 2, 1 and 0, the newest sample's first.",
    )
    state = _state(block, context)
    process = _process(block, context)
    if not context.is_public:  # inlined, its loop would share the registers with the other stages
        process = replace(process, head=f"NOINLINE size_t {context.names['process']}")
    functions = code_of(
        table,
        context.init(state.reset()),
        *setters(block.controls, context, "step", "uint32_t"),
        _sample(block, context, sums, sample_type(tap_bits)),
        process,
        needs=[] if context.is_public else [helpers.NOINLINE],
    )
    up, down = block.rate_change
    return CUnit(
        summary=f"a {'tunable ' if block.control else ''}Farrow filter of {block.taps} taps, by {up}/{down}",
        notes=(
            describe_rounding(sums),
            f"Multiplies for each output: {(DEGREE + 1) * block.taps + DEGREE}. Outputs are written by the call that "
            "completes their newest row of inputs.",
        ),
        parts=((round_function(context.names, sums, inline=context.for_speed),), (functions,)),
        state=state,
        figures={"table_bytes": len(block.table) * storage_bits(tap_bits) // 8},
    )


def _state(block: FarrowBlock, context: Context) -> Struct:
    position = f"the next output's position after the newest input, in 1/{_PERIOD} of a period"
    members = [Member("uint32_t", "ahead", comment=position)]
    if block.remainder:
        fraction = f"of that position, in 1/{block.interpolate} of its last bit"
        members.append(Member("uint32_t", "remainder", comment=fraction))
    if block.control:
        members.append(Member("uint32_t", "step", initial=block.step))
    shape = per_channel(block.channels, 2 * block.taps)
    return context.state(
        *members,
        Member("size_t", "newest", comment="where the window starts"),
        *channel_counter(block.channels),
        Member(context.input_type, "samples", shape, "each is stored twice, so that a window never wraps"),
    )


def _sample(block: FarrowBlock, context: Context, sums: Sums, tap_type: str) -> Function:
    n, word, taps, bits = context.names, sums.type, block.taps, block.offset_bits
    below = TIME_BITS - block.segment_bits
    body = [
        f"const IN_FLASH {tap_type} *taps = {n['table']}[position >> {below}];",
        f"const int32_t offset = (int32_t)((position >> {below - bits}) & {2**bits - 1}u) - {2 ** (bits - 1)};",
        [f"{word} {name} = 0;" for name in ("curve", "slope", "sum")],
        for_loop(
            "k",
            taps,
            f"curve += ({word})taps[k] * x[k];",
            f"slope += ({word})taps[{taps}u + k] * x[k];",
            f"sum += ({word})taps[{2 * taps}u + k] * x[k];",
        ),
        f"slope += (curve >> {bits}) * offset;",
        f"sum += (slope >> {bits}) * offset;",
        f"return {round_call(n, sums, 'sum')};",
    ]
    parameters = [f"const {context.input_type} *x", "uint32_t position"]
    return Function(f"static {context.output_type} {n['sample']}", parameters, body)


def _process(block: FarrowBlock, context: Context) -> Function:
    channels, taps = block.channels, block.taps

    def stored(line: str) -> Statement:
        return [f"{line}[newest] = in[i];", f"{line}[newest + {taps}u] = in[i];"]

    def output(line: str) -> Statement:
        return [f"out[written] = {context.names['sample']}(&{line}[newest], ahead);", "written++;"]

    carry = [
        f"state->remainder += {block.remainder}u;",
        if_else(
            f"state->remainder >= {block.interpolate}u",
            f"state->remainder -= {block.interpolate}u;",
            "ahead++;",
        ),
    ]
    outputs = while_loop(
        f"ahead < {_PERIOD}u",
        for_loop("k", channels, output("state->samples[k]")) if channels > 1 else output("state->samples"),
        "ahead += state->step;" if block.control else f"ahead += {block.step}u;",
        carry if block.remainder else [],
    )
    make_room, finish = (
        f"newest = (newest == 0u) ? {taps - 1}u : (newest - 1u);",
        [outputs, f"ahead -= {_PERIOD}u;"],
    )
    body: Statement = [make_room, stored("state->samples"), finish]
    if channels > 1:
        body = [
            "const size_t channel = state->channel;",
            if_else("channel == 0u", make_room),
            stored("state->samples[channel]"),
            f"state->channel = {next_in_ring('channel', channels)};",
            if_else("state->channel == 0u", finish),
        ]
    return context.process(
        "uint32_t ahead = state->ahead;",
        "size_t newest = state->newest;",
        "size_t written = 0u;",
        for_loop("i", "count", body),
        "state->ahead = ahead;",
        "state->newest = newest;",
        "return written;",
    )
