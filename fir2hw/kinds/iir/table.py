"""The [iir] table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.bands import BANDS, Band, checked_bands
from fir2hw.spec.corners import CUTOFF, TYPE, Cutoff, check_below_nyquist, checked_cutoff
from fir2hw.spec.ramp import ramp_key
from fir2hw.spec.sets import set_tables
from fir2hw.spec.tables import SpecTable, Table, key
from fir2hw.spec.values import (
    Boolean,
    Choice,
    Frequency,
    Integer,
    ListOf,
    Number,
    OneOrList,
    Text,
    Time,
    refuse,
)

IIR_METHODS = ("elliptic", "butterworth", "chebyshev1", "chebyshev2")  # those that can be fitted to bands
WEIGHTINGS = ("a-weighting", "c-weighting")
WITH_GAIN = ("peak", "low-shelf", "high-shelf")
BIQUAD_TYPES = (*WITH_GAIN, "notch", "lowpass", "highpass", "bandpass", "allpass", "dc-blocker")
# The keys that each family takes beside its order and its corners.
FAMILY_KEYS = {
    "butterworth": (),
    "chebyshev1": ("ripple_db",),
    "chebyshev2": ("attenuation_db",),
    "elliptic": ("ripple_db", "attenuation_db"),
    "bessel": (),
    "linkwitz-riley": (),
}
_LEAST_WEIGHTING_RATE = 4000


@dataclass(frozen=True, kw_only=True)
class BiquadRecipe(SpecTable):
    type: str = key(Choice(*BIQUAD_TYPES), "The shape.")
    at: float = key(Frequency(positive=True), "The centre or the corner.")
    q: float = key(Number(0.01, 1e4), "The quality factor.", math.sqrt(0.5))
    octaves: float | None = key(Number(0.001, 10), "Instead of q: the bandwidth.", None)
    gain_db: float = key(Number(-80, 80, unit="dB"), "The gain of a peak or a shelf.", 0.0)

    def quality(self, rate: float) -> float:
        """The section's Q.

        A bandwidth is corrected for the bilinear transform's warping, as in the Audio EQ Cookbook.
        """
        if self.octaves is None:
            return self.q
        angle = 2 * math.pi * self.at / rate
        return 0.5 / math.sinh(min(math.log(2) / 2 * self.octaves * angle / math.sin(angle), 100))


@dataclass(frozen=True, kw_only=True)
class ReloadRange(SpecTable):
    lowest: float | None = key(
        Frequency(positive=True), "A band's lowest frequency; 20 Hz in 48 kHz by default.", None
    )
    max_q: float = key(Number(0.01, 1e4), "A band's largest Q.", 10.0)
    max_gain_db: float = key(
        Number(0, 80, unit="dB"), "The largest boost or cut, and the largest total gain.", 12.0
    )


class _SetOfKeys:
    """A table of design keys, which is read once the filter's own keys are known."""

    def read(self, value: Any, where: str) -> Any:
        if not isinstance(value, Mapping):
            refuse(where, value, "must be a table of the keys that design a filter, as { sections = [...] }")
        return value

    def schema(self) -> dict[str, Any]:
        return {"type": "object"}


