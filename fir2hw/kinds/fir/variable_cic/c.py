"""The C of a CIC whose factor is a control."""

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.fir.variable_cic.block import VariableCicBlock


def lower_variable_cic(block: VariableCicBlock, context: Context) -> CUnit:
    sums = choose_sums(block.requantizer, block.input_bits, None)
    if block.register_bits > 64 or sums.carries:
        raise InputError(
            f"{block.name} needs {max(block.register_bits, block.accumulator_bits)} bits at a factor of {block.most}, "
            "and C's integers stop at 64; lower its order, its rates or its widths, or build with --target verilog"
        )
    bits, columns = 32 if block.register_bits <= 32 else 64, block.input.columns

    def rows(values: list[int]) -> str:
        return "\n".join(f"    {', '.join(map(str, values[k : k + 14]))}," for k in range(0, len(values), 14))

    variables = context.variables | {
        "block": block,
        "columns": columns,
        "bits": bits,
        "sums": sums,
        "lifts": rows([lift for lift, _ in block.table]),
        "words": rows([word for _, word in block.table]),
        "word_type": sample_type(block.coefficient_bits),
        "rounded": round_call(context.names, sums, "product"),
    }
    registers = block.order * (1 + block.differential_delay)
    return CUnit(
        summary=f"a CIC filter of order {block.order}, decimating by {block.least} to {block.most} at a level gain",
        notes=(
            describe_rounding(sums),
            f"A new factor is read at the next output. The {block.settling} outputs after that one are 0.",
        ),
        parts=(
            (round_function(context.names, sums, inline=False),),
            (Code(render_block("c/variable_cic.c.j2", "functions", **variables)),),
        ),
        types=render_block("c/variable_cic.c.j2", "types", **variables),
        state_bytes=columns * registers * bits // 8 + 20 + 4 * (bits == 64),
    )
