"""The block of a [filter] whose taps are complex."""

from fir2hw.emit.coefficients import Words
from fir2hw.kinds.fir.complex_taps.block import ComplexFirBlock, from_fields
from fir2hw.kinds.fir.complex_taps.draft import ComplexDraft, design
from fir2hw.kinds.fir.complex_taps.linear import as_linear, stimuli
from fir2hw.kinds.fir.complex_taps.reloading import RELOADING
from fir2hw.kinds.fir.export import words_of
from fir2hw.kinds.interface import BlockKind

__all__ = ["COMPLEX_FIR", "ComplexDraft", "design", "from_fields"]


def _exported(block: ComplexFirBlock) -> dict[str, Words]:
    named = {f"set{number}_": one for number, one in enumerate(block.sets)} or {"": (block.re, block.im)}
    return {
        name + part: words_of(block, taps)
        for name, one in named.items()
        for part, taps in zip(("re", "im"), one, strict=True)
    }


COMPLEX_FIR = BlockKind(
    block=ComplexFirBlock,
    can_shift_add=lambda block: not block.registers,
    linear=as_linear,
    stimuli=stimuli,
    exported=_exported,
    reloading=RELOADING,
)