@dataclass(frozen=True, kw_only=True)
class Iir(SpecTable):
    of_all_sets = ("sets", "reloadable", "ramp", "reload_range", "structure", "complement", "decimate")

    method: str = key(
        Choice(*IIR_METHODS, "bessel", "linkwitz-riley", *WEIGHTINGS),
        "The prototype, or a weighting.",
        "elliptic",
    )
    bands: tuple[Band, ...] = key(BANDS, "What the magnitude must be.", ())
    order: int | str = key(Integer(1, limits.IIR_ORDER, ("lowest",)), "The filter's order.", "lowest")
    type: str | None = key(TYPE, "Instead of bands: the shape, with cutoff and order.", None)
    cutoff: Cutoff | None = key(CUTOFF, "The corner, or a band's two.", None)
    ripple_db: float | None = key(Number(1e-6, 20, unit="dB"), "With cutoff: the passband's ripple.", None)
    attenuation_db: float | None = key(Number(1, 200, unit="dB"), "With cutoff: the stopband's depth.", None)
    norm: str = key(
        Choice("phase", "mag", "delay"), 'Of a Bessel filter; "mag" puts -3 dB at the cutoff.', "phase"
    )
    biquads: tuple[BiquadRecipe, ...] | str | None = key(
        OneOrList(Text(), ListOf(Table(BiquadRecipe), limits.IIR_ORDER // 2, 1)),
        "Instead of a method: equalizer bands, or the path of a file of filter lines.",
        None,
    )
    preamp_db: float = key(Number(-80, 40, unit="dB"), "A gain for the biquads as a whole.", 0.0)
    sections: tuple[tuple[float, ...], ...] | str | None = key(
        OneOrList(Text(), ListOf(ListOf(Number(), 6, 6), limits.IIR_ORDER // 2, 1)),
        "Instead of a method: rows of [b0, b1, b2, a0, a1, a2], or a file's path.",
        None,
    )
    exact_dc: bool | None = key(Boolean(), "Make a lowpass's gain at DC exactly 1 after quantization.", None)
    sets: tuple[Any, ...] = key(
        ListOf(_SetOfKeys(), limits.SETS, 2), "Several filters to switch among, each a table of keys.", ()
    )
    reloadable: bool = key(Boolean(), "Let the coefficients be rewritten at run time.", False)
    ramp: Time | None = ramp_key()
    reload_range: ReloadRange = key(Table(ReloadRange), "The settings that a reload may have.", ReloadRange())
    structure: str = key(Choice("cascade", "allpass-pair", "look-ahead"), "How it is computed.", "cascade")
    complement: bool = key(Boolean(), "Add an allpass pair's other output, the branches' difference.", False)
    decimate: int = key(Integer(1, 2), "2 makes an allpass pair a half-band that runs at half the rate.", 1)

    rate: float = 2.0
    built_sections: int | None = None  # those of the build that this filter is to be loaded into
    built_stride: int | None = None

    @property
    def source(self) -> str:
        """What defines the filter: "sections", "biquads", "weighting", "corners" or "bands"."""
        if self.sections is not None or self.biquads is not None:
            return "biquads" if self.sections is None else "sections"
        if self.method in WEIGHTINGS:
            return "weighting"
        return "corners" if self.type or self.cutoff else "bands"


# The keys that define a filter, for each source. A finished filter may also have bands, to be checked against.
_DEFINING = {
    "sections": ("sections", "bands"),
    "biquads": ("biquads", "preamp_db", "bands"),
    "weighting": ("method", "bands"),
    "corners": ("cutoff", "type", "method", "order", "ripple_db", "attenuation_db", "norm"),
    "bands": ("bands", "method", "order"),
}


def checked_iir(table: Iir, rate: float, rate_given: bool) -> Iir:
    """A table with sets becomes that of its first set, and holds each of them as a whole table."""
    if table.sets:
        sets = tuple(checked_iir(one, rate, rate_given) for one in set_tables(table, "sections"))
        return replace(sets[0], sets=sets, ramp=table.ramp, where=table.where)
    where, source = table.where, table.source
    if source == "bands" and table.method not in IIR_METHODS:
        raise InputError(
            f'{where}.method = "{table.method}" is not fitted to bands; give it type, cutoff and order'
        )
    if source == "bands" and not table.bands:
        raise InputError(
            f"{where} needs bands to design for, or sections, or biquads, or a type and a cutoff"
        )
    for name in sorted(table.given & {name for names in _DEFINING.values() for name in names}):
        if name not in _DEFINING[source]:
            first = f'method = "{table.method}"' if source == "weighting" else _DEFINING[source][0]
            raise InputError(f"{where} has both {first} and {name}; keep one")
    if table.decimate > 1 and source != "bands":
        refuse(
            f"{where}.decimate", 2, "needs a half-band designed from bands; remove it, or design from bands"
        )
    for name, is_set in (("complement", table.complement), ("decimate", table.decimate > 1)):
        if is_set and table.structure != "allpass-pair":
            raise InputError(f'{where}.{name} needs two allpass branches; add structure = "allpass-pair"')
    if lowest := table.reload_range.lowest:
        check_below_nyquist(f"{where}.reload_range.lowest", lowest, rate, rate_given)
    if source == "corners":
        table = _with_corners(table, rate, rate_given)
    if source == "weighting" and rate < _LEAST_WEIGHTING_RATE:
        refuse(f"{where}.method", table.method, 'needs a rate of 4 kHz or more, as sample_rate = "48 kHz"')
    for recipe in table.biquads if isinstance(table.biquads, tuple) else ():
        _check_recipe(recipe, rate, rate_given)
    return replace(table, rate=rate, bands=checked_bands(table.bands, rate, rate_given))


def _with_corners(table: Iir, rate: float, rate_given: bool) -> Iir:
    """With no method, the family is the one that takes the keys which are given."""
    where = table.where
    cutoff = checked_cutoff(where, table.type, table.cutoff, rate, rate_given)
    stated = tuple(name for name in FAMILY_KEYS["elliptic"] if name in table.given)
    implied = "bessel" if "norm" in table.given else next(m for m in FAMILY_KEYS if FAMILY_KEYS[m] == stated)
    method = table.method if "method" in table.given else implied
    for name, example in (("ripple_db", 0.5), ("attenuation_db", 60)):
        if name in FAMILY_KEYS[method] and name not in stated:
            raise InputError(
                f'{where}.{name} is missing; method = "{method}" needs it, as {name} = {example}'
            )
        if name in stated and name not in FAMILY_KEYS[method]:
            refuse(
                f"{where}.{name}", getattr(table, name), f'method = "{method}" has no use for it; remove it'
            )
    if "norm" in table.given and method != "bessel":
        refuse(f"{where}.norm", table.norm, "only a Bessel filter has one; remove it")
    if table.ripple_db and table.attenuation_db and table.attenuation_db <= table.ripple_db:
        refuse(f"{where}.attenuation_db", table.attenuation_db, "must be more than ripple_db")
    if not isinstance(table.order, int):
        raise InputError(f"{where}.order is missing; a filter given by its cutoff needs one, as order = 2")
    if method == "linkwitz-riley" and table.order % 2:
        why = f"a Linkwitz-Riley filter is a Butterworth filter twice, so its order is even; use {table.order + 1}"
        refuse(f"{where}.order", table.order, why)
    if isinstance(cutoff, tuple) and 2 * table.order > limits.IIR_ORDER:
        why = f"a band filter has twice as many poles, past the limit of {limits.IIR_ORDER}; lower it"
        refuse(f"{where}.order", table.order, why)
    return replace(table, method=method, cutoff=cutoff)


def _check_recipe(recipe: BiquadRecipe, rate: float, rate_given: bool) -> None:
    where = recipe.where
    check_below_nyquist(f"{where}.at", recipe.at, rate, rate_given)
    if recipe.type in WITH_GAIN and "gain_db" not in recipe.given:
        raise InputError(f"{where}.gain_db is missing; a {recipe.type} needs one, as gain_db = 3")
    if recipe.type not in WITH_GAIN and recipe.gain_db:
        refuse(f"{where}.gain_db", recipe.gain_db, f'a {recipe.type} has no gain; remove it, or use a "peak"')
    if {"q", "octaves"} <= recipe.given:
        raise InputError(f"{where} has both q and octaves; keep one")
    if recipe.type == "dc-blocker" and recipe.given & {"q", "octaves"}:
        raise InputError(
            f"{where} is a dc-blocker, which has one pole and so no Q or bandwidth; remove the key"
        )
    if recipe.octaves and recipe.quality(rate) < 0.01:
        refuse(f"{where}.octaves", recipe.octaves, "reaches too far past Nyquist; narrow it, or give q")
