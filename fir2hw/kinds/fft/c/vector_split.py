"""The loop of a real transform's split on a vector core."""

import numpy as np

from fir2hw.arithmetic.rounding import TO_ODD, rounding_bias
from fir2hw.arithmetic.sines import twiddles
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, Statement, constant_table, for_loop
from fir2hw.emit.c.unit import Code, Context
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.entry import stored_core
from fir2hw.kinds.fft.c.plan import Plan
from fir2hw.kinds.fft.c.sums import packed


def vector_pairs(block: FftBlock, context: Context) -> tuple[list[Code], int]:
    """Forms of `split_pairs`, and the bytes of one's table."""
    core, rule, word, n = stored_core(block), block.split, sample_type(block.work_bits), context.names
    if block.gives_real and (context.encoding, context.input_type) != ("signed", word):
        return [], 0
    quarter, source = block.size // 4, "in" if block.gives_real else "out"
    twiddle = f"&{n['split_twiddles']}[k - 2u]"
    circle = np.column_stack(twiddles(block.size, block.twiddle_fraction_bits, block.inverse))
    turns, forms, table_bytes = circle[quarter + 1 : 2 * quarter + 1], [], 0
    rounds = block.rounds_products and not block.gives_real
    for table in Plan(core, n, context.for_speed, core.passes).vector_tables(context.paths):
        op, bits, last = Lanes(table, n), table.sample_bits, block.size + 2 - 2 * table.count
        if not (rounds or (table.sums and rule.sum_bits <= 2 * bits and 0 < rule.shift <= bits)):
            continue
        # No part of a forward split's v is above 0, so all fit a word that has no integer bit.
        point = bits - 1 if rounds else block.twiddle_fraction_bits
        each = [
            f"const {op.samples} a = {op('load', f'&{source}[k]')};",
            f"const {op.samples} z = {op('load_reversed', f'&{source}[{last}u - k]')};",
            f"const {op.samples} v = {op('load', twiddle)};",
            (_rounded if rounds else _exact)(op, block),
            f"{op('store', '&out[k]', 'low')};",
            f"{op('store_reversed', f'&out[{last}u - k]', 'high')};",
        ]
        pairs = Function(
            f"NOINLINE void {n['split_pairs']}",
            [f"const {word} *in" if block.gives_real else "", f"{word} *out"],
            for_loop("k", 2 * quarter + 2, each, start=2, step=2 * table.count),
            "The same where ties go down, from both ends at once. Its last lane spoils the middle point.",
        )
        scaled = turns.ravel() << point - block.twiddle_fraction_bits
        meaning = f"v as re, im, for k from 1, with {point} fraction bits."
        values = constant_table(word, n["split_twiddles"], scaled.tolist(), meaning)
        forms.append(op.code(values, pairs, needs=(helpers.NOINLINE,)))
        table_bytes = turns.size * bits // 8
    return forms, table_bytes


def _exact(op: Lanes, block: FftBlock) -> Statement:
    """Declares the results `low` and `high`, from the points `a` and `z` whose indices mirror one another."""
    rule, point = block.split, block.twiddle_fraction_bits
    bias = op("repeat", rounding_bias(rule.shift, TO_ODD))
    (a_re, z_re), (a_im, z_im) = ([op(f"widen_{part}", x, point) for x in "az"] for part in ("re", "im"))
    terms = {
        "even_re": op("add", op("add", a_re, z_re), bias),
        "even_im": op("subtract", a_im, z_im),
        "turned_re": op("subtract", op("product_re", "a", "v"), op("product_re", "z", "back")),
        "turned_im": op("add", op("add", op("product_im", "a", "v"), op("product_im", "z", "back")), bias),
    }
    lines = [f"const {op.samples} back = {op('conjugate', 'v')};"]
    lines += [f"const {op.sums} {name} = {value};" for name, value in terms.items()]
    for name, operation in (("low", "add"), ("high", "subtract")):
        re, im = op(operation, "even_re", "turned_re"), op(operation, "turned_im", "even_im")
        value = packed(op, re, im, rule.shift, may_overflow=rule.saturates)
        lines.append(f"const {op.samples} {name} = {_fitted(op, block, value)};")
    return lines


def _rounded(op: Lanes, block: FftBlock) -> Statement:
    """The same from halves of the terms. The twiddle of `high` is the conjugate of v."""
    add = "saturating_add_samples" if block.regained_bits else "halving_add_samples"
    terms = {
        "b": op("conjugate", "z"),
        "y": op("conjugate", "a"),
        "turned": op("rounded_turn", op("halving_subtract_samples", "a", "b"), "v"),
        "turned_back": op("rounded_turn_back", op("halving_subtract_samples", "z", "y"), "v"),
        "low": _fitted(op, block, op(add, op("halving_add_samples", "a", "b"), "turned")),
        "high": _fitted(op, block, op(add, op("halving_add_samples", "z", "y"), "turned_back")),
    }
    return [f"const {op.samples} {name} = {value};" for name, value in terms.items()]


def _fitted(op: Lanes, block: FftBlock, value: str) -> str:
    rule = block.split
    is_narrower = rule.saturates and rule.output_bits < op.table.sample_bits
    return op("saturate_samples", value, rule.output_bits) if is_narrower else value
