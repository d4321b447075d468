"""The formats of a level's sums and of its output."""

import math
from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.kinds.level.block import DB_FRACTION_BITS, MOST_SUM_BITS, LevelBlock
from fir2hw.quantize.widths import WIDEST_BITS, Range, Width, Wire

DB_BITS = 16
_LEAK_GUARD_BITS = 6  # below a term's lowest bit, so that the roundings of a leak's shifts do not show


def fitted(block: LevelBlock, given: Wire, width: Width) -> tuple[LevelBlock, Wire]:
    """The block, which has its input's format already, with all its other widths."""
    largest = _largest_output(block, given)
    if block.form == "db":
        block = _with_terms(replace(block, point=DB_FRACTION_BITS), 0)
        levels = block.octave_table.columns[0]
        reach = (levels[-1] >> 4) - 1, math.ceil(math.ldexp(largest, DB_FRACTION_BITS)) + 2
        stated = width.bits if isinstance(width.bits, int) and width.is_stated else DB_BITS
        block = replace(block, output_bits=max(stated, signed_bits(*reach, levels[0] >> 3)))
        return block, Wire(block.output, reach)
    bits, point = _word(block, largest, width)
    block = replace(block, output_bits=bits, point=point)
    block = _with_terms(block, point * (2 if block.form == "magnitude" else 1))
    return block, Wire(block.output, _reach(block, largest))


def _reach(block: LevelBlock, largest: float) -> Range:
    least, most = signed_range(block.output_bits)
    top = math.ceil(math.ldexp(largest, block.point)) + (1 + 2 * len(block.leak) << block.lift)
    return max(-top, least) if block.is_signed else 0, min(top, most)


def _largest_output(block: LevelBlock, given: Wire) -> float:
    value = math.ldexp(max(1, *map(abs, given.reach)), -given.format.fraction_bits)
    if block.form == "mean":
        return value
    power = value if block.level == "power" else block.input.parts * value**2
    return {"power": power, "db": 10 * math.log10(power)}.get(block.form, math.sqrt(power))


def _word(block: LevelBlock, largest: float, width: Width) -> tuple[int, int]:
    """The output's width and fraction bits. With no width stated, a power or a mean loses none of its bits."""
    is_exact = block.form in ("power", "mean")
    stated = width.bits if isinstance(width.bits, int) and (width.is_stated or not is_exact) else None
    if width.is_final and stated:
        # The power of a complex sample reaches 2.
        return stated, stated - 1 - (block.form == "power" and block.is_complex)
    headroom = max(math.floor(math.log2(largest * 1.001)) + 1, 0)
    if stated:
        return stated, stated - 1 - headroom
    own = replace(block, gained_bits=0).term_point
    most = (
        WIDEST_BITS if width.is_final else width.most_power_bits if block.form == "power" else width.most_bits
    )
    if not is_exact:
        # A mean of many samples is finer than each of them.
        own = own // (2 if block.form == "magnitude" else 1) + (8 if block.has_sums or block.squares else 0)
    elif not width.is_final and block.has_sums:
        # A mean of n terms scatters less than each by the root of n, and its rounding must stay below that.
        own += math.ceil(math.log2(block.terms_averaged) / 2) + 2
    point = own if block.form == "power" or width.is_final else min(own, width.fraction_bits)
    bits = max(min(point + 1 + headroom, most), 2)
    return bits, bits - 1 - headroom


def _with_terms(block: LevelBlock, point: int) -> LevelBlock:
    """Terms with at least this many fraction bits, unless that would overflow the sums."""
    exact = replace(block, gained_bits=0)
    wanted = max(point - exact.term_point if block.has_sums or block.form != "power" else 0, 0)
    wanted = (wanted + (_LEAK_GUARD_BITS if block.leak else 0)) * (2 if block.roots_first else 1)
    for gained in range(wanted + 1, -2 * MOST_SUM_BITS, -1):
        trial = replace(block, gained_bits=gained)
        has_root = block.form == "magnitude" or block.roots_first
        if (gained > wanted and not has_root) or (has_root and trial.scaled_point % 2):
            continue
        if max(trial.sum_bits, trial.largest_scaled.bit_length()) <= MOST_SUM_BITS:
            return trial
    raise AssertionError("a term of no bits fits any sum")
