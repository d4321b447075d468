"""The C of a comb and its resonators."""

from fir2hw.cores import THUMB1, Cpu
from fir2hw.emit.c.common import literal, sample_type, storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fir.structures.resonators.block import ResonatorBank


def lower_bank(block: ResonatorBank, context: Context) -> CUnit:
    sums = Sums(block.requantizer, block.input_bits, 64, carries=False)
    word_bits, columns = max(block.state_bits, block.comb_bits, 32), block.input.columns
    variables = context.variables | {
        "block": block,
        "columns": columns,
        "word_type": sample_type(word_bits),
        "literal": literal,
        "rounded": round_call(context.names, sums, "sum"),
    }
    functions = render_block("c/resonators.c.j2", "functions", **variables)
    words = 2 * len(block.resonators) + 1
    history = block.length * storage_bits(block.input_bits) // 8
    return CUnit(
        summary=f"a frequency-sampling filter of {block.length} taps, as a comb and {len(block.resonators)} resonators",
        notes=(
            f"Inner words are rounded (ties up), and no input can overflow them. {describe_rounding(sums)}",
            f"Multiplies for each output: {block.multiplies}.",
        ),
        parts=((round_function(context.names, sums, inline=context.for_speed),), (Code(functions),)),
        types=render_block("c/resonators.c.j2", "types", **variables),
        state_bytes=8
        + -(-columns * (words * storage_bits(word_bits) // 8 + history) // (storage_bits(word_bits) // 8))
        * storage_bits(word_bits)
        // 8,
    )


def instructions(block: ResonatorBank, cpu: Cpu) -> float:
    """A rough count of the instructions for each sample."""
    return (len(block.resonators) + 1.0) * (170 if THUMB1 in cpu.paths else 45) + 30
