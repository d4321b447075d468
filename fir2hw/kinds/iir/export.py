"""An IIR filter's sections as `export` writes them."""

from typing import Any

import numpy as np

from fir2hw.emit.biquads import Biquads
from fir2hw.errors import InputError
from fir2hw.kinds.iir.block import IirBlock


def exported_sections(block: IirBlock) -> Biquads:
    _check_cascade(len(block.branches))
    one = 1 << block.fraction_bits
    rows = np.array([[s.b0, s.b1, s.b2, one, s.a1, s.a2] for s in block.sections]) / one
    q = 15 if max(block.coefficient_bits, block.input_bits) <= 16 else 31
    return Biquads(block.name, rows, q, block.fraction_bits)


def designed_sections(name: str, figures: dict[str, Any]) -> Biquads:
    _check_cascade(len(figures["sections_in_branch"]))
    return Biquads(name, np.array(figures["coefficients"]))


def _check_cascade(branches: int) -> None:
    if branches > 1:
        raise InputError(
            'an allpass pair is not a cascade of biquads; set iir.structure = "cascade" to export it'
        )
