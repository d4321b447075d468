"""Which part of a FIR or a CIC on PDM the C does by byte tables."""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.pdm_tables import MOST_COLUMNS, TableFilter, table_columns

_MOST_SUM_BITS = 62


def fir_on_words(block: FirBlock, encoding: str) -> Sequence[Block] | None:
    return _by_tables(_fir_in_tables(block), encoding) if encoding.startswith("pdm") else None


def cic_on_words(block: CicBlock, encoding: str) -> Sequence[Block] | None:
    takes_words = block.is_exact and encoding.startswith("pdm")
    return _by_tables(_cic_in_tables(block), encoding) if takes_words else None


def _by_tables(split: tuple[FirBlock, Sequence[Block]] | None, encoding: str) -> Sequence[Block] | None:
    if split is None:
        return None
    fir, rest = split
    tables = TableFilter(
        name=fir.name, encoding=encoding, fir=fir, input_bits=fir.input_bits, output_bits=fir.output_bits
    )
    return tables.with_input(fir.input), *rest


def _fir_in_tables(block: FirBlock) -> tuple[FirBlock, Sequence[Block]] | None:
    """The FIR, if byte tables can compute it. A user's filter may have four times the tables that a planned one may."""
    is_plain = block.interpolate == 1 and not block.complement and not block.reload and not block.sets
    fits = table_columns(len(block.coefficients), block.decimate) <= 4 * MOST_COLUMNS
    return (block, ()) if is_plain and fits and block.accumulator_bits <= _MOST_SUM_BITS else None


def _cic_in_tables(block: CicBlock) -> tuple[FirBlock, Sequence[Block]] | None:
    """The CIC's part for byte tables, and the rest.

    A long CIC splits exactly into two, with no rounding between them.
    """
    if block.interpolate > 1:
        return None
    if table_columns(block.length, block.decimate) <= MOST_COLUMNS and (
        whole := _fir_in_tables(block.as_fir())
    ):
        return whole
    for factor in (32, 16, 8, 4, 2, 3, 5, 7):
        first = replace(block, decimate=factor, differential_delay=1).with_output("full")
        fits = table_columns(first.length, factor) <= MOST_COLUMNS and first.output_bits <= 32
        if fits and block.decimate % factor == 0 and block.decimate > factor:
            return first.as_fir(), [
                replace(block, decimate=block.decimate // factor, input_bits=first.output_bits)
            ]
    return None
