"""From a [filter] table to a FIR block."""

import numpy as np

from fir2hw.analysis.response import Floats, Response, decibels
from fir2hw.analysis.target import Target, target_of
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.fixed import signed_bits
from fir2hw.errors import SpecNotMetError
from fir2hw.kinds.results import Analysis, Design, Request
from fir2hw.report.document import Plot, Section, Series, Table, Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.root import Spec


def _ideal(table: Filter, target: Target) -> Floats:
    import pm_remez

    if table.coefficients is not None:
        return np.array(table.coefficients, dtype=float)
    edges = [edge for zone in target.zones for edge in (zone.start, zone.stop)]
    gains = [zone.gains for zone in target.zones]
    for length in [table.taps] if isinstance(table.taps, int) else range(5, 400):
        found = pm_remez.remez(length, edges, gains, weight=target.weights, symmetry=table.symmetry, fs=2)
        taps = np.array(found.impulse_response)
        if length == table.taps or target.ratio(target.deviations(taps)) < 0.7:
            return taps * table.interpolate
    raise SpecNotMetError("no filter of up to 400 taps meets the bands")


def design(spec: Spec, compare: bool) -> Design:
    assert spec.filter
    target = target_of(spec.filter.bands, spec.filter.rate)
    taps = _ideal(spec.filter, target)
    deviations = target.deviations(taps / spec.filter.interpolate)
    figures = {"coefficients": taps.tolist(), "bands": [{"deviation": d} for d in deviations]}
    sections = [Section("Design", [Text(f"{len(taps)} taps")], brief=True)]
    return Design(
        name=spec.block_name,
        meets_spec=target.meets(deviations),
        figures=figures,
        sections=sections,
        coefficients=taps,
    )


def analyze(spec: Spec, request: Request) -> Analysis:
    table, fixed = spec.filter, spec.fixed
    assert table
    target = target_of(table.bands, table.rate)
    taps = _ideal(table, target)
    bits = fixed.coefficient_bits if isinstance(fixed.coefficient_bits, int) else 16
    if table.coefficients and all(isinstance(tap, int) for tap in table.coefficients):
        integers = [int(tap) for tap in table.coefficients]
        bits = max(signed_bits(*integers), 2)
        fraction = round(np.log2(Response(taps).peak()[0] / table.interpolate))
        fraction = fraction if fixed.fraction_bits is None else fixed.fraction_bits
        taps = taps / 2.0**fraction
    else:
        fraction = bits - 1 - int(np.frexp(np.abs(taps).max() * (1 + 2.0 ** (1 - bits)))[1])
        fraction = fraction if fixed.fraction_bits is None else fixed.fraction_bits
        integers = [round(tap * 2.0**fraction) for tap in taps]
    block = FirBlock(
        name=spec.block_name,
        coefficients=tuple(integers),
        coefficient_bits=bits,
        fraction_bits=fraction,
        input_bits=fixed.input_bits,
        output_bits=16,
        shift=0,
        rounding=fixed.rounding,
        overflow=fixed.overflow,
        decimate=table.decimate,
        interpolate=table.interpolate,
        complement=table.complement,
        channels=spec.verilog.channels,
    ).with_output(fixed.output_bits)
    ideal = Response(taps / table.interpolate)
    quantized = Response(np.array(integers) / 2.0**fraction / table.interpolate)
    pairs = list(zip(target.deviations(ideal), target.deviations(quantized), strict=True))
    frequencies = np.linspace(0, table.rate / 2, len(ideal.grid))
    curves = [
        Series(label, frequencies, decibels(response.grid, 1e-7))
        for label, response in (("ideal", ideal), ("quantized", quantized))
    ]
    rows = [[str(index), f"{a:.4g}", f"{b:.4g}"] for index, (a, b) in enumerate(pairs)]
    return Analysis(
        name=spec.block_name,
        meets_spec=target.meets([b for _, b in pairs]),
        figures={"gain": 1.0, "bands": [{"ideal_deviation": a, "quantized_deviation": b} for a, b in pairs]},
        sections=[
            Section("Verdict", [Table(["band", "ideal", "quantized"], rows)], brief=True),
            Section("Response", [Plot("Response", "frequency", "dB", curves, wide=True, key="response")]),
        ],
        block=block,
    )
