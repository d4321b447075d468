"""The block of a [filter] whose taps are complex."""

from fir2hw.kinds.fir.complex_taps.block import ComplexFirBlock, from_fields
from fir2hw.kinds.fir.complex_taps.draft import ComplexDraft, design
from fir2hw.kinds.fir.complex_taps.linear import as_linear, stimuli
from fir2hw.kinds.fir.export import words_of
from fir2hw.kinds.interface import BlockKind

__all__ = ["COMPLEX_FIR", "ComplexDraft", "design", "from_fields"]

COMPLEX_FIR = BlockKind(
    block=ComplexFirBlock,
    can_shift_add=lambda block: True,
    linear=as_linear,
    stimuli=stimuli,
    exported=lambda block: {"re": words_of(block, block.re), "im": words_of(block, block.im)},
)
