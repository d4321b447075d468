"""The gain's C."""

from fir2hw.emit.c.common import literal
from fir2hw.emit.c.registers import setters
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.kinds.gain.block import GainBlock


def lower_gain(block: GainBlock, context: Context) -> CUnit:
    sums = choose_sums(block.requantizer, block.input_bits, None)
    functions = render_block(
        "c/gain.c.j2",
        "functions",
        **context.variables,
        built=literal(block.word),
        setter=setters(block.controls, context, "word", "int32_t"),
        product_type=f"int{sums.bits}_t",
        rounded=round_call(context.names, sums, "product"),
    )
    return CUnit(
        summary=f"a {'tunable ' if block.control else ''}gain of {block.gain:.6g}",
        notes=(describe_rounding(sums),),
        parts=((round_function(context.names, sums, inline=context.for_speed),), (Code(functions),)),
        types=render_block("c/gain.c.j2", "types", **context.variables),
        state_bytes=4,
    )
