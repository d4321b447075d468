"""A structure's subfilters as `export` writes them."""

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.coefficients import Words
from fir2hw.kinds.fir.structures.block import Branch, SectionsBlock


def exported_subfilters(block: SectionsBlock) -> dict[str, Words]:
    """Each is a plain FIR, with zeros for its stride and for the delay that lines it up."""
    return {branch.name: _words(block, branch) for step in block.steps for branch in step.branches}


def _words(block: SectionsBlock, branch: Branch) -> Words:
    values = [0] * (branch.span + 1)
    values[branch.wait :: branch.taps.stride] = branch.taps.coefficients
    return Words(
        name=block.name,
        values=tuple(values),
        bits=max(block.coefficient_bits, signed_bits(*values)),
        fraction_bits=branch.taps.fraction_bits,
        sample_bits=block.word_bits[branch.source],
    )
