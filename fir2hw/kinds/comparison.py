"""One spec under every method that can take it, side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.analysis.properties import passband_delay
from fir2hw.analysis.response import Floats, Response
from fir2hw.errors import Fir2hwError, InputError
from fir2hw.methods.designer import Designer
from fir2hw.methods.job import Job
from fir2hw.methods.table import method_of
from fir2hw.quantize.block import float_block
from fir2hw.report.bands import Figures
from fir2hw.report.document import Section, Table, Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.fir_checks import check_keys, checked_constraints
from fir2hw.spec.root import Spec
from fir2hw.structure.terms import multiplier_count

_MOST_TAPS_FOR_SLOW_METHODS = 600


def _variants(table: Filter) -> Iterator[tuple[str, Filter]]:
    plain = Filter(
        bands=table.bands,
        taps=len(table.coefficients)
        if isinstance(table.coefficients, tuple) and table.taps != "fewest"
        else table.taps,
        symmetry=table.symmetry,
        decimate=table.decimate,
        interpolate=table.interpolate,
        constraints=table.constraints,
        rate=table.rate,
        where=table.where,
    )
    yield (
        ("hilbert", replace(plain, method="hilbert")) if table.method == "hilbert" else ("equiripple", plain)
    )
    if table.symmetry == "even":
        yield "equiripple, minimum phase", replace(plain, phase="minimum")
        yield "half-band", replace(plain, method="half-band")
    yield "least-squares", replace(plain, method="least-squares")
    for window in ("kaiser", "hann", "hamming", "blackman"):
        yield f"window, {window}", replace(plain, method="window", window=window)
    yield "frequency-sampling", replace(plain, method="frequency-sampling")


def _row(name: str, job: Job, taps: Floats) -> Figures:
    deviations = job.target.deviations(Response(taps, magnitude=job.table.phase != "linear"))
    return {
        "method": name,
        "taps": len(taps),
        "multipliers": multiplier_count(float_block(taps, job.table)),
        "delay": passband_delay(taps, job.target),
        "weighted_error": job.target.weighted_error(deviations),
        "meets_spec": job.target.meets(deviations),
    }


def comparison(spec: Spec, job: Job) -> tuple[list[Figures], Section]:
    """With tolerances, each method's fewest taps; with only weights, its error at the spec's length."""
    table, target = job.table, job.target
    if not target.zones:
        raise InputError("--compare needs bands to design for; add them to [filter]")
    if target.has_tolerances and not target.is_mixed:
        table = replace(table, taps="fewest")
    elif isinstance(table.coefficients, tuple):
        table = replace(table, taps=len(table.coefficients))
    rows = []
    for name, variant in _variants(table):
        try:
            checked_constraints(variant, True)
            check_keys(variant)
        except InputError:
            continue  # the method cannot take this spec's constraints or edges
        trial = Job(variant, target)
        try:
            length = variant.taps if isinstance(variant.taps, int) else method_of(trial).estimate(trial)
            is_slow = variant.phase != "linear" or variant.method in ("least-squares", "frequency-sampling")
            if is_slow and length > _MOST_TAPS_FOR_SLOW_METHODS / (
                1 + (variant.method == "frequency-sampling")
            ):
                rows.append({"method": name, "note": f"not tried: about {length:.0f} taps"})
                continue
            designer = Designer(trial)
            rows.append(_row(name, trial, designer.at(designer.length).taps))
        except Fir2hwError as error:
            rows.append({"method": name, "note": str(error)})
    return rows, _section(rows, table.taps == "fewest")


def _section(rows: list[Figures], is_fewest: bool) -> Section:
    cells = [
        [
            row["method"],
            str(row["taps"]),
            str(row["multipliers"]),
            f"{np.round(row['delay'], 1):g}",
            f"{row['weighted_error']:.3g}",
        ]
        for row in rows
        if "note" not in row
    ]
    columns = [
        "method",
        "taps",
        "multipliers",
        "delay (samples)",
        "error / limit" if is_fewest else "weighted error",
    ]
    notes = [Text(f"{row['method']}: {row['note'].split(';')[0]}.") for row in rows if "note" in row]
    return Section("The methods, before quantization", [Table(columns, cells), *notes], brief=True)
