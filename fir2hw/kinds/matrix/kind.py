"""The matrix's row in the table of kinds."""

from dataclasses import replace

from fir2hw.hardware.rows import rows_circuit
from fir2hw.kinds.interface import BlockKind, Kind, Leftover
from fir2hw.kinds.matrix.block import FrameMatrix, MatrixBlock, from_fields
from fir2hw.kinds.matrix.c import lower_matrix
from fir2hw.kinds.matrix.draft import MatrixDraft, design, mixing, passage
from fir2hw.kinds.matrix.reloading import RELOADING
from fir2hw.kinds.matrix.stimulus import stimuli
from fir2hw.kinds.matrix.table import Matrix, checked_matrix

MATRIX = BlockKind(
    block=MatrixBlock,
    to_c=lower_matrix,
    to_circuit=rows_circuit,
    can_shift_add=lambda block: not block.registers,
    passage=passage,
    mixing=mixing,
    stimuli=stimuli,
    reloading=RELOADING,
)


KIND = Kind(
    name="matrix",
    doc="Weighted sums across the channels, or across the bins of a frame.",
    table=Matrix,
    check=checked_matrix,
    design=design,
    draft=MatrixDraft,
    blocks=[MATRIX, replace(MATRIX, block=FrameMatrix, mixing=None)],
    loaders={"matrix": lambda fields: [from_fields(fields)]},
    file_keys={"weights": "rows", "sets": "matrices"},
    leftover=lambda task: Leftover.PASSES_ON,
    fixed_keys=frozenset({"coefficient_bits", "rounding", "overflow"}),
    # No other weights suit any number of channels or of bins.
    starter=lambda at: {"weights": "dct", "count": 1},
)
