"""Scattered look-ahead, which gives a section's feedback several samples' time.

Each pole p gets M - 1 companions, evenly spaced around its own circle, and as many zeros that cancel them. The
denominator then has only the delays M and 2M, and its roots in z**M are p**M, so a stable section stays stable.
"""

import numpy as np

from fir2hw.analysis.response import Floats
from fir2hw.kinds.iir.block import Biquad
from fir2hw.kinds.iir.network import halves


def looking_ahead(rows: Floats, stride: int) -> Floats:
    """Sections with the same responses, whose feedback has only the delays `stride` and twice that."""
    from scipy.signal import lfilter

    if stride == 1:
        return rows
    ahead = np.zeros((len(rows), 2 * (2 * stride + 1)))
    for row, b, a in zip(rows, *halves(ahead), strict=True):
        # The trace of this matrix's power is the sum of the poles' powers.
        step = np.array([[-row[4], -row[5]], [1, 0]])
        a[::stride] = 1, -np.trace(np.linalg.matrix_power(step, stride)), row[5] ** stride
        length = 2 * stride + 1 if row[5] else stride + 2 if row[4] else 3
        b[:length] = lfilter(row[:3], row[3:], a)[:length]
    return ahead


def rounded_ahead(row: Floats, one: int, exact_dc: bool) -> Biquad:
    """A row of `looking_ahead`, rounded so that its zeros still cancel the poles that were added.

    Near those poles, the numerator depends on the sums of its taps that lie a stride apart. So running sums are rounded
    in that order, and not the taps themselves. A lowpass's sums are equal, and a total that they divide keeps them so.
    """
    b, a = halves(row * one)
    stride = len(b) // 2
    a1, a2 = round(a[stride]), round(a[-1])
    if exact_dc and (total := round(a.sum() / stride) * stride) > 0 and a1:
        a1, b = total - one - a2, b * total / a.sum()
    order = np.argsort(np.arange(len(b)) % stride, kind="stable")
    numerator = np.zeros(len(b), dtype=np.int64)
    numerator[order] = np.diff(np.rint(np.cumsum(b[order])), prepend=0)
    return Biquad.of([*numerator.tolist(), a1, a2], False)
