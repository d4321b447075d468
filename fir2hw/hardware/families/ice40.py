"""What a core needs to survive Yosys on an iCE40. A vendor-neutral core gets it too, since it may end up there."""

from dataclasses import replace
from functools import reduce
from operator import or_

from fir2hw.arithmetic.expressions import FALSE, RESET, TRUE, Op
from fir2hw.hardware.circuit import Assignment, Circuit, Rom
from fir2hw.hardware.memories import is_slow_memory

_BLOCK_BITS = 4096
_BLOCK_WIDEST = 16
_ENABLE_NOTE = "A product pauses in a reset, since Yosys can lose one that has no enable on an iCE40."
_PADDING_NOTE = (
    "A padded table fills the width of an iCE40's block RAM, since Yosys corrupts one that does not."
)


def enable_products(scope: Circuit) -> None:
    """Give each product's register an enable, which is set except in a reset.

    Yosys 0.71 packs a register with no enable into the middle of a DSP block, and then goes on to what follows it.
    There it can put one register into two blocks, which loses a product, and it drops the top bit of a 33-bit sum.
    A register with an enable can only be the block's last, so the packing ends there. Other families' blocks have an
    enable on every register, so this does not hinder them, as `keep` would.
    """
    for section in scope.sections:
        if any(map(_is_free_product, section.clocked)):
            section.clocked = [
                replace(each, when=~RESET) if _is_free_product(each) else each for each in section.clocked
            ]
            section.remark(_ENABLE_NOTE)


def _is_free_product(each: Assignment) -> bool:
    is_product = isinstance(each.value, Op) and each.value.kind == "*"
    return is_product and (each.when, each.reset) == (TRUE, FALSE)


def fill_block_widths(scope: Circuit) -> None:
    """Pad each large table to the width of its block RAMs, to work around a bug in Yosys 0.71.

    It reorders the bits of a block's contents with XORs, so each bit that is left undefined destroys another.
    """
    for section in scope.sections:
        padded = [_padded(rom) for rom in section.roms]
        for rom, wide in zip(section.roms, padded, strict=True):
            if wide is not rom:
                section.registers = [
                    wide.target if each.name == rom.target.name else each for each in section.registers
                ]
                section.nets.append(rom.target)
                section.assigns.append((rom.target, wide.target.resized(rom.target.bits)))
                section.remark(_PADDING_NOTE)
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
