"""The words that reload a built matrix."""

import numpy as np

from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.fir.reloading import extreme_words, quiet_words
from fir2hw.kinds.interface import Mismatch, Reloading, Replacement
from fir2hw.kinds.matrix.block import MatrixBlock
from fir2hw.kinds.matrix.table import Matrix
from fir2hw.kinds.matrix.weights import weights_for
from fir2hw.quantize.formats import fits, nearest
from fir2hw.quantize.widths import Wire
from fir2hw.report.document import Section


def _words(built: MatrixBlock, replacement: Replacement, fitted: None) -> tuple[Words, list[Section]]:
    table, folder = replacement.table, replacement.folder
    bits, point = built.coefficient_bits, built.coefficient_fraction_bits
    if not isinstance(table, Matrix) or table.sets:
        raise InputError(
            f"only a matrix can be loaded into {folder}; give a spec with one [matrix], and no sets"
        )
    try:
        weights = weights_for(table, Wire(built.input, (0, 0), bin_width=built.bin_width))
    except Mismatch as error:
        raise InputError(f"the matrix cannot take its input in {folder}: {error}") from None
    if len(weights) != len(built.weights):
        raise InputError(
            f"the matrix has {len(weights)} rows, and {folder} has {len(built.weights)}; give it as many"
        )
    if not fits(integers := nearest(np.ldexp(weights, point)), bits):
        raise InputError(
            f"a weight of {np.abs(weights).max():.6g} is too large for {folder}, whose weights stay below "
            f"{2.0 ** (bits - 1 - point):g}; scale it down, or build with a weight that is as large"
        )
    values = built.listed(integers.astype(np.int64).tolist())
    return Words(name=built.name, values=values, bits=bits, fraction_bits=point), []


RELOADING = Reloading[MatrixBlock](
    quiet_words=quiet_words, extreme_words=extreme_words, refit=None, words=_words
)
