"""What an engineer checks first in a filter that has no bands: its corners, its curve, and what quantization kept."""

import numpy as np

from fir2hw.analysis.response import decibels
from fir2hw.kinds.iir.fidelity import DEPTH_DB, PASSBAND_DB, STOPBAND_DB, Fidelity
from fir2hw.kinds.iir.network import Network
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.iir.weighting import weighting_band, weighting_curve
from fir2hw.report.document import Item, Text
from fir2hw.spec.bands import show_frequency


def _show(fraction: float, rate: float) -> str:
    return show_frequency(float(f"{fraction * rate / 2:.4g}"), rate)


def landmarks(table: Iir, network: Network) -> list[Item]:
    rate = table.rate
    if table.source == "weighting":
        hertz = weighting_band(rate)
        errors = decibels(np.abs(network.response(2 * hertz / rate)) / weighting_curve(table.method, hertz))
        band = f"{show_frequency(hertz[0])} to {_show(2 * hertz[-1] / rate, rate)}"
        return [Text(f"It is within {np.abs(errors).max():.2f} dB of IEC 61672's curve from {band}.")]
    if table.source != "corners":
        return []
    grid = network.grid
    above = np.abs(network.response(grid)) ** 2 - 0.5
    places = np.flatnonzero((above[1:] > 0) != (above[:-1] > 0))
    corners = grid[places] + np.diff(grid)[places] * above[places] / (above[places] - above[places + 1])
    if len(corners) != np.size(table.cutoff or 0):
        return []
    return [Text(f"It is 3 dB down at {' and '.join(_show(corner, rate) for corner in corners)}.")]


def fidelity_text(found: Fidelity, rate: float) -> str:
    if found.is_kept:
        return (
            f"Quantization keeps the passband within {found.passband_error:.2g} dB of the ideal, and any notch or "
            f"stopband within {STOPBAND_DB:g} dB of its depth, down to {DEPTH_DB:g} dB"
        )
    faults = []
    if found.passband_error > PASSBAND_DB:
        faults.append(
            f"changed the gain at {_show(found.passband_at, rate)} by {found.passband_error:.2g} dB"
        )
    if found.stopband_rise > STOPBAND_DB:
        wanted, reached = found.depths
        faults.append(
            f"left {reached:.0f} dB of the {wanted:.0f} dB of rejection at {_show(found.stopband_at, rate)}"
        )
    return f"Quantization {' and '.join(faults)}"
