"""The Farrow filter's C."""

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c.common import literal, sample_type, storage_bits
from fir2hw.emit.c.registers import setters
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block, rows
from fir2hw.kinds.resampler.farrow import DEGREE, TIME_BITS, FarrowBlock

_TEMPLATE = "c/farrow.c.j2"


def lower_farrow(block: FarrowBlock, context: Context) -> CUnit:
    block = block.as_real()
    sums, tap_bits = choose_sums(block.requantizer, block.input_bits, None), signed_bits(*block.table)
    segments = block.rows.reshape(len(block.rows), -1).tolist()
    variables = context.variables | {
        "block": block,
        "channels": block.channels,
        "taps": block.taps,
        "setter": setters(block.controls, context, "step", "uint32_t"),
        "one": 1 << TIME_BITS,
        "below": TIME_BITS - block.segment_bits,
        "tap_type": sample_type(tap_bits),
        "sum_type": f"int{sums.bits}_t",
        "table": ", ".join("{\n" + rows(list(map(literal, row)), 8) + "\n    }" for row in segments),
        "rounded": round_call(context.names, sums, "sum"),
    }
    history_bytes = 2 * block.taps * block.channels * storage_bits(block.input_bits) // 8
    up, down = block.rate_change
    return CUnit(
        summary=f"a {'tunable ' * bool(block.control)}Farrow filter of {block.taps} taps, by {up}/{down}",
        notes=(
            describe_rounding(sums),
            f"Multiplies for each output: {(DEGREE + 1) * block.taps + DEGREE}. Outputs are written by the call that "
            "completes their newest row of inputs.",
        ),
        parts=(
            (round_function(context.names, sums, inline=context.for_speed),),
            (Code(render_block(_TEMPLATE, "functions", **variables)),),
        ),
        types=render_block(_TEMPLATE, "types", **variables),
        state_bytes=20 + history_bytes,
        figures={"table_bytes": len(block.table) * storage_bits(tap_bits) // 8},
    )
