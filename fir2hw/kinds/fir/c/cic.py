"""The C of a CIC block: integrators and combs in unsigned registers, whose wrapping cancels out."""

from dataclasses import replace

from fir2hw.blocks.cic import CicBlock
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.fir.c.unit import describe_rate


def lower_cic(block: CicBlock, context: Context) -> CUnit:
    block, requantizer = block.as_real(), block.requantizer
    if block.factor == 1:
        return _running_sums(block, context)
    words, dropped = 0, 0
    if block.accumulator_bits > 64:
        # Rounding needs only two of the bits that it drops, if the lower is a sticky bit: the OR of all below it.
        words, dropped = (
            -(-block.accumulator_bits // 32),
            max(min(block.shift, block.accumulator_bits) - 2, 0),
        )
        low, high = requantizer.low >> dropped, requantizer.high >> dropped | 1
        requantizer = replace(requantizer, low=low, high=high, shift=block.shift - dropped)
        if requantizer.sum_bits > 64:
            raise InputError(
                f"{block.name} keeps {requantizer.sum_bits} bits of its sum for rounding, and C's integers stop "
                "at 64; set a narrower fixed.output_bits, or build with --target verilog"
            )
    sums = choose_sums(requantizer, block.input_bits, None)
    bits = 32 * words or sums.bits
    variables = context.variables | {
        "block": block,
        "sums": sums,
        "rounded": round_call(context.names, sums, "sum"),
        "order": block.order,
        "channels": block.channels,
        "delay": block.differential_delay,
        "words": words,
        "places": ("state->integrators[%s]", "state->combs[%s]"),
        "dropped": dropped,
        "register": context.names["register"] if words else f"uint{bits}_t",
    }
    arithmetic = describe_rounding(replace(sums, requantizer=block.requantizer))
    registers = block.order * (1 + block.differential_delay)
    sections = (
        "wide" if words else "narrow",
        "functions",
        "decimating" if block.decimate > 1 else "interpolating",
    )
    texts = [render_block("c/cic.c.j2", name, **variables) for name in sections]
    delay = f" and differential delay {block.differential_delay}" * (block.differential_delay > 1)
    return CUnit(
        summary=f"a CIC filter of order {block.order}{delay}{describe_rate(*block.rate_change)}",
        notes=(arithmetic, f"No multiplies; {registers} registers of {bits} bits a channel."),
        parts=((round_function(context.names, sums, inline=False),), (Code("\n\n".join(texts)),)),
        types=render_block("c/cic.c.j2", "types", **variables),
        state_bytes=block.channels * registers * bits // 8 + 8,
    )


def _running_sums(block: CicBlock, context: Context) -> CUnit:
    sums, rows = (
        choose_sums(block.requantizer, block.input_bits, None),
        block.differential_delay * block.channels,
    )
    # Each comb adds a bit to the word.
    comb_bits = max(storage_bits(block.input_bits + block.order), 32)
    sum_bits = max(sums.bits, comb_bits)
    variables = context.variables | {
        "sums": sums,
        "rounded": round_call(context.names, sums, "sum"),
        "order": block.order,
        "channels": block.channels,
        "delay": block.differential_delay,
        "rows": rows,
        "comb_type": f"int{comb_bits}_t",
        "sum_type": f"int{sum_bits}_t",
    }
    size = block.order * (rows * comb_bits + block.channels * sum_bits) // 8 + 4
    return CUnit(
        summary=block.title,
        notes=(describe_rounding(sums),),
        parts=(
            (round_function(context.names, sums, inline=context.for_speed),),
            (Code(render_block("c/cic.c.j2", "running", **variables)),),
        ),
        types=render_block("c/cic.c.j2", "running_types", **variables),
        state_bytes=size + -size % (sum_bits // 8),
    )
