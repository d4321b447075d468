"""Which kind of memory a table or a history takes, and in what sizes."""

SMALL_RAM_WORDS = 64  # up to here, tools build a RAM from LUTs
_BLOCK_RAM_BITS = 18 * 1024
_LOGIC_ROM_BITS = 1024  # up to here, Yosys builds a ROM from LUTs on every family


def power_of_two_from(words: int) -> int:
    return 1 << (words - 1).bit_length()


def rom_sizes(words: int, bits: int) -> list[int]:
    """The sizes of the ROMs that hold a table: powers of two, the largest first.

    Yosys pads a single ROM to a power of two, which can waste block RAM.
    """
    padded = power_of_two_from(words)
    if words * bits <= _LOGIC_ROM_BITS < padded * bits:
        return [padded // 2] * 2
    in_a_block = power_of_two_from(max(_BLOCK_RAM_BITS // bits, 1) + 1) // 2
    blocks = -(-words // in_a_block)
    return [in_a_block << place for place in reversed(range(blocks.bit_length())) if blocks >> place & 1]


def wants_ram(length: int, ports: int) -> bool:
    """True if a history should be in RAM.

    Registers and multiplexers are smaller only if each port reads few samples.
    """
    return length >= 24 and length >= 6 * ports


def is_slow_memory(words: int, bits: int) -> bool:
    """True for a memory that goes into block RAM, whose read takes most of a clock."""
    return words > SMALL_RAM_WORDS and words * bits > _LOGIC_ROM_BITS
