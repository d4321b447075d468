"""The C of a first filter on PDM, by a table of bytes or, for size, of their halves."""

from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member, channel_counter, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, Statement, constant_table, for_loop, if_else, while_loop
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.fir.c.unit import describe_rate
from fir2hw.kinds.fir.pdm_tables import TableFilter

_AVR_COLUMNS = 32  # so many of 32 bits fill 32 KiB, which no array on an AVR may


def lower_tables(block: TableFilter, context: Context) -> CUnit:
    fir, channels = block.fir, block.channels
    if context.abi.pointer_bytes == 2 and len(block.columns) >= _AVR_COLUMNS:
        context = replace(context, for_speed=False)
    columns = block.columns if context.for_speed else block.nibble_columns
    sums = choose_sums(fir.requantizer, fir.input_bits, None)
    entry_bits = signed_bits(*map(max, columns), *map(min, columns))
    state = context.state(
        Member(sums.type, "sums", per_channel(channels, block.sums), "of the next outputs, so far"),
        Member("size_t", "wait", comment="the bits that come before the next output's newest one"),
        *channel_counter(channels),
        *([Member("uint8_t", "bytes", [channels], initial=None)] if channels > 1 else []),
    )
    table = constant_table(
        sample_type(entry_bits),
        context.names["table"],
        list(zip(*columns, strict=True)),
        f"What a byte adds to each of the next {block.sums} outputs. A row has one such group for each value of "
        f"`wait`, which goes in steps of {block.step}."
        if context.for_speed
        else f"What four bits add to an output. Its distance from them grows by {block.nibble_step} with each column.",
    )
    functions = code_of(
        table,
        context.init(state.reset()),
        _take(block, context, sums),
        *([_periods(block, context, sums, sample_type(entry_bits))] if context.for_speed else []),
        _process(block, context),
    )
    table_bytes = len(columns[0]) * len(columns) * storage_bits(entry_bits) // 8
    return CUnit(
        summary=f"a filter of {len(fir.coefficients)} taps on PDM{describe_rate(1, fir.decimate)}",
        notes=(
            f"{describe_rounding(sums)} It takes whole bytes, through a constant table of {table_bytes} bytes.",
        ),
        parts=((round_function(context.names, sums, inline=context.for_speed),), (functions,)),
        state=state,
        figures={"table_bytes": table_bytes},
    )


def _each_channel(block: TableFilter, *body: Statement) -> Statement:
    return for_loop("channel", block.channels, body) if block.channels > 1 else body


def _waited(step: int) -> str:
    return f"(state->wait / {step}u)" if step > 1 else "state->wait"


def _by_bytes(block: TableFilter, table: str, byte: str, sums: str) -> tuple[str, Statement]:
    """The statement that finds the next output's column, and those that add a byte to a channel's sums."""
    place = f"const size_t group = {_waited(block.step)} * {block.sums}u;"
    return place, for_loop("k", block.sums, f"{sums}[k] += {table}[{byte}][group + k];")


def _by_nibbles(block: TableFilter, table: str, byte: str, sums: str) -> tuple[str, Statement]:
    step, halves = block.nibble_step, [f"{byte} >> 4", f"{byte} & 15u"]
    earlier, later = reversed(halves) if block.encoding == "pdm-lsb-first" else halves
    return f"const size_t first = {_waited(step)};", [
        f"const size_t earlier = (size_t){earlier}, later = (size_t){later};",
        for_loop(
            "k",
            block.sums,
            f"const size_t column = first + (k * {block.fir.decimate // step}u);",
            f"{sums}[k] += {table}[earlier][column + {4 // step}u];",
            f"{sums}[k] += {table}[later][column];",
        ),
    ]


