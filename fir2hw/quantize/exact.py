"""Taps that are integers already: a CIC's, or those that the user brings. They are never altered."""

import math

import numpy as np

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.fir import cic_taps
from fir2hw.errors import InputError
from fir2hw.methods.given import are_integers
from fir2hw.methods.job import Ideal, Job
from fir2hw.quantize.formats import unity_fraction_bits
from fir2hw.quantize.quantizer import Quantized
from fir2hw.spec.fixed import Fixed


def exact_taps(job: Job, fixed: Fixed) -> Quantized | None:
    """The filter's integer taps if there is nothing to quantize, or else None."""
    table = job.table
    if table.method == "cic":
        return exact_cic(job)
    if not isinstance(table.coefficients, tuple):
        return None
    if not any(table.coefficients):
        raise InputError(f"{job.where}.coefficients are all 0; check the list or the file")
    if are_integers(table.coefficients):
        return _given(job, fixed, tuple(map(int, table.coefficients)), table.file_fraction_bits)
    if table.file_fraction_bits is None or {"coefficient_bits", "fraction_bits"} & fixed.given:
        return None
    steps = [math.ldexp(value, table.file_fraction_bits) for value in table.coefficients]
    if max(abs(step - round(step)) for step in steps) > 1e-3:
        return None
    return _given(job, fixed, tuple(map(round, steps)), table.file_fraction_bits, table.file_bits or 0)


def exact_cic(job: Job) -> Quantized:
    table = job.table
    assert table.order is not None
    integers = cic_taps(table.decimate * table.interpolate * table.differential_delay, table.order)
    total = sum(integers) // table.interpolate
    fraction = (total - 1).bit_length()
    return Quantized(
        job=job,
        ideal=Ideal(np.array(integers, dtype=float) / float(sum(integers))),
        integers=integers,
        bits=max(signed_bits(*integers), 2),
        fraction_bits=fraction,
        quantizer="exact",
        gain=total / (1 << fraction),
    )


def _given(
    job: Job, fixed: Fixed, integers: tuple[int, ...], fraction: int | None, width: int = 0
) -> Quantized:
    needed = max(signed_bits(min(integers), max(integers)), 2)
    if needed > 32:
        raise InputError(
            f"{job.where}.coefficients need {needed} bits, and the limit is 32; scale them down, or write them "
            "as fractions to have them quantized"
        )
    bits = max(needed, min(width, 32))
    if "coefficient_bits" in fixed.given and isinstance(fixed.coefficient_bits, int):
        bits = fixed.coefficient_bits
    if bits < needed:
        raise InputError(
            f"coefficient_bits = {bits}: the coefficients are integers of {needed} bits, and integers are kept "
            f"exactly; use {needed} or more, or write them as fractions to have them quantized "
            f"(`analyze --bits {bits}:{needed}` shows what that would cost)"
        )
    if fixed.free_gain or fixed.quantizer == "adders":
        key = "free_gain = true" if fixed.free_gain else 'quantizer = "adders"'
        raise InputError(f"fixed.{key}: integer coefficients are kept exactly; remove the key")
    values = np.array(integers, dtype=float)
    if fixed.fraction_bits is not None:
        fraction = fixed.fraction_bits
    elif fraction is None:
        fraction = unity_fraction_bits(values, job.table.interpolate)
    ideal = Ideal(values / math.ldexp(job.table.interpolate, fraction))
    return Quantized(
        job=job, ideal=ideal, integers=integers, bits=bits, fraction_bits=fraction, quantizer="exact"
    )
