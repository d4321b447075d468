"""One spec under every method that can take it, side by side."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.analysis.properties import passband_delays
from fir2hw.analysis.response import Floats, Response
from fir2hw.errors import Fir2hwError, InputError
from fir2hw.kinds.iir.compared import iir_rows
from fir2hw.methods.designer import Designer
from fir2hw.methods.job import Job
from fir2hw.methods.table import method_of
from fir2hw.quantize.multipliers import float_multipliers
from fir2hw.report.bands import Figures
from fir2hw.report.document import Section, Table, Text
from fir2hw.spec.fir import Filter
from fir2hw.spec.fir_checks import check_keys, checked_constraints

# Past these lengths a method is too slow to include in a comparison.
_MOST_TAPS = {"equiripple, minimum phase": 600, "least-squares": 600, "frequency-sampling": 300}


def _variants(table: Filter) -> Iterator[tuple[str, Filter]]:
    plain = Filter(
        bands=table.bands,
        taps=table.taps,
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
    delays = passband_delays(taps, job.target)
    return {
        "method": name,
        "taps": len(taps),
        "multipliers": float_multipliers(taps, job.table),
        "memory": -(-len(taps) // job.table.interpolate),
        "delay": float(np.median(delays)),
        "delay_spread": float(np.ptp(delays)),
        "weighted_error": job.target.weighted_error(deviations),
        "meets_spec": job.target.meets(deviations),
    }


def comparison(job: Job) -> tuple[list[Figures], Section]:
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
            if length > _MOST_TAPS.get(name, math.inf):
                rows.append({"method": name, "note": f"not tried: about {length:.0f} taps"})
                continue
            designer = Designer(trial)
            rows.append(_row(name, trial, designer.at(designer.length).taps))
        except Fir2hwError as error:
            rows.append({"method": name, "note": str(error)})
    if table.taps == "fewest" and not (target.is_mixed or table.constraints.given or table.symmetry == "odd"):
        rows += iir_rows(target)
    return rows, _section(rows, table.taps == "fewest")


def _cells(row: Figures) -> list[str]:
    size = str(row["taps"]) if "taps" in row else f"order {row['order']}"
    delays = (f"{round(row[key], 1):g}" for key in ("delay", "delay_spread"))
    return [
        row["method"],
        size,
        str(row["multipliers"]),
        str(row["memory"]),
        *delays,
        f"{row['weighted_error']:.3g}",
    ]


def _section(rows: list[Figures], is_fewest: bool) -> Section:
    error = "error / limit" if is_fewest else "weighted error"
    columns = ["method", "taps", "multipliers", "memory", "delay", "spread", error]
    table = Table(columns, [_cells(row) for row in rows if "note" not in row])
    key = Text("Memory is in words. Delay and its spread are the passband's group delay, in samples.")
    notes = [Text(f"{row['method']}: {row['note'].split(';')[0]}.") for row in rows if "note" in row]
    return Section("The methods, before quantization", [table, key, *notes], brief=True)
