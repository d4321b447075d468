"""A pruned CIC as a circuit."""

from fractions import Fraction

from fir2hw.errors import InputError
from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.finish import finish
from fir2hw.hardware.site import Site
from fir2hw.kinds.fir.hardware import cic
from fir2hw.kinds.fir.pruned_cic.block import PrunedCicBlock


def to_circuit(block: PrunedCicBlock, site: Site) -> Core:
    if site.pace.samples_in > 1:
        raise InputError(
            f"{block.name} is a pruned CIC, which takes one sample a clock; raise verilog.clocks_per_sample"
        )
    bits = block.register_bits
    return finish(
        cic.decimator(block, site, block.pruned),
        block.requantizer,
        title=f"pruned CIC of order {block.order}"
        + " with a differential delay of 2" * (block.differential_delay == 2),
        sums=f"registers of {bits[0]} down to {bits[-1]} bits, for a sum of {block.accumulator_bits} bits",
        multiplies=Fraction(0),
    )
