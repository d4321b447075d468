"""The C of a first filter on PDM, by byte tables."""

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c.common import literal, sample_type, storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block, rows
from fir2hw.kinds.fir.c.unit import describe_rate
from fir2hw.kinds.fir.pdm_tables import TableFilter

_TEMPLATE = "c/pdm_tables.c.j2"


def lower_tables(block: TableFilter, context: Context) -> CUnit:
    fir, columns = block.fir, block.columns
    sums = choose_sums(fir.requantizer, fir.input_bits, None)
    entry_bits = signed_bits(*map(max, columns), *map(min, columns))
    table = ", ".join(
        "{\n" + rows(list(map(literal, row)), 8) + "\n    }" for row in zip(*columns, strict=True)
    )
    period = _period(block, context) if context.for_speed else []
    variables = context.variables | {
        "block": block,
        "channels": block.channels,
        "down": fir.decimate,
        "sum_type": f"int{sums.bits}_t",
        "entry_type": sample_type(entry_bits),
        "table": table,
        "rounded": round_call(context.names, sums, "sums[0]"),
        "period": period,
        "period_bytes": fir.decimate // block.step,
        "period_outputs": 8 // block.step,
    }
    table_bytes = 256 * len(columns) * storage_bits(entry_bits) // 8
    state_bytes = block.channels * block.sums * sums.bits // 8 + 4
    state_bytes += 4 + block.channels if block.channels > 1 else 0
    return CUnit(
        summary=f"a filter of {len(fir.coefficients)} taps on PDM{describe_rate(1, fir.decimate)}",
        notes=(
            f"{describe_rounding(sums)} It takes whole bytes, through a constant table of {table_bytes} bytes.",
        ),
        parts=(
            (round_function(context.names, sums, inline=context.for_speed),),
            (Code(render_block(_TEMPLATE, "tables", **variables)),),
        ),
        types=render_block(_TEMPLATE, "table_types", **variables),
        state_bytes=state_bytes + -state_bytes % (sums.bits // 8),
        figures={"table_bytes": table_bytes},
    )


def _period(block: TableFilter, context: Context) -> list[str]:
    """Statements for one period of bytes, from an output that falls on a byte's first bit to the next such output."""
    down, count, channels = block.fir.decimate, block.sums, block.channels
    sums = choose_sums(block.fir.requantizer, block.fir.input_bits, None)
    lines, wait, given = [], 0, 0
    for byte in range(down // block.step):
        first = wait // block.step * count
        used = [k for k in range(count) if any(block.columns[first + k])]
        lines += [f"row = {context.names['table']}[in[{byte * channels}]];"] * bool(used)
        lines += [f"sum{k} += row[{first + k}];" for k in used]
        while wait < 8:
            lines.append(f"out[{given * channels}] = {round_call(context.names, sums, 'sum0')};")
            lines += [*(f"sum{k} = sum{k + 1};" for k in range(count - 1)), f"sum{count - 1} = 0;"]
            wait, given = wait + down, given + 1
        wait -= 8
    return lines
