"""The response of a route's leading filters together, with their aliases and a tone through them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from fir2hw.analysis import noise
from fir2hw.analysis.cascade import aliases_of, whole_response
from fir2hw.analysis.passage import Linear
from fir2hw.analysis.target import Target, Zone, attenuation_db
from fir2hw.kinds.interface import Account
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
        self._passband = self._narrowest_passband(accounts)
        self._stop_levels = [level for account in accounts for level in account.stop_levels]
        ideal = [link for draft in route.drafts[: len(spans)] for link in draft.ideal_links]
        self._whole = response = whole_response(links) if links else None
        wholes = {"ideal": whole_response(ideal) if self._is_several else None, "quantized": response}
        self._responses = {name: found for name, found in wholes.items() if found}
        self.figures: dict[str, Any] = {}
        self._tuning = self._aliases = None
        if not all(link.is_real for link in links):
            self._tuning = Tuning(self._stages, ideal, accounts, [span.start for span in spans], self._rate)
            self.figures |= self._tuning.figures
        # A lone table's own bands already say how much aliases onto its passband.
        if not spec.is_lone and response and self._passband.zones:
            self._aliases = aliases_of(links, response, self._passband.zones[0])
        if self._aliases:
            self.figures["alias_rejection_db"] = attenuation_db(float(self._aliases[1].max()))

    def _narrowest_passband(self, accounts: Sequence[Account]) -> Target:
        zones = [zone for account in accounts for zone in account.passbands]
        zones = zones or [zone for account in accounts for zone in account.guessed_passbands]
        if self._is_several:
            zones.sort(key=lambda zone: zone.stop - zone.start)
        nyquist = self._rate / 2
        return Target(tuple(replace(z, start=z.start / nyquist, stop=z.stop / nyquist) for z in zones[:1]))

    @property
    def is_bound(self) -> bool:
        """True if `sine_gain` multiplies the peaks of several later stages, which may lie at different frequencies."""
        return len(self._later) > 1

    def sine_gain(self) -> float | None:
        """The largest gain for a sine, up to the pipeline's output."""
        if self._tuning:
            leading = self._tuning.sine_gain()
        else:
            leading = self._whole.peak()[0] if self._whole else None if self._links else 1.0
        return leading and leading * math.prod(self._later)

    def tone(self) -> dict[str, Any] | None:
        found = self._tuning.tone() if self._tuning else None
        if self._whole:
            found = noise.passband_tone(self._stages, self._whole, self._passband, self._rate)
        return found | {"after_stage": self._last} if found and self._later else found

    def lead(self) -> list[Text]:
        if self._tuning:
            return self._tuning.lead()
        if (rejection := self.figures.get("alias_rejection_db")) is None:
            return []
        what = "Whatever aliases onto" if any(link.down > 1 for link in self._links) else "Every image of"
        band = bands.band_name(self._passband.zones[0], self._rate)
        return [Text(f"{what} {band} is at least {rejection:.1f} dB down.")]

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
        if self._tuning:
            return self._tuning.warnings(loudest, names)
        if not self._aliases:
            return []
        frequencies, gains = self._aliases
        loud = frequencies[gains > loudest]
        if not len(loud):
            return []
        stretch = bands.band_name(Zone(float(loud[0]), float(loud[-1]), (0, 0)), self._rate)
        effect = "aliases into" if any(link.down > 1 for link in self._links) else "holds an image of"
        return [
            f"No stopband holds down all of {stretch}, which {effect} the passband: it is as little as "
            f"{self.figures['alias_rejection_db']:.1f} dB down. Unless the signal has nothing there, extend a "
            "stopband over it, or raise a CIC's order."
        ]
