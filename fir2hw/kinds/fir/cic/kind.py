"""What can be done with a CIC."""

from fir2hw.arithmetic.fixed import Samples
from fir2hw.kinds.fir import stimulus
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.cic.c import lower_cic
from fir2hw.kinds.fir.cic.circuit import to_circuit
from fir2hw.kinds.fir.cic.linear import as_linear
from fir2hw.kinds.fir.export import exported_taps
from fir2hw.kinds.fir.pdm import cic_on_words
from fir2hw.kinds.interface import BlockKind


def _stimuli(block: CicBlock) -> dict[str, Samples]:
    """The FIR's ties are those of the exact sum, which only an exact CIC rounds."""
    cases = stimulus.stimuli(block.as_fir())
    return {name: case for name, case in cases.items() if block.is_exact or name != "ties"}


CIC = BlockKind(
    block=CicBlock,
    to_c=lower_cic,
    to_circuit=to_circuit,
    can_shift_add=lambda block: not block.registers,
    linear=as_linear,
    stimuli=_stimuli,
    exported=lambda block: None if block.rates else exported_taps(block.as_fir()),
    on_words=cic_on_words,
)
