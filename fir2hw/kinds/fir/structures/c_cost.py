"""Whether a row of sections can be built in C, and the instructions that it then takes."""

from fir2hw.blocks.fir import FirBlock
from fir2hw.cores import THUMB1, Cpu
from fir2hw.kinds.fir.c.cost import cic_instructions, fir_instructions
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.structures.block import SectionsBlock


def fits_c(block: SectionsBlock) -> bool:
    return all(block.partial_sum_bits(step) <= 63 for step in block.steps)


def instructions(block: SectionsBlock, cpu: Cpu, optimize: str) -> float:
    """The instructions for each sample. Those of a delay and of a sum are fitted to the emulator."""
    total = 0.0
    for node in block.graph.nodes:
        if isinstance(node.block, FirBlock):
            total += fir_instructions(node.block, cpu, optimize, PIECE) / PIECE
        elif isinstance(node.block, CicBlock):
            total += cic_instructions(node.block, cpu, PIECE) / PIECE
        else:
            total += (9 if THUMB1 in cpu.paths else 7) * len(node.sources) + 2
    return total
