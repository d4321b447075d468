"""A recursive block as a circuit: on one multiplier if the clocks allow it, and otherwise fully parallel."""

from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import finish
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.hardware import parallel as iir_parallel
from fir2hw.kinds.iir.hardware import shared as iir_shared
from fir2hw.kinds.iir.terms import multiplies_per_input, title_of, turns


def to_circuit(block: IirBlock, site: Site) -> Core:
    return real_or_complex(block, site, _real)


def _real(block: IirBlock, site: Site) -> Core:
    steps, multiplies = turns(block), multiplies_per_input(block)
    shares = site.pace.clocks >= len(steps) and multiplies > 0 and site.options.multipliers == "dsp"
    return finish(
        iir_shared.build(block, site, steps) if shares else iir_parallel.build(block, site),
        block.requantizer,
        title=title_of(block),
        sums=f"direct form I; coefficients of {block.coefficient_bits} bits ({block.fraction_bits} fraction), exact "
        f"sums, and a saturating state of {block.state_bits} bits ({block.state_fraction_bits} fraction); the "
        f"output is {'the sum and the difference of the branches' if block.complement else 'taken from it'}",
        multiplies=multiplies,
    )
