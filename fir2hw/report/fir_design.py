"""The report on a FIR's design: what it is, why it is optimal, and how well its constraints hold."""

from collections.abc import Mapping

import numpy as np

from fir2hw.analysis import properties
from fir2hw.analysis.response import Floats, Response, exact_symmetry
from fir2hw.blocks.fir import is_half_band
from fir2hw.methods.basis import Basis
from fir2hw.methods.job import Ideal, Job
from fir2hw.report import fir_plots
from fir2hw.report.bands import Figures
from fir2hw.report.document import Item, Plot, Table, Text

_MINIMAX = ("equiripple", "half-band", "hilbert", "cic-compensator")


def method_name(job: Job) -> str:
    return "given" if job.table.coefficients is not None else job.table.method


def describe(job: Job, ideal: Ideal) -> str:
    """Such as "39 taps, equiripple, type I"."""
    table, symmetry = job.table, exact_symmetry(ideal.taps)
    method = {
        "given": "as given",
        "window": f"{table.window.title()} window",
        "cic": f"CIC of order {table.order}"
        + (" with a differential delay of 2" if table.differential_delay > 1 else ""),
    }
    words = [
        f"{len(ideal.taps)} tap{'s' if len(ideal.taps) > 1 else ''}",
        method.get(method_name(job), table.method),
    ]
    if "beta" in ideal.figures:
        words[-1] += f" (beta {ideal.figures['beta']:g})"
    if table.method != "half-band" and is_half_band(ideal.taps.tolist()) and len(ideal.taps) > 3:
        words.append("a half-band")
    if table.phase != "linear":
        words.append(f"{table.phase} phase")
    else:
        words.append(f"type {Basis(len(ideal.taps), symmetry).type_name}" if symmetry else "no symmetry")
    words += [f"interpolating by {table.interpolate}"] if table.interpolate > 1 else []
    words += [f"decimating by {table.decimate}"] if table.decimate > 1 else []
    return ", ".join(words)


