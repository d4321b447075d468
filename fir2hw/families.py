"""The FPGA families that `[verilog] family` names, and the widths of their multipliers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    wide_bits: int  # of the multiplier's wider operand, signed
    narrow_bits: int
    sum_bits: int = 0  # the width of the DSP blocks' adder cascade; 0 if there is none
    product_clocks: int = 1  # registers from a multiplier's operands to the adder that takes its product
    registers_memory: bool = False  # True if a block RAM's read needs the block's own output register
    spreads_out: bool = False  # True if the clock is so fast that a long wire needs its own pipeline stage
    has_primitives: bool = False  # True if cores instantiate vendor primitives, which need simulation models

    @property
    def remark(self) -> str:
        return (
            "; to simulate its primitives, add sim/primitives.v or sim/primitives.vhd"
            if self.has_primitives
            else ""
        )


FAMILIES = {
    family.name: family
    for family in (
        Family(
            "ecp5",
            "Lattice ECP5",
            18,
            18,
            product_clocks=4,
            registers_memory=True,
            spreads_out=True,
            has_primitives=True,
        ),
        Family("ice40", "Lattice iCE40 UltraPlus", 16, 16),
        Family("xc7", "AMD 7-series", 25, 18, 48),
        Family("ultrascale", "AMD UltraScale", 27, 18, 48),
    )
}