def _take(block: TableFilter, context: Context, sums: Sums) -> Function:
    n, last = context.names, block.sums - 1
    own, byte = (
        ("state->sums[channel]", "bytes[channel]") if block.channels > 1 else ("state->sums", "*bytes")
    )
    place, additions = (_by_bytes if context.for_speed else _by_nibbles)(block, n["table"], byte, own)
    output = [
        f"out[at + written] = {round_call(n, sums, f'{own}[0]')};",
        "written++;",
        for_loop("k", last, f"{own}[k] = {own}[k + 1u];") if last else [],
        f"{own}[{last}] = 0;",
    ]
    body = [
        place,
        "size_t written = 0u;",
        _each_channel(block, additions),
        while_loop(
            "state->wait < 8u", _each_channel(block, output), f"state->wait += {block.fir.decimate}u;"
        ),
        "state->wait -= 8u;",
        "return written;",
    ]
    parameters = [f"{n['state']} *state", "const uint8_t *bytes", f"{context.output_type} *out", "size_t at"]
    taken = "one byte of each channel" if block.channels > 1 else "one byte"
    meaning = f"Takes {taken}, and returns how many outputs that gave."
    return Function(f"static size_t {n['take']}", parameters, body, meaning)


def _periods(block: TableFilter, context: Context, sums: Sums, entry_type: str) -> Function:
    size, given, word = block.fir.decimate // block.step, context.output_type, sums.type
    body = [
        [f"{word} sum{k} = sums[{k}];" for k in range(block.sums)],
        for_loop(
            "period",
            "periods",
            f"const uint8_t *in = &bytes[period * {size * block.channels}u];",
            f"{given} *out = &outputs[period * {8 // block.step * block.channels}u];",
            f"const IN_FLASH {entry_type} *row;",
            _period(block, context, sums),
        ),
        [f"sums[{k}] = sum{k};" for k in range(block.sums)],
    ]
    parameters = [f"{word} *sums", "const uint8_t *bytes", f"{given} *outputs", "size_t periods"]
    meaning = (
        f"One channel, from a `wait` of 0, for whole periods of {size} byte{'s' if size > 1 else ''} each."
    )
    return Function(f"static void {context.names['periods']}", parameters, body, meaning)


def _period(block: TableFilter, context: Context, sums: Sums) -> list[str]:
    """Statements for one period of bytes, from an output that falls on a byte's first bit to the next such output."""
    down, count, channels = block.fir.decimate, block.sums, block.channels
    lines, wait, given = [], 0, 0
    for byte in range(down // block.step):
        first = wait // block.step * count
        if used := [k for k in range(count) if any(block.columns[first + k])]:
            lines.append(f"row = {context.names['table']}[in[{byte * channels}]];")
        lines += [f"sum{k} += row[{first + k}];" for k in used]
        while wait < 8:
            lines.append(f"out[{given * channels}] = {round_call(context.names, sums, 'sum0')};")
            lines += [*(f"sum{k} = sum{k + 1};" for k in range(count - 1)), f"sum{count - 1} = 0;"]
            wait, given = wait + down, given + 1
        wait -= 8
    return lines


def _process(block: TableFilter, context: Context) -> Function:
    n, channels = context.names, block.channels
    taken, given = block.fir.decimate // block.step * channels, 8 // block.step * channels
    if channels > 1:
        at_start = "(state->wait == 0u) && (state->channel == 0u)"
        arguments = "state->sums[channel], &in[done + channel], &out[written + channel]"
        one_byte = [
            "state->bytes[state->channel] = in[done];",
            f"state->channel = (state->channel + 1u) % {channels}u;",
            f"written += (state->channel == 0u) ? {n['take']}(state, state->bytes, out, written) : 0u;",
        ]
    else:
        at_start, arguments = "(state->wait == 0u)", "state->sums, &in[done], &out[written]"
        one_byte = [f"written += {n['take']}(state, &in[done], out, written);"]
    body: Statement = [one_byte, "done++;"]
    if context.for_speed:
        body = [
            f"const size_t periods = (count - done) / {taken}u;",
            if_else(
                f"{at_start} && (periods > 0u)",
                _each_channel(block, f"{n['periods']}({arguments}, periods);"),
                f"done += periods * {taken}u;",
                f"written += periods * {given}u;",
                otherwise=body,
            ),
        ]
    return context.process(
        "size_t written = 0u;", "size_t done = 0u;", while_loop("done < count", body), "return written;"
    )
