"""What each family is made of, as Yosys maps to it and as nextpnr times it.

Cells' delays come from nextpnr's reports. Five constants for each placed family, for its wires and the reach of a
level of logic, and the extra LUTs of carry chains and of the ECP5's logic, were fitted to seeds 100 to 115 of
benchmarks/resources.py and some larger cores.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Ram:
    """One shape of a RAM cell. Yosys takes the shape whose `price` adds up to the least."""

    words: int
    bits: int
    price: float
    luts: int = 0  # 0 for a block RAM
    reads: int = 1  # the addresses that it reads at once
    is_single_port: bool = False  # True if it reads only at the address that it writes


@dataclass(frozen=True)
class Delays:
    """In nanoseconds. A wire takes `wire`, and `fan_out` more each time that its readers double."""

    lut_inputs: int  # that one level of logic takes, with the multiplexers that join LUTs
    wire: float
    spread: float  # more for each wire, each time that the design grows tenfold
    fan_out: float
    carry: float  # for each bit of a chain
    control: float  # into an enable or a reset, beyond its wire
    launch: Mapping[str, float]  # from the clock to the output, for each kind of clocked node
    setup: Mapping[str, float]
    through: Mapping[str, float]  # from an input to the output, for each other kind


@dataclass(frozen=True, kw_only=True)
class Fabric:
    lut_inputs: int
    free_muxes: int  # levels of multiplexers after the LUTs, which join them into a wider table
    rams: tuple[Ram, ...]
    rom_bit_price: float
    logic_scale: float  # ABC's LUTs for each one that is counted here, since it spends area on speed
    least_chain_bits: int = 3  # a narrower sum is made of gates
    chain_luts: float = 0  # to start and to end a carry chain
    sums_in_luts: bool = False  # True if a bit of a chain takes a LUT only for the XOR of its operands
    has_logic_cells: bool = False  # True if a flip-flop takes a LUT's place, unless it follows that LUT
    has_shift_registers: bool = False
    has_plain_rams: bool = False  # True if logic must add a block RAM's reset, and its read of an old word
    least_product_bits: int = 0
    partial_bits: int  # of a piece that is cut from an operand which is too wide
    is_dsp_signed: bool = False  # True if an unsigned operand takes a bit more
    operand_registers: int = 0  # that Yosys moves into a DSP block, for each operand
    delays: Delays | None = field(default=None, repr=False)


def _blocks(price: int, words: int, widths: tuple[int, ...]) -> tuple[Ram, ...]:
    return tuple(Ram(words >> step, bits, price) for step, bits in enumerate(widths))


def _amd(luts: int, operand_registers: int) -> Fabric:
    """A slice of so many LUTs makes a RAM. One of them serves the write address, unless the read shares it."""
    in_luts = [Ram(32 << step, 2 * (luts - 1) >> step, 2 * luts, luts) for step in range(2)]
    in_luts += [Ram(32 << step, 2 * luts >> step, 2 * luts, luts, is_single_port=True) for step in range(4)]
    in_luts += [Ram(32 << step, 2 >> step, 7, 4, reads=3) for step in range(2)]
    widths = (1, 2, 4, 9, 18, 36)
    return Fabric(
        lut_inputs=6,
        free_muxes=2,
        rams=(*in_luts, *_blocks(129, 16384, widths), *_blocks(257, 32768, (*widths, 72))),
        rom_bit_price=1 / 64,
        logic_scale=1.0,
        sums_in_luts=True,
        has_shift_registers=True,
        least_product_bits=9,
        partial_bits=17,
        is_dsp_signed=True,
        operand_registers=operand_registers,
    )


FABRICS = {
    "ecp5": Fabric(
        lut_inputs=4,
        free_muxes=3,
        rams=(Ram(16, 4, 4, luts=6), *_blocks(128, 16384, (1, 2, 4, 9, 18, 36))),
        rom_bit_price=1 / 16,
        logic_scale=1.3,
        least_chain_bits=5,
        chain_luts=3,
        partial_bits=18,
        delays=Delays(
            lut_inputs=6,
            spread=0.19,
            wire=0.6,
            fan_out=0.03,
            carry=0.03,
            control=0.1,
            launch={"flop": 0.4, "clocked dsp": 1.0, "block": 4.3, "registered block": 1.0},
            setup={"ram": 0.1, "clocked dsp": 0.8, "block": 0.6, "registered block": 0.6},
            through={"gate": 0.2, "sum": 0.68, "dsp": 3.8, "read": 0.3},
        ),
    ),
    "ice40": Fabric(
        lut_inputs=4,
        free_muxes=0,
        rams=_blocks(64, 2048, (2, 4, 8, 16)),
        rom_bit_price=1 / 16,
        logic_scale=1.0,
        chain_luts=1,
        has_logic_cells=True,
        has_plain_rams=True,
        least_product_bits=11,
        partial_bits=16,
        operand_registers=1,
        delays=Delays(
            lut_inputs=4,
            spread=0.65,
            wire=1.3,
            fan_out=0.6,
            carry=0.35,
            control=0.9,
            launch={"flop": 1.4, "clocked dsp": 1.0, "block": 1.5},
            setup={"ram": 4.0, "clocked dsp": 1.0, "block": 0.6},
            through={"gate": 1.25, "sum": 2.0, "read": 0},
        ),
    ),
    "xc7": _amd(4, operand_registers=2),
    "ultrascale": _amd(8, operand_registers=0),
}
