"""The loop of a forward split for the DSP extension, which holds a point in one register."""

import numpy as np

from fir2hw.arithmetic.sines import twiddles
from fir2hw.emit.c import helpers
from fir2hw.emit.c.lanes import dsp
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, braced, constant_table
from fir2hw.emit.c.unit import Code, Names
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.passes import UNROLLED
from fir2hw.kinds.fft.c.sums import NARROW_FRACTION_BITS
from fir2hw.kinds.fft.c.upper_sums import aligned, scaled


def suits_packed_pairs(block: FftBlock) -> bool:
    rule = block.split
    fits = not rule.saturates or (rule.output_bits == 16 and rule.sum_bits <= 32)
    return (
        fits
        and not (block.gives_real or block.rounds_products)
        and block.work_bits <= 16 == block.twiddle_bits
        and block.scaling != "none"
    )


def packed_pairs(block: FftBlock, n: Names, bias: int) -> tuple[Code, int]:
    """Code that defines `split_pairs`, and the bytes of its table."""
    op, shift, quarter = Lanes(dsp.TABLE, n), block.split.shift - NARROW_FRACTION_BITS, block.size // 4
    turns = np.column_stack(twiddles(block.size, NARROW_FRACTION_BITS, False))[quarter + 1 : 2 * quarter]
    table = constant_table(
        "int16_t", n["split_twiddles"], turns.ravel().tolist(), "v as re, im, for k from 1."
    )
    start = [
        f"const int16_t *twiddle = {n['split_twiddles']};",
        f"int16_t *low = &out[2], *high = &out[{block.size - 2}];",
        "int32_t ones = -0x3FFFC000; /* 1 as re and -1 as im, with 14 fraction bits */",
        f"{op('pin', 'ones')};",
    ]
    each = [f"const int32_t a = {op('load', 'low')}, b = {op('load', 'high')}, v = {op('load', 'twiddle')};"]
    terms = {
        "even_re": aligned(op, op("add_re_re", op("add_re_re", bias, "a", "ones"), "b", "ones"), shift),
        "even_im": op("add_im_im", op("add_im_re", 0, "a", "ones"), "b", "ones"),
        "turned_re": f"{op('product_re', 'a', 'v')} - {op('dot', 'b', 'v')}",
        "turned_im": aligned(op, op("add_cross", op("add_product_im", bias, "a", "v"), "v", "b"), shift),
    }
    each += [f"const int32_t {name} = {value};" for name, value in terms.items()]
    for place, operation in (("low", "add"), ("high", "subtract")):
        re = scaled(op, operation, "even_re", "turned_re", shift, block.split.saturates)
        im = scaled(op, operation, "turned_im", "even_im", shift, block.split.saturates)
        each.append(f"const int32_t {place}_re = {re}, {place}_im = {im};")
        each.append(f"{op('store', place, op('upper_halves', f'{place}_re', f'{place}_im'))};")
    each += ["twiddle += 2;", "low += 2;", "high -= 2;"]
    each.append("/* Or the compiler keeps more pointers than it has room for. */")
    each += [f"{op('pin', pointer)};" for pointer in ("twiddle", "low", "high")]
    loop = braced(f"UNROLLED for (size_t k = 1u; k < {quarter}u; k++)", each)
    comment = "A point is one register, and a result is the upper half of its sum."
    pairs = Function(f"NOINLINE void {n['split_pairs']}", ["int16_t *out"], [start, loop], comment)
    return op.code(table, pairs, needs=(helpers.NOINLINE, UNROLLED)), 2 * turns.size
