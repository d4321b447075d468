"""The [filter] and [chain] tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.bands import BANDS, Band, checked_bands
from fir2hw.spec.corners import CUTOFF, TYPE, Cutoff, checked_cutoff
from fir2hw.spec.fir_checks import check_keys, checked_constraints
from fir2hw.spec.given_taps import SCALE, SETS, TAPS, are_words, with_given_taps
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
    Time,
    refuse,
)

WINDOWS = ("kaiser", "rectangular", "bartlett", "hann", "hamming", "blackman")
METHODS = (
    "equiripple",
    "least-squares",
    "window",
    "frequency-sampling",
    "half-band",
    "hilbert",
    "raised-cosine",
    "root-raised-cosine",
    "cic",
    "cic-compensator",
)
STRUCTURES = (
    "direct",
    "cheapest",
    "interpolated",
    "masking",
    "running-sums",
    "multirate",
    "frequency-sampling",
    "fft",
)
_INDEX = Integer(0, limits.TAPS - 1)
_FACTOR = Integer(1, limits.RATE_FACTOR)


@dataclass(frozen=True, kw_only=True)
class Point(SpecTable):
    at: float = key(Frequency(), "The frequency.")
    gain: float = key(Number(), "The exact gain there.")


@dataclass(frozen=True, kw_only=True)
class Flat(SpecTable):
    at: float = key(Frequency(), "The frequency.")
    derivatives: int = key(Integer(1, 32), "How many derivatives of the amplitude are zero there.")


@dataclass(frozen=True, kw_only=True)
class Monotone(SpecTable):
    start: float = key(Frequency(), "The lower edge.", name="from")
    stop: float = key(Frequency(), "The upper edge.", name="to")
    direction: str = key(Choice("down", "up"), "The way that the amplitude goes.")


@dataclass(frozen=True, kw_only=True)
class FixedTap(SpecTable):
    index: int = key(_INDEX, "The tap, counted from 0.")
    value: float = key(Number(), "Its exact value.")


@dataclass(frozen=True, kw_only=True)
class StepLimit(SpecTable):
    start: int = key(_INDEX, "The first sample, counted from 0.", name="from")
    stop: int = key(_INDEX, "The last sample, included.", name="to")
    low: float | None = key(Number(), "The least value of the step response.", None, name="min")
    high: float | None = key(Number(), "The largest value of the step response.", None, name="max")


def _list_of(definition: type[SpecTable]) -> ListOf:
    return ListOf(Table(definition), limits.CONSTRAINTS)


@dataclass(frozen=True, kw_only=True)
class Constraints(SpecTable):
    zeros: tuple[float, ...] = key(ListOf(Frequency(), limits.CONSTRAINTS), "Frequencies of zero gain.", ())
    points: tuple[Point, ...] = key(_list_of(Point), "Exact gains.", ())
    flat: tuple[Flat, ...] = key(_list_of(Flat), "Frequencies where the amplitude is flat.", ())
    monotone: tuple[Monotone, ...] = key(_list_of(Monotone), "Stretches with no ripple.", ())
    taps: tuple[FixedTap, ...] = key(_list_of(FixedTap), "Taps with a fixed value.", ())
    step: tuple[StepLimit, ...] = key(_list_of(StepLimit), "Limits on the step response.", ())
    nyquist: int | None = key(Integer(2, limits.RATE_FACTOR), "L, for a Nyquist (Lth-band) filter.", None)
    nonnegative: bool = key(Boolean(), "Keep the amplitude at or above 0, so that it can be factored.", False)


@dataclass(frozen=True, kw_only=True)
class Filter(SpecTable):
    """One FIR filter. Its frequencies are relative to `rate`, the input's rate times `interpolate`."""

    of_all_sets = (
        "sets",
        "per_channel",
        "ramp",
        "reloadable",
        "decimate",
        "interpolate",
        "structure",
        "complement",
    )

    method: str = key(Choice(*METHODS), "How the filter is designed.", "equiripple")
    bands: tuple[Band, ...] = key(BANDS, "What the response must be.", ())
    structure: str = key(Choice(*STRUCTURES), 'How the filter is computed; "cheapest" tries each.', "direct")
    latency: int | None = key(
        Integer(limits.LEAST_PARTITION, 2**31), 'The most delay, in samples, that "fft" may add.', None
    )
    type: str | None = key(TYPE, "Instead of bands: the shape, with cutoff and taps.", None)
    cutoff: Cutoff | None = key(CUTOFF, "The corner, 6 dB down, or a band's two.", None)
    taps: int | str = key(Integer(1, limits.TAPS, ("fewest",)), "The length.", "fewest")
    symmetry: str = key(
        Choice("even", "odd", "none"), 'The symmetry of the taps; "none" lets any be reloaded.', "even"
    )
    phase: str = key(Choice("linear", "minimum", "maximum"), "The phase response.", "linear")
    window: str = key(Choice(*WINDOWS), "The window of the window method.", "kaiser")
    beta: float | None = key(Number(0, 100), "The shape of a Kaiser window.", None)
    samples: tuple[float, ...] | None = key(
        ListOf(Number(), limits.TAPS, 1), "Frequency sampling: the amplitudes, from k = 0.", None
    )
    offset: float = key(Number(0, 0.5), "Frequency sampling: 0 or 0.5 of a bin.", 0.0)
    rolloff: float | None = key(Number(0, 1), "The roll-off of a raised-cosine pulse or its root.", None)
    samples_per_symbol: int | None = key(_FACTOR, "Samples in a symbol of such a pulse.", None)
    order: int | None = key(Integer(1, limits.CIC_ORDER), "The order of a CIC filter.", None)
    differential_delay: int = key(Integer(1, 2), "The delay of a CIC's combs, at the low rate.", 1)
    rates: tuple[int, ...] = key(
        ListOf(Integer(2, limits.RATE_FACTOR), 2, 2),
        "[least, most]: a CIC whose factor is set at run time.",
        (),
    )
    coefficients: tuple[int | float, ...] | str | None = key(
        TAPS, "Instead of a method: a list, or a file's path relative to the spec.", None
    )
    sets: tuple[Any, ...] = key(
        SETS, "Several filters to switch among: each its taps, or a table of keys.", ()
    )
    per_channel: bool = key(Boolean(), "Let each channel choose its own set.", False)
    scale: float | str = key(SCALE, 'Multiplies given taps: a number, or "unity" for a peak gain of 1.', 1.0)
    decimate: int = key(_FACTOR, "Keep one output in this many.", 1)
    interpolate: int = key(_FACTOR, "Raise the rate by this factor.", 1)
    reloadable: bool = key(Boolean(), "Let the taps be rewritten at run time.", False)
    ramp: Time | None = ramp_key()
    complement: bool = key(Boolean(), "Add a half-band's highpass output.", False)
    constraints: Constraints = key(Table(Constraints), "Further conditions on the design.", Constraints())

    rate: float = 2.0
    is_unfolded: bool = (
        False  # symmetry = "none". A design then has the symmetry that it would have without the key.
    )
    # The format that a coefficient file states. Loading replaces the file's path by its values.
    file_bits: int | None = None
    file_fraction_bits: int | None = None
    is_scaled: bool = False  # the taps are values, and not words, even if they are whole

    @property
    def has_words(self) -> bool:
        return isinstance(self.coefficients, tuple) and not self.is_scaled and are_words(self.coefficients)

    @property
    def has_complex_taps(self) -> bool:
        """True if the given taps are complex, or if a band lies below 0 Hz and so needs complex taps."""
        given = self.coefficients if isinstance(self.coefficients, tuple) else ()
        return any(isinstance(tap, complex) for tap in given) or any(band.start < 0 for band in self.bands)


