"""Frequency sampling: the filter whose amplitude passes through given samples."""

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.errors import InputError, SpecNotMetError
from fir2hw.methods.basis import Basis
from fir2hw.methods.constraints import Conditions, Freedom
from fir2hw.methods.corridor import corridor_of
from fir2hw.methods.job import Ideal, Job
from fir2hw.methods.linear_program import constrained_minimax

MOST_OPTIMISED_TAPS = 1024


def design(job: Job, length: int) -> Ideal:
    basis, offset = Basis(length, job.table.symmetry), job.table.offset
    frequencies = 2 * (np.arange(int(length / 2 - offset) + 1) + offset) / length
    is_forced = np.isin(frequencies, basis.forced_zeros)
    if job.table.samples is not None:
        return Ideal(_through(basis, offset, _given_samples(job, basis, frequencies)))
    totals, counts = np.zeros(len(frequencies)), np.zeros(len(frequencies))
    for zone in job.target.zones:
        inside = (frequencies > zone.start - 1e-12) & (frequencies < zone.stop + 1e-12)
        totals += inside * zone.wanted(frequencies)
        counts += inside
    # A sample on an edge that two bands share takes their mean.
    samples = np.where(is_forced, 0.0, totals / np.maximum(counts, 1))
    free = np.flatnonzero((counts == 0) & ~is_forced)
    if not len(free):
        return Ideal(_through(basis, offset, samples))
    if length > MOST_OPTIMISED_TAPS:
        raise InputError(
            f"{job.where}.taps = {length}: samples in gaps are optimised for up to {MOST_OPTIMISED_TAPS} taps; "
            "give them all as `samples`, or let the bands touch"
        )
    directions = [_through(basis, offset, 1.0 * (np.arange(len(samples)) == k))[basis.indices] for k in free]
    freedom = Freedom(_through(basis, offset, samples)[basis.indices], np.column_stack(directions))
    fit = constrained_minimax(basis, corridor_of(job.target, job.where), Conditions(), freedom)
    if fit is None:
        raise SpecNotMetError(f"the samples in the gaps could not be optimised for {length} taps; try fewer")
    values = basis.rows(frequencies[free]) @ fit.taps[basis.indices]
    shown = ", ".join(f"A[{k}] = {value:.6g}" for k, value in zip(free[:8], values, strict=False))
    return Ideal(
        fit.taps, notes=(f"Samples in the gaps were optimised: {shown}{', …' if len(free) > 8 else ''}.",)
    )


def _given_samples(job: Job, basis: Basis, frequencies: Floats) -> Floats:
    samples = np.array(job.table.samples, dtype=float)
    if len(samples) == len(frequencies) - 1 and frequencies[-1] in basis.forced_zeros:
        samples = np.append(samples, 0.0)
    if len(samples) != len(frequencies):
        raise InputError(
            f"{job.where}.samples has {len(samples)} values, but {basis.length} taps take {len(frequencies)}: "
            "those from k = 0 up to the Nyquist frequency, which the rest mirror"
        )
    for k in np.flatnonzero(np.isin(frequencies, basis.forced_zeros) & (samples != 0)):
        raise InputError(
            f"{job.where}.samples[{k}] = {samples[k]:g}, but a type {basis.type_name} filter is always 0 at "
            f"{'Nyquist' if frequencies[k] else 'DC'}; make it 0, or change the length, symmetry or offset"
        )
    return samples


def _through(basis: Basis, offset: float, samples: Floats) -> Floats:
    """The inverse DFT of the samples, given their linear phase."""
    length = basis.length
    bins = np.arange(len(samples)) + offset
    mirrored = np.where((bins == 0) | (2 * bins == length), 1.0, 2.0)
    spectrum = mirrored * samples * np.exp(-1j * np.pi * bins * (length - 1) / length)
    taps = np.fft.ifft(spectrum, length) * np.exp(2j * np.pi * offset * np.arange(length) / length)
    unknowns = (taps.real if basis.symmetry == "even" else -taps.imag)[basis.indices]
    return basis.taps(np.where(np.abs(unknowns) < 1e-14 * np.abs(samples).max(), 0.0, unknowns))
