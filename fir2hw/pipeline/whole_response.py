"""The response of a route's leading filters together, with their aliases and a tone through them."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import whole_response
from fir2hw.analysis.passage import Linear
from fir2hw.analysis.target import Target, Zone, attenuation_db
from fir2hw.kinds.interface import Account
from fir2hw.pipeline.passband import Passband
from fir2hw.pipeline.routes import Route
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.tuning import Tuning
from fir2hw.report import bands, whole
from fir2hw.report.document import Section, Text

_ALIAS_EXCESS = 2.0  # an alias is warned of at this many times the level of the weakest stopband


class WholeResponse:
    """It covers the stages before the first transform or Farrow filter, and is empty if there are none."""

    def __init__(self, route: Route, accounts: Sequence[Account], spec: Spec) -> None:
        filters = list(takewhile(lambda passage: isinstance(passage, Linear), route.passages))
        spans = [span for span in route.spans if span.stop <= len(filters)]
        self._stages = filters[: spans[-1].stop] if spans else []
        self._later = [
            accounts[stage].sine_gain or math.prod(one.gain.sine_gain for one in route.passages[span])
            for stage, span in zip(route.stages[len(spans) :], route.spans[len(spans) :], strict=True)
        ]
        accounts, self._is_several = [accounts[stage] for stage in route.stages[: len(spans)]], len(spans) > 1
        self._last = route.places[len(self._stages) - 1] + 1
        self._links = links = [stage.gain for stage in self._stages]
        self._rate = spec.sample_rate * math.prod(link.up for link in links)
        self._passband = Passband(self._stages, accounts, spans, spec.sample_rate)
        self._stop_levels = [level for account in accounts for level in account.stop_levels]
        ideal = [link for draft in route.drafts[: len(spans)] for link in draft.ideal_links]
        self._whole = response = whole_response(links) if links else None
        wholes = {"ideal": whole_response(ideal) if self._is_several else None, "quantized": response}
        self._responses = {name: found for name, found in wholes.items() if found}
        self.figures: dict[str, Any] = {}
        self._tuning = self._aliases = None
        self._rejections: dict[str, float] = {}
        if not all(link.is_real for link in links):
            self._tuning = Tuning(self._stages, ideal, self._passband, self._rate)
            self._rejections = self._tuning.rejections
            self.figures |= {f"{what}_rejection_db": level for what, level in self._rejections.items()}
        # A lone table's own bands already say how much aliases onto its passband.
        falls = any(link.down > 1 for link in links)
        if not spec.is_lone and response and falls != any(link.up > 1 for link in links):
            grid, what = np.linspace(0, 0.5, len(response.grid)), "alias" if falls else "image"
            self._aliases = self._passband.strays(grid, np.abs(response.grid), what)
            if self._aliases:
                level = attenuation_db(float(self._aliases[1].max()))
                self.figures["alias_rejection_db"] = self._rejections[what] = level

    @property
    def is_bound(self) -> bool:
        """True if `sine_gain` multiplies the peaks of several stages, which may lie at different frequencies."""
        return len(self._later) > 1 or self._passband.leaves_the_response

    def sine_gain(self) -> float | None:
        """The largest gain for a sine, up to the pipeline's output."""
        leading: float | None
        if self._passband.leaves_the_response:
            leading = math.prod(link.sine_gain for link in self._links)
        elif self._tuning:
            leading = self._tuning.sine_gain()
        else:
            leading = self._whole.peak()[0] if self._whole else None if self._links else 1.0
        return leading and leading * math.prod(self._later)

    def tone(self) -> dict[str, Any] | None:
        found = self._tuning.tone() if self._tuning else None
        if self._whole:
            found = noise.passband_tone(
                self._stages, self._whole, self._passband.tone(noise.TONE_SHARE), self._rate
            )
        return found | {"after_stage": self._last} if found and self._later else found

    def lead(self) -> list[Text]:
        return self._passband.lead(self._rejections)

    def sections(self) -> list[Section]:
        if not self._is_several:
            return []
        if self._tuning:
            return self._tuning.sections()
        if not self._responses:
            return []
        return [Section("Response", whole.whole_plots(Target(), self._rate, self._responses, self._links))]

    def warnings(self, names: Sequence[str]) -> list[str]:
        """Warn of aliases that pass through the gaps between bands, even though every stage meets its own bands."""
        loudest = _ALIAS_EXCESS * max(self._stop_levels, default=math.inf)
        found = self._tuning.warnings(loudest) if self._tuning else self._loud_aliases(loudest)
        return found + self._passband.warnings(names)

    def _loud_aliases(self, loudest: float) -> list[str]:
        if not self._aliases:
            return []
        frequencies, gains = self._aliases
        loud = 2 * frequencies[gains > loudest]
        if not len(loud):
            return []
        stretch = bands.band_name(Zone(float(loud[0]), float(loud[-1]), (0, 0)), self._rate)
        effect = "aliases into" if "alias" in self._rejections else "holds an image of"
        return [
            f"No stopband holds down all of {stretch}, which {effect} the passband: it is as little as "
            f"{self.figures['alias_rejection_db']:.1f} dB down. Unless the signal has nothing there, extend a "
            "stopband over it, or raise a CIC's order."
        ]