@dataclass(frozen=True, kw_only=True)
class ChainGoal(SpecTable):
    """What a planned chain must do as a whole. Its bands are relative to `rate`, the higher of its two rates."""

    bands: tuple[Band, ...] = key(BANDS, "What the whole response must be.")
    decimate: int = key(_FACTOR, "The overall decimation.", 1)
    interpolate: int = key(_FACTOR, "The overall interpolation.", 1)

    rate: float = 2.0


def checked_filter(table: Filter, input_rate: float, rate_given: bool) -> Filter:
    """The filter at its own rate, with keys that agree with one another."""
    rate = input_rate * table.interpolate
    if any(isinstance(one, Mapping) for one in table.sets):
        sets = tuple(checked_filter(one, input_rate, rate_given) for one in set_tables(table, "coefficients"))
        if any(one.method == "cic" for one in sets) or table.structure not in ("direct", "cheapest"):
            raise InputError(f"{table.where}.sets share the direct form; remove the CIC or the structure")
        own = {name: getattr(table, name) for name in ("per_channel", "ramp", "reloadable", "where")}
        return replace(sets[0], sets=sets if sets[1:] else (), **own)
    if table.symmetry == "none":
        table = replace(table, symmetry="even", given=table.given - {"symmetry"}, is_unfolded=True)
    if table.rates and "decimate" not in table.given and table.interpolate == 1:
        table = replace(table, decimate=table.rates[0])
    table = replace(
        with_given_taps(table), rate=rate, bands=checked_bands(table.bands, rate, rate_given, two_sided=True)
    )
    table = replace(table, constraints=checked_constraints(table, rate_given))
    table = _with_corners(table, rate_given) if table.type or table.cutoff else table
    check_keys(table)
    return replace(table, symmetry="odd") if table.method == "hilbert" else table


def _with_corners(table: Filter, rate_given: bool) -> Filter:
    """The window method, with the defaults of scipy's firwin."""
    where = table.where
    cutoff = checked_cutoff(where, table.type, table.cutoff, table.rate, rate_given)
    for name in sorted(table.given & {"bands", "coefficients", "sets"}):
        raise InputError(f"{where} has both cutoff and {name}; keep one")
    if "method" in table.given and table.method != "window":
        refuse(
            f"{where}.method",
            table.method,
            "needs bands; a cutoff is designed by a window, so remove the key",
        )
    if table.symmetry == "odd":
        refuse(f"{where}.symmetry", "odd", "a filter given by its cutoff has even symmetry; remove the key")
    if not isinstance(table.taps, int):
        other = '; an order belongs to [iir], or to a stage of kind = "iir"' if "order" in table.given else ""
        raise InputError(
            f"{where}.taps is missing; a FIR given by its cutoff needs a length, as taps = 51{other}"
        )
    if table.taps % 2 == 0 and table.type in ("highpass", "bandstop"):
        why = f"an even length is always 0 at Nyquist, which a {table.type} passes; use {table.taps + 1}"
        refuse(f"{where}.taps", table.taps, why)
    window = table.window if table.given & {"window", "beta"} else "hamming"
    return replace(table, method="window", window=window, cutoff=cutoff)


def checked_chain_goal(goal: ChainGoal, input_rate: float, rate_given: bool) -> ChainGoal:
    rate = input_rate * goal.interpolate
    bands = checked_bands(goal.bands, rate, rate_given)
    for band in bands:
        if band.tolerance is None:
            raise InputError(
                f"{band.where} has no tolerance to plan the stages from; add ripple_db, attenuation_db or deviation"
            )
    if not any(any(band.gains) for band in bands):
        raise InputError(f"{goal.where}.bands has only stopbands, which taps of 0 would meet; add a passband")
    return replace(goal, rate=rate, bands=bands)
