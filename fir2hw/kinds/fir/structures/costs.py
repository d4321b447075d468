"""What any fitted block costs for each input of one channel. A graph costs what its nodes do, each at its own rate."""

import math
from collections.abc import Iterator
from fractions import Fraction

from fir2hw.blocks.base import Block
from fir2hw.blocks.delay import Delay
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.frames import Frames
from fir2hw.blocks.graph import Composite
from fir2hw.blocks.paced import Paced
from fir2hw.blocks.pointwise import Pointwise
from fir2hw.blocks.terms import multiplies_per_input
from fir2hw.blocks.throttle import Throttle
from fir2hw.cores import THUMB1, Cpu
from fir2hw.families import Family
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fir.c.cost import cic_instructions, fir_instructions
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.fir.convolution.products import Products
from fir2hw.kinds.fir.structures.resonators import c as bank_c
from fir2hw.kinds.fir.structures.resonators.block import ResonatorBank

_TRANSFORM_INSTRUCTIONS, _BIN_INSTRUCTIONS = 12, 4  # for each multiply, on a core that multiplies to 64 bits


def leaves(block: Block, rate: Fraction = Fraction(1)) -> Iterator[tuple[Block, Fraction]]:
    """The blocks that do the work, each with its input's rate against that of the whole."""
    block = block.inner if isinstance(block, Paced) else block
    if not isinstance(block, Composite):
        yield block, rate
        return
    rates = block.graph.folded(rate, lambda inner, given: given[0] * inner.sample_ratio)
    for node in block.graph.nodes:
        yield from leaves(node.block, rates[node.sources[0]])


def _products(leaf: Block) -> tuple[Fraction, int, int]:
    """Its multiplies for each of its own inputs, and the widths of their two operands."""
    if isinstance(leaf, FirBlock):
        # A folded filter multiplies the sum of two samples.
        return multiplies_per_input(leaf), leaf.input_bits + 1, leaf.coefficient_bits
    if isinstance(leaf, ResonatorBank):
        return Fraction(leaf.multiplies), leaf.state_bits, leaf.coefficient_bits
    if isinstance(leaf, FftBlock):
        turned = 3 * sum(one.multiplies for one in leaf.passes) + 2 * leaf.is_real
        return Fraction(turned * leaf.core.size, leaf.input.frame), leaf.work_bits, leaf.twiddle_bits
    if isinstance(leaf, Products):
        return Fraction(4 * leaf.partitions), leaf.input_bits, leaf.word_bits
    return Fraction(0), 0, 0


def _instructions(leaf: Block, inputs: float, cpu: Cpu, optimize: str) -> float:
    """For a call with this many inputs. Those of a throttle, a delay and a sum are fitted to the emulator."""
    if isinstance(leaf, FirBlock):
        return fir_instructions(leaf, cpu, optimize, inputs)
    if isinstance(leaf, CicBlock):
        return cic_instructions(leaf, cpu, inputs)
    if isinstance(leaf, ResonatorBank):
        return inputs * bank_c.instructions(leaf, cpu)
    if isinstance(leaf, FftBlock | Products):
        each = _TRANSFORM_INSTRUCTIONS if isinstance(leaf, FftBlock) else _BIN_INSTRUCTIONS
        return inputs * float(_products(leaf)[0]) * each * (4 if THUMB1 in cpu.paths else 1)
    if isinstance(leaf, Throttle):
        return 130 + inputs * (1.5 if optimize == "speed" else 5)
    sources = len(leaf.operands) if isinstance(leaf, Pointwise) else 1
    return inputs * ((9 if THUMB1 in cpu.paths else 7) * sources + 2)


def _memory(leaf: Block) -> int:
    if isinstance(leaf, FirBlock):
        return -(-len(leaf.coefficients) // leaf.interpolate)
    if isinstance(leaf, CicBlock):
        return leaf.order * (leaf.differential_delay + 1)
    if isinstance(leaf, ResonatorBank):
        return leaf.length + 1 + 2 * len(leaf.resonators)
    if isinstance(leaf, Products | Frames):
        return len(leaf.words) if isinstance(leaf, Products) else leaf.output.frame_size
    return leaf.held_words if isinstance(leaf, Delay) else leaf.burst if isinstance(leaf, Throttle) else 0


def multiplies(block: Block) -> float:
    return float(sum(rate * _products(leaf)[0] for leaf, rate in leaves(block)))


def instructions(block: Block, cpu: Cpu, optimize: str) -> float:
    """In calls of the usual length."""
    return (
        sum(_instructions(leaf, float(PIECE * rate), cpu, optimize) for leaf, rate in leaves(block)) / PIECE
    )


def dsp_blocks(block: Block, family: Family, clocks: float) -> int:
    """With so many clocks for each input. No two leaves share a multiplier, and a resonator shares none."""
    total = 0
    for leaf, rate in leaves(block):
        count, *widths = _products(leaf)
        multipliers = math.ceil(count * rate / (1 if isinstance(leaf, ResonatorBank) else clocks))
        total += multipliers * -(-max(widths) // family.wide_bits) * -(-min(widths) // family.narrow_bits)
    return total


def memory(block: Block) -> int:
    """In words."""
    return sum(_memory(leaf) for leaf, _ in leaves(block))
