"""The methods, and the lengths that each can have."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.methods import equiripple, half_band, least_squares, minimum_phase, pulses, sampling, windowed
from fir2hw.methods.basis import Basis
from fir2hw.methods.job import Ideal, Job


def minimax_estimate(job: Job) -> float:
    """Kaiser's length estimate for an equiripple filter, at the most demanding transition between the bands."""
    target = job.target
    loosest = max(zone.tolerance or 0.0 for zone in target.zones)

    def across(width: float, first: float, second: float) -> float:
        return max(-10 * math.log10(first * second) - 13, 0.0) / (7.3 * width) + 1

    lengths = [5.0]
    for lower, upper in target.steps:
        height = abs(lower.gains[1] - upper.gains[0])
        first, second = ((zone.tolerance or loosest) / height for zone in (lower, upper))
        if first + second < 1 and upper.start > lower.stop:
            width = upper.start - lower.stop
            lengths.append(max(across(width, first, second), 0.6 * (1 - first - second) / width))
    factor = job.table.constraints.nyquist or (2 if job.table.method == "half-band" else 0)
    for zone in target.zones:
        share = (zone.tolerance or loosest) / target.level
        if factor and zone.start > 1 / factor:
            lengths.append(across(2 * (zone.start - 1 / factor), share, share))
        elif factor == 2 and zone.stop < 0.5:
            lengths.append(across(1 - 2 * zone.stop, share, share))
        if job.table.symmetry == "odd" and zone.gains[0] and zone.start:
            lengths.append(across(2 * zone.start, share / 2, share / 2))
    return max(lengths)


@dataclass(frozen=True)
class Method:
    """`steady` says that two more taps never make the design worse, so that lengths can be bisected.

    `miss`, if there is one, is a quicker way than the design to tell whether a length meets the tolerances.
    """

    design: Callable[[Job, int], Ideal]
    most_taps: int
    estimate: Callable[[Job], float] = minimax_estimate
    steady: bool = True
    miss: Callable[[Job, int], float] | None = None


_EQUIRIPPLE = Method(equiripple.design, equiripple.MOST_TAPS)
_PULSE = Method(pulses.design, limits.TAPS, steady=False)
_METHODS = {
    "equiripple": _EQUIRIPPLE,
    "cic-compensator": _EQUIRIPPLE,
    "least-squares": Method(
        least_squares.design, least_squares.MOST_TAPS, lambda job: 1.3 * minimax_estimate(job), steady=False
    ),
    "window": Method(windowed.design, limits.TAPS, windowed.estimate, steady=False),
    "frequency-sampling": Method(
        sampling.design, limits.TAPS, lambda job: 1.4 * minimax_estimate(job), steady=False
    ),
    "half-band": Method(half_band.design_half_band, 2 * equiripple.MOST_TAPS - 1),
    "hilbert": Method(half_band.design_hilbert, equiripple.MOST_TAPS),
    "raised-cosine": _PULSE,
    "root-raised-cosine": _PULSE,
}
_MINIMUM_PHASE = Method(
    minimum_phase.design,
    minimum_phase.MOST_TAPS,
    lambda job: minimax_estimate(minimum_phase.squared_job(job)) / 2,
    miss=minimum_phase.miss,
)


def method_of(job: Job) -> Method:
    return _METHODS[job.table.method] if job.table.phase == "linear" else _MINIMUM_PHASE


def most_taps(job: Job) -> int:
    table = job.table
    if table.constraints.given and table.method != "least-squares":
        return equiripple.MOST_CONSTRAINED_TAPS // (1 if table.phase == "linear" else 2)
    if table.method == "frequency-sampling" and table.samples is None and job.target.gaps:
        return sampling.MOST_OPTIMISED_TAPS
    return method_of(job).most_taps


def _blocked_band(job: Job, length: int) -> tuple[int, float] | None:
    """The index of a band that needs gain at a forced zero of this filter type, and that zero's frequency."""
    if job.table.phase == "linear":
        for index, zone in enumerate(job.target.zones):
            for zero in Basis(length, job.table.symmetry).forced_zeros:
                if zone.start <= zero <= zone.stop and abs(zone.wanted(zero)) > (zone.tolerance or 0.0):
                    return index, zero
    return None


def length_series(job: Job) -> list[range]:
    """The lengths that the filter may have, as one series for each type."""
    table, stop = job.table, most_taps(job) + 1
    shortest = max((tap.index + 1 for tap in table.constraints.taps), default=1)
    if table.phase != "linear":
        return [range(1, stop)]
    if table.method == "half-band" or table.complement or _is_sparse_hilbert(job):
        series = [range(3, stop, 4)]
    elif table.constraints.nyquist or table.method.endswith("raised-cosine"):
        series = [range(3, stop, 2)]
    else:
        series = [range(3 if table.symmetry == "odd" else 1, stop, 2), range(2, stop, 2)]
    usable = [lengths for lengths in series if _blocked_band(job, lengths[0]) is None]
    if not usable:
        check_length(job, series[-1][0])
    return [lengths[max(-((lengths[0] - shortest) // lengths.step), 0) :] for lengths in usable]


def _is_sparse_hilbert(job: Job) -> bool:
    return job.table.method == "hilbert" and half_band.is_mirrored_band(job.target)


def check_length(job: Job, length: int) -> None:
    """Refuse a length that is past the method's limit, or whose type cannot have the response."""
    where, symmetry = job.where, job.table.symmetry
    if length > most_taps(job):
        raise InputError(
            f"{where}.taps = {length}: {describe_method(job)} is limited to {most_taps(job)} taps; "
            f'use fewer, or method = "window", which takes {limits.TAPS}'
        )
    blocked = _blocked_band(job, length)
    if blocked is None:
        return
    index, zero = blocked
    if zero == 0:
        way_out = (
            "start the band above 0"
            if job.table.method == "hilbert"
            else ('use symmetry = "even", or start the band above 0')
        )
        reason = "with odd symmetry the taps cancel at DC, so the gain there is always 0"
    else:
        parity = "an even" if length % 2 == 0 else "an odd"
        way_out = f"use taps = {length + 1}" + (f" or {length - 1}" if length > 3 else "")
        if symmetry == "even" and not any(z.start == 0 and z.gains[0] for z in job.target.zones):
            way_out += ', or symmetry = "odd"'
        way_out += ", or end the band below Nyquist"
        reason = (
            f"{parity} length with {symmetry} symmetry (type {Basis(length, symmetry).type_name}) "
            "is always 0 at Nyquist"
        )
    raise InputError(f"{where}.bands[{index}] asks for gain at {job.show(zero)}, but {reason}; {way_out}")


def describe_method(job: Job) -> str:
    table = job.table
    if table.phase != "linear":
        return f"a {'constrained ' if table.constraints.given else ''}{table.phase}-phase design"
    if table.constraints.given and table.method != "least-squares":
        return "a design with constraints"
    return f'method = "{table.method}"' + (
        f" with a {table.window} window" if table.method == "window" else ""
    )
