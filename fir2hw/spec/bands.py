"""Bands: frequency ranges with a wanted gain, and a tolerance or a weight."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.tables import SpecTable, Table, key
from fir2hw.spec.values import Frequency, ListOf, Number, OneOrList, refuse

_GAIN = Number(-1e9, 1e9)
_LIMIT_KEYS = ("deviation", "ripple_db", "attenuation_db", "weight")


@dataclass(frozen=True, kw_only=True)
class Band(SpecTable):
    """One band. Its edges are in the units of the sample rate, as written."""

    start: float = key(Frequency(signed=True), "The band's lower edge.", name="from")
    stop: float = key(Frequency(signed=True), "The band's upper edge.", name="to")
    gain: float | tuple[float, float] | None = key(
        OneOrList(_GAIN, ListOf(_GAIN, 2, 2)), "The gain wanted, or [start, end] for a slope.", None
    )
    deviation: float | None = key(Number(1e-15, 1e9, positive=True), "The largest error allowed.", None)
    ripple_db: float | None = key(
        Number(1e-12, 100, positive=True, unit="dB"), "The peak-to-peak ripple allowed, in dB.", None
    )
    attenuation_db: float | None = key(
        Number(0, 300, positive=True, unit="dB", advice="; for a level of -70 dB write 70"),
        "The least attenuation, in dB.",
        None,
    )
    weight: float = key(Number(1e-12, 1e12, positive=True), "The weight of a band with no tolerance.", 1.0)

    @property
    def gains(self) -> tuple[float, float]:
        """The gain wanted at the lower and at the upper edge."""
        return self.gain if isinstance(self.gain, tuple) else (self.gain or 0.0, self.gain or 0.0)

    @property
    def tolerance(self) -> float | None:
        """The largest |A(f) - gain| that meets the band, or None if the band has only a weight."""
        if self.ripple_db is not None:
            ratio = 10 ** (self.ripple_db / 20)
            return max(map(abs, self.gains)) * (ratio - 1) / (ratio + 1)
        if self.attenuation_db is not None:
            return 10 ** (-self.attenuation_db / 20)
        return self.deviation


BANDS = ListOf(Table(Band), limits.BANDS, 1)


def show_frequency(hertz: float, rate: float | None = None) -> str:
    """A frequency as an engineer writes it. Against the default rate of 2 it has no unit."""
    if rate == 2:
        return f"{hertz:.8g}"
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(hertz) >= scale:
            return f"{hertz / scale:.8g} {unit}"
    return f"{hertz:.8g} Hz" if hertz else "0"


def without_hertz(text: str) -> str:
    """The text for a spec with no sample_rate, where a stage at another rate than 2 has shown its frequencies in Hz."""
    text = text.replace("(Hz)", "(times the input's Nyquist)").replace(
        "(kHz)", "(1000 times the input's Nyquist)"
    )
    number = r'(?<![\w".])(\d[\d.]*(?:e-\d+)?) (k?)Hz\b(?!")'
    return re.sub(number, lambda found: f"{float(found[1]) * 1000:.8g}" if found[2] else found[1], text)


def check_frequency(where: str, hertz: float, rate: float, rate_given: bool) -> float:
    """Refuse a frequency above Nyquist. One that exceeds it only by rounding error becomes Nyquist."""
    if abs(hertz) > rate / 2 * (1 + 1e-9):
        way_out = (
            f"{'lower it' if hertz > 0 else 'bring it nearer to 0'}, or raise sample_rate"
            if rate_given
            else 'with no sample_rate, frequencies are fractions of Nyquist: add one, as sample_rate = "48 kHz"'
        )
        unit_rate = rate if rate_given else 2
        raise InputError(
            f"{where} = {show_frequency(hertz, unit_rate)} is past the Nyquist frequency, "
            f"{show_frequency(rate / 2, unit_rate)}; {way_out}"
        )
    return math.copysign(rate / 2, hertz) if abs(hertz) > rate / 2 * (1 - 1e-12) else hertz


def checked_bands(
    bands: tuple[Band, ...], rate: float, rate_given: bool, two_sided: bool = False
) -> tuple[Band, ...]:
    """The bands in the user's order, each valid and none overlapping another. They may touch."""
    for band in bands:
        if band.start < 0 and not two_sided:
            why = "must be 0 or more, since the band holds on both sides of 0; only a [filter] can tell the two apart"
            refuse(f"{band.where}.from", band.start, why)
    checked = tuple(_checked_band(band, rate, rate_given) for band in bands)
    for lower, upper in pairwise(sorted(checked, key=lambda band: (band.start, band.stop))):
        if upper.start < lower.stop:
            raise InputError(
                f"{upper.where} (from {show_frequency(upper.start, rate)}) overlaps {lower.where} "
                f"(to {show_frequency(lower.stop, rate)}); move an edge, and leave a gap for the transition"
            )
    return checked


def _checked_band(band: Band, rate: float, rate_given: bool) -> Band:
    start = check_frequency(f"{band.where}.from", band.start, rate, rate_given)
    stop = check_frequency(f"{band.where}.to", band.stop, rate, rate_given)
    if stop <= start:
        raise InputError(
            f"{band.where} runs from {show_frequency(start, rate)} to {show_frequency(stop, rate)}; "
            "make `to` larger than `from`"
        )
    limit_keys = [name for name in _LIMIT_KEYS if name in band.given]
    if len(limit_keys) > 1:
        raise InputError(f"{band.where} has both {limit_keys[0]} and {limit_keys[1]}; keep one")
    if band.gain is None and band.attenuation_db is None:
        raise InputError(
            f"{band.where}.gain is missing; add gain = 1 to pass the band or gain = 0 to stop it"
        )
    if band.ripple_db is not None and band.gains == (0, 0):
        raise InputError(f"{band.where} has ripple_db with gain = 0; a stopband takes attenuation_db")
    return replace(band, start=start, stop=stop)


def lowpass_bands(at: Callable[[float], Any], edge: float, stop: float) -> list[dict[str, Any]]:
    """A starter's lowpass bands, as a spec writes them. `at` turns a fraction of Nyquist into a frequency."""
    return [
        {"from": at(0), "to": at(edge), "gain": 1, "ripple_db": 0.1},
        {"from": at(stop), "to": at(1), "gain": 0, "attenuation_db": 60},
    ]
