"""Quantized taps as a block."""

import math

from fir2hw.analysis.response import Floats
from fir2hw.blocks.fir import FirBlock, is_half_band, symmetry_of
from fir2hw.errors import InputError
from fir2hw.quantize.formats import most_fraction_bits
from fir2hw.quantize.quantizer import Quantized
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import Fixed


def block_of(
    quantized: Quantized, fixed: Fixed, name: str, channels: int = 1, reloadable: bool = False
) -> FirBlock:
    """With an output as wide as the input; `with_output` sets the one that is wanted."""
    table, taps = quantized.job.table, quantized.integers
    if table.complement and not is_half_band(taps):
        raise InputError(
            f"{quantized.job.where}.complement = true, but the taps are not a half-band's, which mirror about a "
            'centre tap with a 0 at every even distance from it; remove the key, or use method = "half-band"'
        )
    reload = None
    if reloadable:
        if table.method == "cic":
            raise InputError(
                "verilog.reloadable = true, but a CIC has no coefficients to write; remove the key"
            )
        reload = (
            "half-band" if table.method == "half-band" or table.complement else symmetry_of(taps) or "any"
        )
    return FirBlock(
        name=name,
        coefficients=taps,
        coefficient_bits=quantized.bits,
        fraction_bits=quantized.fraction_bits,
        input_bits=fixed.input_bits,
        output_bits=fixed.input_bits,
        shift=quantized.fraction_bits,
        rounding=fixed.rounding,
        overflow=fixed.overflow,
        decimate=table.decimate,
        interpolate=table.interpolate,
        complement=table.complement,
        channels=channels,
        cic_order=table.order or 0,
        reload=reload,
    )


def float_block(taps: Floats, table: Filter) -> FirBlock:
    """A design of unit gain at a width where rounding changes nothing, so that its cost can be counted."""
    fraction = most_fraction_bits(taps * table.interpolate, 50)
    return FirBlock(
        name="design",
        coefficients=tuple(round(math.ldexp(tap * table.interpolate, fraction)) for tap in taps),
        coefficient_bits=50,
        fraction_bits=fraction,
        input_bits=16,
        output_bits=16,
        shift=fraction,
        decimate=table.decimate,
        interpolate=table.interpolate,
        cic_order=table.order or 0,
    )
