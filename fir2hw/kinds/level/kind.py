"""What can be done with a level's block."""

from fir2hw.kinds.interface import BlockKind
from fir2hw.kinds.level.block import LevelBlock
from fir2hw.kinds.level.c import lower_level
from fir2hw.kinds.level.circuit import to_circuit

LEVEL = BlockKind(block=LevelBlock, to_c=lower_level, to_circuit=to_circuit)
