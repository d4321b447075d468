"""The CIC decimator whose registers drop low bits, by Hogenauer's method (1981)."""

from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.kinds.fir.pruned_cic.block import PrunedCicBlock
from fir2hw.kinds.fir.pruned_cic.c import lower_pruned_cic
from fir2hw.kinds.fir.pruned_cic.circuit import to_circuit
from fir2hw.kinds.fir.pruned_cic.linear import as_linear
from fir2hw.kinds.fir.stimulus import stimuli
from fir2hw.kinds.interface import BlockKind

PRUNED_CIC = BlockKind(
    block=PrunedCicBlock,
    to_c=lower_pruned_cic,
    to_circuit=lambda block, site: real_or_complex(block, site, to_circuit),
    linear=as_linear,
    # The FIR's ties are those of the exact sum, which a pruned CIC does not give.
    stimuli=lambda block: {name: case for name, case in stimuli(block.as_fir()).items() if name != "ties"},
    as_fir=PrunedCicBlock.as_fir,
)
