"""An IIR filter's sections as `export` writes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fir2hw.emit.biquads import Biquads
from fir2hw.emit.coefficients import Words
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.changing.block import ChangingIirBlock


def exported_sections(block: IirBlock) -> Words | Biquads | dict[str, Biquads]:
    """No format of biquads holds a section with look-ahead, so its coefficients are a plain list."""
    if block.stride > 1:
        values = tuple(word for section in block.sections for word in section.coefficients)
        return Words(
            name=block.name,
            values=values,
            bits=block.coefficient_bits,
            fraction_bits=block.fraction_bits,
            sample_bits=block.input_bits,
            is_reload=True,
        )
    one, q = 1 << block.fraction_bits, 15 if max(block.coefficient_bits, block.input_bits) <= 16 else 31
    branches = [
        np.array([[s.b0, s.b1, s.b2, one, s.a1, s.a2] for s in branch]) / one for branch in block.branches
    ]
    return _named([Biquads(block.name, _or_wire(rows), q, block.fraction_bits) for rows in branches])


def exported_sets(block: ChangingIirBlock) -> Words | Biquads | dict[str, Any]:
    named = {f"set{number}": exported_sections(one) for number, one in enumerate(block.every_set)}
    return named if block.sets else exported_sections(block)


def designed_sections(name: str, figures: dict[str, Any]) -> Biquads | dict[str, Biquads]:
    branches = np.split(np.array(figures["coefficients"]), figures["sections_in_branch"][:-1])
    return _named([Biquads(name, _or_wire(rows)) for rows in branches])


def _or_wire(rows: np.ndarray) -> np.ndarray:
    """A branch with no sections is written as one that passes the signal."""
    return rows if len(rows) else np.array([[1.0, 0, 0, 1, 0, 0]])


def _named(branches: Sequence[Biquads]) -> Biquads | dict[str, Biquads]:
    return dict(zip("ab", branches, strict=True)) if branches[1:] else branches[0]
