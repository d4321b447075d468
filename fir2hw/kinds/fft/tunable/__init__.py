"""The FFT whose size and direction are controls."""

from fir2hw.kinds.fft.passage import passage
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.tunable.block import TunableFftBlock
from fir2hw.kinds.fft.tunable.c import lower_tunable
from fir2hw.kinds.fft.tunable.circuit import to_circuit
from fir2hw.kinds.fft.tunable.stimulus import scenes, stimuli
from fir2hw.kinds.interface import BlockKind

TUNABLE = BlockKind(
    block=TunableFftBlock,
    to_c=lower_tunable,
    to_circuit=to_circuit,
    passage=lambda block: passage(SpectrumBlock.of(block.bare)),
    stimuli=stimuli,
    scenes=scenes,
)