class DesignAccount:
    """`filters` maps "ideal", and then "quantized" if there is one, to taps of unit gain."""

    def __init__(self, job: Job, ideal: Ideal, filters: Mapping[str, Floats], quick: bool = False) -> None:
        self.job, self.ideal, self.filters, self.quick = job, ideal, filters, quick
        table, length = job.table, len(ideal.taps)
        symmetry = exact_symmetry(ideal.taps) if table.phase == "linear" else None
        self.basis = Basis(length, symmetry) if symmetry else None
        has_zeros = (
            1 < length <= properties.MOST_TAPS_FOR_ZEROS // (2 if quick else 1) and table.method != "cic"
        )
        self.zeros = {name: properties.zeros_of(taps) for name, taps in filters.items() if has_zeros}
        self.curves = []
        if job.target.zones and not job.target.has_jump and not quick:
            self.curves = properties.weighted_errors(
                job.target, Response(ideal.taps, 32, magnitude=not symmetry)
            )
        is_minimax = method_name(job) in _MINIMAX and self.basis and not table.constraints.given
        self.alternations = properties.alternations(self.curves) if is_minimax and self.curves else []
        self.figures = self._figures()

    def _figures(self) -> Figures:
        job, table, basis = self.job, self.job.table, self.basis
        figures: Figures = {
            "method": method_name(job),
            **self.ideal.figures,
            "filter_type": basis.type_name if basis else None,
            "delay": float(
                np.median(properties.passband_delays(list(self.filters.values())[-1], job.target))
            ),
        }
        if basis and self.alternations:
            figures["alternations"] = {
                "found": len(self.alternations),
                "needed": self._alternations_needed(basis),
            }
        if table.constraints.given:
            errors = {
                name: properties.constraint_errors(table, taps, job.sign)
                for name, taps in self.filters.items()
            }
            figures["constraints"] = [
                {"constraint": key, **{f"{name}_error": found[key] for name, found in errors.items()}}
                for key in errors["ideal"]
            ]
        is_root = table.method == "root-raised-cosine" or table.phase != "linear"
        if spacing := table.samples_per_symbol or table.constraints.nyquist:
            figures["intersymbol_interference"] = {
                name: properties.intersymbol_interference(taps, spacing, is_root)
                for name, taps in self.filters.items()
            }
        if len(self.zeros) == 2:
            figures["zeros_moved"] = properties.zero_movement(*self.zeros.values())
        return figures

    def _alternations_needed(self, basis: Basis) -> int:
        """The alternations that prove optimality: one more than the unknowns.

        A half-band's two bands mirror each other, so each band must have that many.
        """
        if self.job.table.method == "half-band":
            return ((basis.length + 1) // 4 + 1) * len(self.job.target.zones)
        return basis.count + 1

    def notes(self) -> list[Item]:
        """The notes that belong in the brief summary."""
        items: list[Item] = [Text(note) for note in self.ideal.notes]
        found = self.figures.get("intersymbol_interference", {})
        if found and all(found.values()):
            levels = [
                f"{name} none"
                if isi["rms_db"] is None
                else f"{name} {isi['rms_db']:.1f} dB rms, {isi['peak']:.2%} peak"
                for name, isi in found.items()
            ]
            items.append(Text(f"Intersymbol interference: {'; '.join(levels)}."))
        if constraints := self.figures.get("constraints"):
            worst = sorted(constraints, key=lambda entry: -list(entry.values())[-1])[:12]
            rows = [
                [entry["constraint"], *(_show_error(entry[f"{name}_error"]) for name in self.filters)]
                for entry in constraints
                if entry in worst
            ]
            items.append(Table(["constraint", *(f"{name} error" for name in self.filters)], rows))
        return items

    def facts(self) -> Table:
        figures, rows = self.figures, [["filter", describe(self.job, self.ideal)]]
        if self.basis:
            zeros = " and ".join("Nyquist" if zero else "DC" for zero in self.basis.forced_zeros)
            parity = "odd" if self.basis.length % 2 else "even"
            forced = f"always 0 at {zeros}" if zeros else "no zero is forced"
            rows.append(
                [f"type {self.basis.type_name}", f"{parity} length, {self.basis.symmetry} symmetry: {forced}"]
            )
        where = "at every frequency" if self.basis else "the median over the passband"
        unit = "sample" if figures["delay"] == 1 else "samples"
        rows.append(["group delay", f"{figures['delay']:.6g} {unit} at the filter's rate, {where}"])
        if count := figures.get("alternations"):
            verdict = "which proves the design optimal"
            if count["found"] < count["needed"]:
                verdict = "as a bound on a gap, or the precision of floating point, decides the rest"
            rows.append(
                [
                    "alternations",
                    f"{count['found']} within 1% of the peak, of {count['needed']} needed, {verdict}",
                ]
            )
        if moved := figures.get("zeros_moved"):
            distances = f"{moved['median']:.2g} in the median, {moved['largest']:.2g} at most"
            rows.append(["zeros near the unit circle moved by", distances])
        return Table([], rows)

    def plots(self) -> list[Plot]:
        table = self.job.table
        name, taps = list(self.filters.items())[-1]
        plots = [fir_plots.taps_plot(taps * table.interpolate, name)]
        if self.zeros and len(self.zeros["ideal"]):
            plots.append(fir_plots.zeros_plot(self.zeros))
        if self.quick:
            return plots
        if self.curves:
            plots.append(fir_plots.error_plot(table.rate, self.curves, self.alternations))
        if self.basis is None:
            plots.append(fir_plots.delay_plot(table.rate, self.filters))
        if table.constraints.step or abs(taps.sum()) > 0.1 * np.abs(taps).sum():
            plots.append(fir_plots.step_plot(self.filters, table.constraints.step))
        return plots


def _show_error(error: float) -> str:
    return "0" if error < 1e-13 else f"{error:.2g}"
