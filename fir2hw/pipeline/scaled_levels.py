"""Warns of gains and filters that scale a power or a level in dB, where an amplitude was likely meant."""

import math

from fir2hw.pipeline.routes import Linked
from fir2hw.pipeline.spec import Spec

# How far from 1 a gain may be before it moves a level of -60 dB, or any power, by about 0.2 dB.
_UNSEEN = {"db": 0.003, "power": 0.05}
_LEAST_FILTER_GAIN = 0.1  # at DC; a filter with less is there to take out the mean


def scaled_level_warnings(spec: Spec, linked: Linked) -> list[str]:
    """Stages in a row are judged together, since one may make up the gain of another."""
    rows: dict[int, tuple[list[str], float]] = {}  # by the number of their last stage
    for number, (stage, draft) in enumerate(zip(spec.stages, linked.drafts, strict=True), 1):
        links = draft.ideal_links
        if linked.levels[stage.sources[0]] in _UNSEEN and stage.is_written and links:
            names, gain = rows.pop(stage.sources[0], ([], 1.0))
            for link in links:
                keeps_mean = len(link.taps) == 1 or abs(link.dc_gain) >= _LEAST_FILTER_GAIN
                gain *= link.dc_gain if keeps_mean and link.is_whole else 0
            rows[number] = [*names, stage.where], gain
    found = []
    for number, (names, gain) in rows.items():
        level = linked.levels[number]
        if gain > 0 and abs(gain - 1) > _UNSEEN.get(level, math.inf):
            db = 10 * math.log10(gain)
            effect = {
                "db": f"the decibels themselves by {gain:.4g}, so that -20 dB becomes {-20 * gain:.3g} dB",
                "power": f"a power by {gain:.4g}, which is {db:+.1f} dB and not {2 * db:+.1f} dB",
            }[level]
            found.append(
                f"{' and '.join(names)} multipl{'y' if names[1:] else 'ies'} {effect}. To calibrate a level, "
                "put the gain before it; to smooth one, use a gain of 1 at DC."
            )
    return found
