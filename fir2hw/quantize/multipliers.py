"""The multipliers that a filter's taps need in a fully parallel design."""

import math

from fir2hw.analysis.response import Floats
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.terms import multiplier_count
from fir2hw.quantize.formats import most_fraction_bits
from fir2hw.quantize.quantizer import Quantized
from fir2hw.spec.fir import Filter


def multipliers_of(quantized: Quantized) -> int:
    return _counted(quantized.integers, quantized.job.table)


def float_multipliers(taps: Floats, table: Filter) -> int:
    """The multipliers of a fully parallel, unit-gain design, with taps so wide that rounding changes nothing."""
    return _counted(_finely_rounded(taps * table.interpolate), table)


def float_multiplies_per_input(taps: Floats, table: Filter) -> float:
    period = table.decimate // math.gcd(table.interpolate, table.decimate)
    return float_multipliers(taps, table) / period


def _finely_rounded(taps: Floats) -> tuple[int, ...]:
    fraction = most_fraction_bits(taps, 50)
    return tuple(round(math.ldexp(tap, fraction)) for tap in taps)


def _counted(integers: tuple[int, ...], table: Filter) -> int:
    if table.method == "cic":
        return 0
    block = FirBlock(
        name="design",
        coefficients=integers,
        coefficient_bits=50,
        fraction_bits=0,
        input_bits=16,
        output_bits=16,
        shift=0,
        decimate=table.decimate,
        interpolate=table.interpolate,
    )
    return multiplier_count(block)
