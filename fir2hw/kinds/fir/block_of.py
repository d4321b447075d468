"""Quantized taps as a block."""

import math
from typing import Any

from fir2hw.blocks.fir import FirBlock, is_half_band, symmetry_of
from fir2hw.errors import InputError
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.quantize.quantizer import Quantized
from fir2hw.spec.fixed import Fixed


def block_of(quantized: Quantized, fixed: Fixed, name: str, reloadable: bool = False) -> FirBlock | CicBlock:
    """A block on one real channel, with an output as wide as the input. `fit_sum` sets the final formats."""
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
        reload = "any" if table.is_unfolded and not table.complement else reload
    shared: dict[str, Any] = {
        **fixed.block_fields,
        "name": name,
        "coefficient_bits": quantized.bits,
        "fraction_bits": quantized.fraction_bits,
        "shift": quantized.fraction_bits,
        "decimate": table.decimate,
        "interpolate": table.interpolate,
    }
    if table.order:
        return CicBlock(**shared, order=table.order, differential_delay=table.differential_delay)
    if not any(taps[:: math.gcd(table.interpolate, table.decimate)]):
        if any(taps):
            raise InputError(
                f"{quantized.job.where}.interpolate and decimate share the factor "
                f"{math.gcd(table.interpolate, table.decimate)}, so every output falls on taps that are 0; "
                "shift the taps by one, or remove both keys"
            )
        raise InputError(
            f"every tap of {quantized.job.where} is 0; give it more coefficient_bits or fraction_bits"
        )
    return FirBlock(**shared, coefficients=taps, complement=table.complement, reload=reload)
