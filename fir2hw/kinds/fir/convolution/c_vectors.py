"""The products between the two transforms in vectors, with a group of neighbouring bins side by side."""

import numpy as np

from fir2hw.arithmetic.rounding import TO_ODD, rounding_bias
from fir2hw.emit.c.lanes import avx2, neon
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, Statement, call, for_loop
from fir2hw.emit.c.unit import Context
from fir2hw.kinds.fft.c.sums import packed
from fir2hw.kinds.fir.convolution.products import Products

_TABLES = (avx2.WIDE, neon.WIDE)
_WORD_BITS = 32


def lanes_for(block: Products, context: Context) -> list[Lanes]:
    is_wide = min(block.input_bits, block.word_bits, block.output_bits) > 16
    tables = _TABLES if context.for_speed and is_wide and block.shift > 0 else ()
    return [Lanes(table, context.names) for table in tables if table.paths[0] in context.paths]


def padded_bins(block: Products) -> int:
    """Enough for whole groups on any path."""
    return block.bins + -block.bins % max(table.count for table in _TABLES)


def grouped(block: Products, op: Lanes) -> tuple[list[int], str, str]:
    """The words in the order in which they are read, that order in words, and the place of a reload's word i."""
    count, row = op.table.count, 2 * block.partitions
    spectra = np.pad(block.spectra, ((0, -block.bins % count), (0, 0), (0, 0)))
    words = spectra.reshape(-1, count, block.partitions, 2).swapaxes(1, 2).reshape(-1).tolist()
    layout = f"for each group of {count} bins, and each of {block.partitions} partitions, their re and im"
    group, partition, lane = f"(i / {count * row}u)", f"((i % {row}u) / 2u)", f"((i / {row}u) % {count}u)"
    return (
        words,
        layout,
        f"({group} * {count * row}u) + ({partition} * {2 * count}u) + ({lane} * 2u) + (i % 2u)",
    )


def sum_group(block: Products, context: Context, op: Lanes) -> Function:
    width, shift = 2 * op.table.count, block.shift
    bias = op("repeat", rounding_bias(shift, TO_ODD))
    older = for_loop(
        "p",
        width * (block.partitions - 1),
        f"const {op.samples} newer = bins;",
        f"bins = {op('load', '&x[p]')};",
        f"{op('store', '&x[p]', 'newer')};",
        f"taps = {op('load', f'&h[p + {width}u]')};",
        [f"{part} = {op('add', part, op(f'product_{part}', 'bins', 'taps'))};" for part in ("re", "im")],
        step=width,
        is_unrolled=True,
    )
    re, im = (op("add", part, op.tie_lift(part, shift)) for part in ("re", "im"))
    result = packed(op, re, im, min(shift, _WORD_BITS), may_overflow=block.saturates and shift < _WORD_BITS)
    if shift > _WORD_BITS:
        result = op("shift_right_samples", result, shift - _WORD_BITS)
    if block.saturates and block.output_bits < _WORD_BITS:
        result = op("saturate_samples", result, block.output_bits)
    has_history = block.partitions > 1
    return Function(
        f"INLINE void {context.names['sum_group']}",
        ["const int32_t *in", "const int32_t *h", *(["int32_t *x"] if has_history else []), "int32_t *out"],
        [
            f"{op.samples} bins = {op('load', 'in')}, taps = {op('load', 'h')};",
            [
                f"{op.sums} {part} = {op('add', bias, op(f'product_{part}', 'bins', 'taps'))};"
                for part in ("re", "im")
            ],
            older if has_history else [],
            "/* The bias is just under half, and a further 1 lifts a tie from an even result. */",
            f"{op('store', 'out', result)};",
        ],
        f"The results of {op.table.count} bins. Each earlier value moves one place on as it is read.",
    )


def all_groups(block: Products, context: Context, op: Lanes) -> Statement:
    width, history = 2 * op.table.count, "x" if block.partitions > 1 else ""
    whole = 2 * block.bins // width * width
    groups = for_loop(
        "k",
        whole,
        f"{call(context.names['sum_group'], '&in[k]', 'h', history, '&out[k]')};",
        f"h += {width * block.partitions};",
        f"x += {width * (block.partitions - 1)};" if history else [],
        step=width,
    )
    last = [
        "/* The bin at Nyquist is alone in its group. */",
        f"int32_t last[{width}] = {{in[{whole}], in[{whole + 1}]}};",
        f"{call(context.names['sum_group'], 'last', 'h', history, 'last')};",
        f"out[{whole}] = last[0];",
        f"out[{whole + 1}] = last[1];",
    ]
    return [groups, last if whole < 2 * block.bins else []]
