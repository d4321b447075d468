"""The C of the split between a real transform and the complex one of half its size."""

from dataclasses import replace
from functools import partial

import numpy as np

from fir2hw.arithmetic.rounding import saturated
from fir2hw.arithmetic.sines import quarter_wave, twiddles
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.decoder import signed_sample
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.lanes import dsp
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.unit import Code, Context, Helper, Part
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.passes import UNROLLED
from fir2hw.kinds.fft.c.plan import check_sum_bits
from fir2hw.kinds.fft.c.sums import NARROW_FRACTION_BITS
from fir2hw.kinds.fft.c.upper_sums import aligned, scaled

_TEMPLATE = "c/fft/real.c.j2"


def lower_split(block: FftBlock, context: Context) -> tuple[list[Part], int]:
    """Parts that define `real_transform(in, out)` around `transform`, and the bytes of their table."""
    split = block.split
    sum_bits = split.sum_bits - min(split.shift, 0)
    sum_bits = check_sum_bits(block, max(sum_bits, split.output_bits + split.saturates, split.shift + 1))
    data_type = sample_type(block.work_bits)
    # An inverse's split is the first step, so it takes the converter's words.
    decodes, pair_bits = (
        block.gives_real and context.encoding != "signed",
        storage_bits(max(split.input_bits, block.work_bits, 32)),
    )
    decoded = sample_type(max(block.input_bits, 32))
    printer = Printer(context.names)
    rounded = printer.variable("x", sample_type(sum_bits))
    variables = context.variables | {
        "block": block.core,
        "split": split,
        "pair": context.names.shared[f"pair{pair_bits}"],
        "sample": signed_sample(replace(block.input, encoding=context.encoding), decoded) if decodes else "",
        "sample_type": decoded,
        "taken": f"{context.names['decoded']}(%s)" if decodes else "%s",
        "data_type": data_type,
        "split_input": context.input_type if block.gives_real else data_type,
        "sum_type": sample_type(sum_bits),
        "twiddle_type": sample_type(block.twiddle_bits),
        "cosine": quarter_wave(block.size, block.twiddle_fraction_bits),
        "bias": (1 << split.shift - 1) - 1 if split.shift > 0 else 0,
        "fitted": printer.text(
            saturated(rounded, split.output_bits) if split.saturates else rounded, data_type
        ),
    }

    def code(section: str, *needs: Helper) -> Code:
        return Code(
            render_block(_TEMPLATE, section, **variables), (helpers.INLINE, helpers.PAIRS[pair_bits], *needs)
        )

    is_narrow = split.input_bits + block.twiddle_fraction_bits <= 30 and split.output_bits < 32
    halves = sum_bits > 32 and is_narrow and 0 < split.shift < 30
    pairs, quarter = [code("pairs_halved", helpers.SATURATE) if halves else code("pairs")], block.size // 4
    table_bytes = (quarter + 1) * storage_bits(block.twiddle_bits) // 8
    is_packed = (
        not block.gives_real and block.work_bits <= 16 == block.twiddle_bits and block.scaling != "none"
    )
    is_packed &= not split.saturates or (split.output_bits == 16 and split.sum_bits <= 32)
    if is_packed and context.for_speed and DSP in context.paths:
        turns = (
            np.column_stack(twiddles(block.size, NARROW_FRACTION_BITS, False))[quarter + 1 : 2 * quarter]
            .reshape(-1)
            .tolist()
        )
        op, shift = Lanes(dsp.TABLE, context.names), split.shift - NARROW_FRACTION_BITS
        scaling = {
            "aligned": partial(aligned, op, shift=shift),
            "scaled": partial(scaled, op, shift=shift, saturates=split.saturates),
        }
        text = render_block(_TEMPLATE, "pairs_dsp", **variables, **scaling, op=op, turns=turns)
        pairs.insert(0, op.code(text, needs=(helpers.NOINLINE, UNROLLED)))
        table_bytes = 2 * len(turns)
    return [(code("pair", *printer.needs),), tuple(pairs), (code("transform"),)], table_bytes
