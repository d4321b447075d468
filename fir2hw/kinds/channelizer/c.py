"""The channelizer's C: a ring of hops, a sum for each branch, and the FFT's own passes."""

from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.channelizer.block import ChannelizerBlock
from fir2hw.kinds.channelizer.description import notes_of, title_of
from fir2hw.kinds.fft.c.entry import Entry
from fir2hw.kinds.fft.c.passes import lower_passes

_TEMPLATE = "c/channelizer.c.j2"


def lower_channelizer(block: ChannelizerBlock, context: Context) -> CUnit:
    transform, ages = block.transform, len(block.tap_rows)
    sum_bits = max(
        (block.largest_sum + (1 << max(block.shift, 0))).bit_length() + 1, transform.input_bits, 32
    )
    if sum_bits > 64:
        raise InputError(
            f"{block.name}'s sums need {sum_bits} bits, and C's integers stop at 64; set a narrower "
            "fixed.coefficient_bits, or build with --target verilog"
        )
    data_type = sample_type(transform.work_bits)
    passes, table_bytes = lower_passes(transform, context, Entry(data_type))
    printer = Printer(context.names)
    total = printer.variable("sum", sample_type(sum_bits), (-block.largest_sum, block.largest_sum))
    branch = printer.text(odd_rounded(total, block.shift, transform.input_bits, saturates=False), data_type)
    variables = context.variables | {
        "block": block,
        "ages": ages,
        "step": block.input.frame_size,
        "taps": block.tap_rows[::-1].T.reshape(-1).tolist(),
        "tap_type": sample_type(block.coefficient_bits),
        "sum_type": sample_type(sum_bits),
        "data_type": data_type,
        "rounding": [*printer.lines, f"return {branch};"],
    }
    ring = f"a ring of {ages} hops, stored twice so that no sum wraps around it"
    state = context.state(
        Member("size_t", "fill", comment="elements of the newest hop that have come"),
        Member("size_t", "turn", comment=f"hops that have come, modulo {2 * ages}"),
        Member(data_type, "branches", [2 * block.count]),
        Member(context.input_type, "hops", [2 * ages * block.input.frame_size], ring),
    )
    return CUnit(
        summary=f"a {title_of(block)}",
        notes=(" ".join(notes_of(block).values()),),
        parts=(*passes, (Code(render_block(_TEMPLATE, "functions", **variables), (helpers.INLINE,)),)),
        state=state,
        figures={
            "table_bytes": table_bytes + block.tap_rows.size * storage_bits(block.coefficient_bits) // 8
        },
    )
