"""The instructions that a filter's C is expected to take on a core, for choosing among filters without a compiler.

Assembler loops are counted exactly, and the other costs are fitted to the emulator's counts. The tests check the total
against the emulator.
"""

from fir2hw.blocks.fir import FirBlock
from fir2hw.cores import DSP, RISCV, THUMB1, THUMB2, Cpu
from fir2hw.emit.c.unit import Names
from fir2hw.kinds.fir.c.kernel import plain_instructions
from fir2hw.kinds.fir.c.layout import plan_layout
from fir2hw.kinds.fir.c.paths import best_kernels
from fir2hw.kinds.fir.cic.block import CicBlock

_CALL = 110  # instructions to enter a stage, make room in its delay line and count its outputs
_PLAIN_LOOP = 1.7  # what a loop over a table takes, against the same products unrolled
# Scalar kernels are counted for Thumb-2. RISC-V adds each product separately, and carries a long sum by hand.
_WITHOUT_ACCUMULATION = {32: 1.3, 64: 2.0}


def fir_instructions(block: FirBlock, cpu: Cpu, optimize: str, inputs: float) -> float:
    """The expected instructions for a call with this many inputs of one channel."""
    layout = plan_layout(block, optimize, DSP in cpu.paths)
    windows, slowness = inputs / layout.down, 1.3 if THUMB1 in cpu.paths else 1
    kernels = best_kernels(layout, Names(block.name), cpu.paths, has_one_core=True)
    each = kernels[0].for_a_piece(layout, inputs) if kernels else plain_instructions(layout, cpu.paths)
    is_scalar = cpu.paths in ((THUMB2,), (RISCV,))
    if is_scalar and not (kernels or layout.unrolled):
        each *= _PLAIN_LOOP
    elif layout.dual and not (kernels or is_scalar):
        each = min(each, len(layout.rows) * (1.9 * layout.span + 30))
    if RISCV in cpu.paths:
        each *= _WITHOUT_ACCUMULATION[layout.sums.bits]
    copy = (0.5 if block.input_bits <= 16 else 1) if layout.tuned else 5
    moved = inputs * (1 + layout.span / layout.capacity)
    return windows * each + copy * moved + slowness * _CALL * max(inputs / layout.piece, 1)


def cic_instructions(block: CicBlock, cpu: Cpu, inputs: float) -> float:
    """The expected instructions for a call with this many inputs of one channel."""
    words = -(-block.accumulator_bits // 32)
    add = words if words <= 2 else 9 * words
    if THUMB1 in cpu.paths:
        add *= 1 if words * block.order <= 4 else 3  # past four words, the integrators spill
    fast, slow = inputs * block.interpolate, inputs / block.decimate
    finish = 6 * words * (fast if block.interpolate > 1 else slow)
    return fast * (block.order * add + 2 + words) + slow * (block.order * (4 * words + 1) + 14) + finish + 30
