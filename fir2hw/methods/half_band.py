"""Half-band filters and Hilbert transformers, designed at half length so that their zeros are exact.

After Vaidyanathan and Nguyen, "A 'trick' for the design of FIR half-band filters" (1987).
"""

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target, Zone
from fir2hw.methods import equiripple
from fir2hw.methods.basis import padded
from fir2hw.methods.job import Ideal, Job


def _spread(taps: Floats) -> Floats:
    spread = np.zeros(2 * len(taps) - 1)
    spread[::2] = taps
    return spread


def _used(taps: Floats) -> int:
    return len(np.trim_zeros(taps))


def design_half_band(job: Job, length: int) -> Ideal:
    if job.table.constraints.given:
        return equiripple.design(job, length)
    first = job.target.ordered[0]
    is_low = first.stop <= 0.5
    edge = first.stop if is_low else 1 - first.start
    target = Target((Zone(0.0, 2 * edge, (1.0, 1.0)),))
    branch = equiripple.plain_design(job, target, (length + 1) // 2, "even").taps
    is_lowpass = is_low != first.is_stop
    taps = _spread(branch) * (0.5 if is_lowpass else -0.5) + 0.0
    taps[length // 2] = 0.5
    return Ideal(taps, frozenset({length // 2}), warnings=equiripple.spare_taps_warning(_used(taps), length))


def is_mirrored_band(target: Target) -> bool:
    """Whether the target is one flat band centred on half of Nyquist: every other tap is then 0."""
    zone = target.zones[0]
    return len(target.zones) == 1 and zone.is_flat and abs(zone.start + zone.stop - 1) < 1e-9


def design_hilbert(job: Job, length: int) -> Ideal:
    if length % 2 == 0 or job.table.constraints.given or not is_mirrored_band(job.target):
        return equiripple.design(job, length)
    zone = job.target.zones[0]
    target = Target((Zone(2 * zone.start, 1.0, zone.gains),))
    taps = padded(_spread(equiripple.plain_design(job, target, (length + 1) // 4 * 2, "odd").taps), length)
    return Ideal(taps, warnings=equiripple.spare_taps_warning(_used(taps), length - (length % 4 == 1) * 2))
