"""The C of a CIC block: integrators and combs in unsigned registers, whose wrapping cancels out."""

from dataclasses import replace
from typing import NamedTuple

from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.registers import setters
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.fir.c.unit import describe_rate
from fir2hw.kinds.fir.cic.block import CicBlock

_TEMPLATE = "c/cic.c.j2"


class _Register(NamedTuple):
    name: str
    type: str
    size: int  # in bytes
    bits: int
    drop: int  # the low bits that it takes off its input


def lower_cic(block: CicBlock, context: Context) -> CUnit:
    block = block.as_real()
    if block.factor == 1:
        return _running_sums(block, context)
    order, level, delay = block.order, block.level, block.differential_delay
    sums, dropped = _sums(block)
    # A register that is wider than C's integers is a row of 32-bit words.
    words = -(-block.accumulator_bits // 32) if block.accumulator_bits > 64 else 0
    registers = []
    for place, (bits, drop) in enumerate(zip(block.register_bits, block.drops, strict=True)):
        size = 4 * words or max(storage_bits(bits), 32) // 8
        name = f"integrator{place + 1}" if place < order else f"comb{place + 1 - order}"
        registers.append(
            _Register(name, context.names["wide"] if words else f"uint{8 * size}_t", size, bits, drop)
        )
    variables = context.variables | {
        "block": block,
        "level": level,
        "sums": sums,
        "rounded": round_call(context.names, sums, "sum"),
        "channels": block.channels,
        "delay": delay,
        "setter": setters(block.controls, context, "asked", "uint32_t"),
        "words": words,
        "dropped": dropped,
        "integrators": registers[:order],
        "combs": registers[order:],
        "word_type": sample_type(block.coefficient_bits) if level else None,
    }
    notes = [describe_rounding(replace(sums, requantizer=block.requantizer))]
    if level:
        notes.append(
            f"A new factor is read at the next output. The {block.settling} outputs after that one are 0."
        )
    elif block.pruned:
        notes[0] = f"Its registers drop low bits, by Hogenauer's method. {notes[0]}"
        notes.append(
            f"No multiplies; registers of {', '.join(map(str, block.register_bits))} bits a channel."
        )
    else:
        notes.append(
            f"No multiplies; {order * (1 + delay)} registers of {8 * registers[0].size} bits a channel."
        )
    alignment = 4 if words else registers[0].size
    each = sum(one.size for one in registers[:order] + registers[order:] * delay)
    counters = 4 * ((block.channels > 1) + (block.decimate > 1) + (3 if level else 0))
    sections = ("wide_output" if words else "output", "registers", "init", "process")
    code = "\n\n".join(render_block(_TEMPLATE, name, **variables) for name in sections)
    return CUnit(
        summary=_summary(block),
        notes=tuple(notes),
        parts=((round_function(context.names, sums, inline=False),), (Code(code),)),
        types=render_block(_TEMPLATE, "types", **variables),
        state_bytes=block.channels * (each + -each % alignment) + counters + -counters % alignment,
    )


def _summary(block: CicBlock) -> str:
    delay = " and differential delay 2" if block.differential_delay > 1 else ""
    rate = describe_rate(*block.rate_change)
    if block.rates:
        rate = f", decimating by {block.rates[0]} to {block.rates[1]} at a level gain"
    return f"a {'pruned ' if block.pruned else ''}CIC filter of order {block.order}{delay}{rate}"


def _sums(block: CicBlock) -> tuple[Sums, int]:
    """How the C holds the sum that it rounds, and the low bits of a wider sum that it drops before that."""
    requantizer, dropped = block.requantizer, 0
    if block.rates:
        if block.register_bits[0] > 64 or choose_sums(requantizer, block.input_bits, None).carries:
            raise InputError(
                f"{block.name} needs {max(block.register_bits[0], block.accumulator_bits)} bits at a factor of "
                f"{block.rates[1]}, and C's integers stop at 64; lower its order, its rates or its widths, or build "
                "with --target verilog"
            )
    elif block.accumulator_bits > 64:
        # Rounding needs only two of the bits that it drops, if the lower is a sticky bit: the OR of all below it.
        dropped = max(min(block.shift, block.accumulator_bits) - 2, 0)
        low, high = requantizer.low >> dropped, requantizer.high >> dropped | 1
        requantizer = replace(requantizer, low=low, high=high, shift=block.shift - dropped)
        if requantizer.sum_bits > 64:
            raise InputError(
                f"{block.name} keeps {requantizer.sum_bits} bits of its sum for rounding, and C's integers stop "
                "at 64; set a narrower fixed.output_bits, or build with --target verilog"
            )
    return choose_sums(requantizer, block.input_bits, None), dropped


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
            (Code(render_block(_TEMPLATE, "running", **variables)),),
        ),
        types=render_block(_TEMPLATE, "running_types", **variables),
        state_bytes=size + -size % (sum_bits // 8),
    )
