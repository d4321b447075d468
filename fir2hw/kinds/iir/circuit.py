"""A recursive block as a circuit: on one multiplier if the clocks allow it, and otherwise fully parallel."""

import math
from fractions import Fraction

from fir2hw.hardware.core import Core
from fir2hw.hardware.parts.complex_samples import real_or_complex
from fir2hw.hardware.parts.finish import Datapath, finish
from fir2hw.hardware.site import Site
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.bounds import never_saturates
from fir2hw.kinds.iir.changing import circuit as changing
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.hardware import parallel, shared
from fir2hw.kinds.iir.terms import multiplies_per_input, title_of, turns


def shared_steps(block: IirBlock) -> float:
    """The clocks that a real sample takes on one multiplier. Sections with look-ahead never share one."""
    if block.stride > 1:
        return math.inf
    return changing.steps_of(block) if isinstance(block, ChangingIirBlock) else len(turns(block))


def to_circuit(block: IirBlock, site: Site) -> Core:
    return real_or_complex(block, site, _real)


def _datapath(block: IirBlock, site: Site) -> Datapath:
    if site.pace.clocks >= shared_steps(block):
        if isinstance(block, ChangingIirBlock):
            return changing.build(block, site)
        if multiplies_per_input(block) and site.options.multipliers == "dsp":
            return shared.build(block, site, turns(block))
    return parallel.build(block, site)


def _real(block: IirBlock, site: Site) -> Core:
    title, multiplies, words = title_of(block), multiplies_per_input(block), "coefficients of"
    if isinstance(block, ChangingIirBlock):
        title, multiplies = block.title, Fraction(len(block.words))
        words = f"each section's words are {block.listed_words}, the last two subtracted, of"
    state = "a state that no input overflows," if never_saturates(block) else "a saturating state"
    return finish(
        _datapath(block, site),
        block.requantizer,
        title=title,
        sums=f"{block.form}; {words} {block.coefficient_bits} bits ({block.fraction_bits} fraction), exact "
        f"sums, and {state} of {block.state_bits} bits ({block.state_fraction_bits} fraction); the "
        f"output is {'the sum and the difference of the branches' if block.complement else 'taken from it'}",
        multiplies=multiplies,
    )
