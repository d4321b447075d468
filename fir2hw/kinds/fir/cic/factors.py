"""Bands that are judged at several of a CIC's factors. A band keeps its share of the CIC's lower rate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fir2hw.analysis.target import Target
from fir2hw.kinds.interface import Account
from fir2hw.report import bands
from fir2hw.report.document import Text
from fir2hw.report.fir_quantization import verdict
from fir2hw.spec.fir import Filter


def judged_factors(cic: Filter) -> list[int]:
    """The factors to check.

    The response tends monotonically to a power of sinc as the factor grows, so the ends are the worst.
    """
    least, most = cic.rates
    doubled = (least << k for k in range((most // least).bit_length()))
    return sorted({least, least + 1, cic.decimate * cic.interpolate, most, *doubled})


def with_margin(built: Target, others: Sequence[Target]) -> Target:
    """The bands at the built factor, tightened so that a filter which meets them meets them at the others too."""
    zones = []
    for place, zone in enumerate(built.zones):
        frequencies = np.linspace(zone.start, zone.stop, 257)
        shape = zone.shaping(frequencies)
        is_loud = shape > 1e-3 * shape.max()  # near a null of the CIC, the ratio says nothing
        ratios = np.array(
            [other.zones[place].shaping(frequencies)[is_loud] / shape[is_loud] for other in others]
        )
        if zone.tolerance:
            left = (zone.tolerance - zone.level * float(np.abs(ratios - 1).max())) / float(ratios.max())
            zone = replace(zone, tolerance=max(left, zone.tolerance / 5))
        zones.append(zone)
    return replace(built, zones=tuple(zones))


def judge_over_factors(
    account: Account, target: Target, rate: float, found: Mapping[int, Sequence[float]]
) -> None:
    """`found` has each band's deviation at each factor. The account's verdict becomes that of the worst."""
    worst = [max(column) for column in zip(*found.values(), strict=True)]
    columns = {f"by {factor}": found[factor] for factor in (min(found), max(found))} | {"worst": worst}
    account.lead += [
        Text(f"Judged at the factors {', '.join(map(str, found))}. The two ends are the worst of any."),
        bands.band_table(target, rate, columns),
    ]
    account.figures["bands"] = [
        own | over
        for own, over in zip(
            account.figures["bands"] or [{} for _ in worst],
            bands.band_figures(target, rate, {"worst_": worst}),
            strict=True,
        )
    ]
    account.figures["judged_factors"] = list(found)
    was_met, account.meets, account.verdict = account.meets, target.meets(worst), verdict(target, rate, worst)
    if account.meets is not False:
        account.advice, account.remedies = [], None
    elif was_met is not False:
        factor = max(found, key=lambda factor: target.ratio(found[factor]))
        advice = f"The worst factor is {factor}. Narrow the rates, build for one nearer to it, or loosen the bands."
        account.advice.append(Text(advice, "warning"))
