"""The keys of a [channelizer]."""

from dataclasses import dataclass, field, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.bands import BANDS, Band
from fir2hw.spec.fir import WINDOWS, Filter, checked_filter
from fir2hw.spec.given_taps import SCALE, SETS, TAPS
from fir2hw.spec.ramp import ramp_key
from fir2hw.spec.sets import check_changes, set_tables
from fir2hw.spec.tables import SpecTable, key
from fir2hw.spec.values import Boolean, Choice, Integer, Number, Time, refuse


@dataclass(frozen=True, kw_only=True)
class Channelizer(SpecTable):
    """Checking makes `prototype`, the lowpass as a [filter] at the input's rate."""

    of_all_sets = ("count", "oversample", "one_sided", "sets", "reloadable", "ramp")

    count: int = key(Integer(4, limits.CHANNELIZER_COUNT), "The number of channels: a power of two.")
    bands: tuple[Band, ...] = key(BANDS, "What the prototype lowpass must be, at the input's rate.", ())
    oversample: int = key(Integer(1, 2), "2 gives each channel at twice its spacing.", 1)
    method: str = key(
        Choice("equiripple", "least-squares", "window"), "How the prototype is designed.", "equiripple"
    )
    taps: int | str = key(Integer(1, limits.TAPS, ("fewest",)), "The prototype's length.", "fewest")
    window: str = key(
        Choice(*WINDOWS), "The prototype's window; with no bands, around a sinc one channel wide.", "kaiser"
    )
    beta: float | None = key(Number(0, 100), "The shape of a Kaiser window.", None)
    coefficients: tuple[int | float, ...] | str | None = key(
        TAPS, "Instead of a design: the prototype's taps, as a list or a file's path.", None
    )
    scale: float | str = key(SCALE, 'Multiplies given taps: a number, or "unity" for a peak gain of 1.', 1.0)
    one_sided: bool = key(Boolean(), "Give only channels 0 to count / 2 of a real input.", False)
    sets: tuple[Any, ...] = key(
        SETS, "Several prototypes to switch among: each its taps, or a table of keys.", ()
    )
    reloadable: bool = key(Boolean(), "Let the prototype be rewritten at run time.", False)
    ramp: Time | None = ramp_key()

    prototype: Filter = field(default_factory=Filter)


def checked_channelizer(table: Channelizer, input_rate: float, rate_given: bool) -> Channelizer:
    where = table.where
    check_changes(table, rate_given)
    if table.count & table.count - 1:
        below = 1 << table.count.bit_length() - 1
        refuse(f"{where}.count", table.count, f"is not a power of two; use {below} or {2 * below}")
    if any(band.start < 0 for band in table.bands):
        raise InputError(
            f"{where}.bands reach below 0, but the prototype is a real lowpass; give its bands from 0 up"
        )
    if table.one_sided and table.count < 8:
        refuse(f"{where}.one_sided", True, "takes a count of 8 or more; raise the count, or remove the key")
    if table.sets:
        tables = set_tables(table, "coefficients")
        sets = tuple(checked_channelizer(one, input_rate, rate_given).prototype for one in tables)
        return replace(table, prototype=replace(sets[0], sets=sets if sets[1:] else (), where=where))
    lowpass = checked_filter(_prototype(table, input_rate), input_rate, rate_given)
    if lowpass.has_complex_taps:
        raise InputError(
            f"{where}.coefficients are complex, but the prototype is a real lowpass; give real taps"
        )
    if lowpass.bands and not any(min(lowpass.bands, key=lambda band: band.start).gains):
        raise InputError(f"{where}.bands describe no lowpass; start them with a passband from 0, as gain = 1")
    return replace(table, prototype=lowpass)


def _prototype(table: Channelizer, rate: float) -> Filter:
    given = table.given - set(table.of_all_sets)
    lowpass = Filter(**{name: getattr(table, name) for name in given}, given=given, where=table.where)
    if "coefficients" in given:
        return lowpass
    if given & {"window", "beta"} and "method" not in given:
        lowpass = replace(lowpass, method="window")
    if table.bands:
        return lowpass
    if lowpass.method != "window" or not isinstance(table.taps, int):
        raise InputError(
            f"{table.where} describes no prototype; give its bands, or its coefficients, or a length and a window, as "
            f'taps = {min(4 * table.count, limits.TAPS)} and window = "hann"'
        )
    return replace(lowpass, type="lowpass", cutoff=rate / table.count / 2)
