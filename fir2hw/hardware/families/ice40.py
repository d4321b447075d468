"""iCE40 UltraPlus, whose DSP blocks and block RAMs Yosys infers."""

from dataclasses import replace
from functools import reduce
from operator import or_

from fir2hw.hardware.circuit import Circuit, Rom
from fir2hw.hardware.expressions import FALSE, Op, Signal, nodes
from fir2hw.hardware.rewriting import Index
from fir2hw.structure.memories import is_slow_memory

_BLOCK_BITS = 4096
_BLOCK_WIDEST = 16
_PADDING_NOTE = "A padded table fills its block RAM's width, since Yosys 0.71 can corrupt one that does not."


def keep_products_apart(scope: Circuit) -> None:
    """Mark product registers `keep`, to work around a bug in Yosys 0.71.

    Where two products meet in an adder, it packs one into both DSP blocks and loses the other. It also loses a
    product that passes through a second register. It leaves a `keep` register alone.
    """
    products = {
        name
        for name, (_, each) in Index(scope).drivers.items()
        if isinstance(each.value, Op) and each.value.kind == "*" and each.reset == FALSE
    }
    for section in scope.sections:
        for value, _ in section.uses():
            read = {node.name for node in nodes(value) if isinstance(node, Signal)} & products
            scope.kept |= read if len(read) > 1 or isinstance(value, Signal) else set()


def fill_block_widths(scope: Circuit) -> None:
    """Pad each large table to the width of its block RAMs, to work around a bug in Yosys 0.71.

    It reorders the bits of a block's contents with XORs, so each bit that is left undefined destroys another.
    """
    for section in scope.sections:
        padded = [_padded(rom) for rom in section.roms]
        for rom, wide in zip(section.roms, padded, strict=True):
            if wide is not rom:
                section.registers = [
                    wide.target if each is rom.target else each for each in section.registers
                ]
                section.nets.append(rom.target)
                section.assigns.append((rom.target, wide.target.resized(rom.target.bits)))
                section.comment = f"{section.comment.removesuffix(_PADDING_NOTE).rstrip()} {_PADDING_NOTE}"
        section.roms = padded


def _padded(rom: Rom) -> Rom:
    word, size, (first, *others) = rom.target, 1 << rom.address.bits, rom.values
    mask = (1 << word.bits) - 1
    # Yosys drops a bit that is the same in every word, so only the others fill the block.
    varying = (reduce(or_, (first ^ value for value in others), 0) & mask).bit_count()
    spare = -varying % min(max(_BLOCK_BITS // size, 1), _BLOCK_WIDEST)
    if not spare or not is_slow_memory(size, word.bits):
        return rom
    # For the same reason, the first word's padding is the opposite of the second's.
    values = [first & mask | ~others[0] & ~mask, *others]
    return replace(rom, target=replace(word, name=f"{word}_padded", bits=word.bits + spare), values=values)
