"""The checks that span the keys of one [filter] or [[stage]] table."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.spec.bands import check_frequency, show_frequency
from fir2hw.spec.values import refuse

if TYPE_CHECKING:
    from fir2hw.spec.fir import Constraints, Filter

_PULSES = ("raised-cosine", "root-raised-cosine")
# For each key, the methods that honour it and the value that means "not set".
_OWNERS: dict[str, tuple[tuple[str, ...], object]] = {
    "window": (("window",), None),
    "beta": (("window",), None),
    "samples": (("frequency-sampling",), None),
    "offset": (("frequency-sampling",), 0),
    "rolloff": (_PULSES, None),
    "samples_per_symbol": (_PULSES, None),
    "order": (("cic",), None),
    "differential_delay": (("cic",), 1),
    "rates": (("cic",), None),
    "phase": (("equiripple", "cic-compensator"), "linear"),
    "symmetry": (("equiripple", "least-squares", "window", "frequency-sampling", "hilbert"), "even"),
}
_CONSTRAINED = ("equiripple", "least-squares", "half-band", "hilbert", "cic-compensator")


def check_keys(table: "Filter") -> None:
    """Refuse a key that the method would ignore, and ask for one that it needs."""
    where = table.where
    _check_convolution(table)
    if table.reloadable and table.method == "cic":
        refuse(f"{where}.reloadable", True, "a CIC has no coefficients to write; remove the key")
    if table.per_channel and not table.sets:
        refuse(
            f"{where}.per_channel",
            True,
            "it lets each channel choose one of the sets; add sets, or remove the key",
        )
    if table.has_complex_taps:
        _check_complex(table)
    if table.sets and table.structure not in ("direct", "cheapest"):
        refuse(f"{where}.structure", table.structure, "sets of taps share the direct form; remove the key")
    if table.coefficients is not None:
        _check_given_coefficients(table)
        return
    for name, (methods, neutral) in _OWNERS.items():
        if name in table.given and table.method not in methods and getattr(table, name) != neutral:
            wanted = " or ".join(f'"{method}"' for method in methods[:2])
            why = f'method = "{table.method}" has no use for it; remove the key, or set method = {wanted}'
            refuse(f"{where}.{name}", getattr(table, name), why)
    if table.constraints.given and table.method not in _CONSTRAINED:
        raise InputError(
            f'{where}.constraints: method = "{table.method}" cannot honour constraints; remove them, or use '
            '"equiripple" or "least-squares"'
        )
    if table.beta is not None and table.window != "kaiser":
        refuse(f"{where}.beta", table.beta, f"only a Kaiser window has one, not {table.window}; remove it")
    if table.offset not in (0, 0.5):
        refuse(f"{where}.offset", table.offset, "must be 0 or 0.5")
    if table.phase != "linear" and table.symmetry == "odd":
        refuse(f"{where}.symmetry", "odd", f"a {table.phase}-phase filter has no symmetry; remove the key")
    if table.method == "hilbert" and "symmetry" in table.given and table.symmetry == "even":
        refuse(f"{where}.symmetry", "even", "a Hilbert transformer has odd symmetry; remove the key")
    if table.taps == 1 and (table.symmetry == "odd" or table.method == "hilbert"):
        refuse(f"{where}.taps", 1, "one tap with odd symmetry is 0; use 2 or more")
    if table.complement:
        _check_complement(table)
    if table.method == "cic":
        _check_cic(table)
    else:
        if table.method in _PULSES:
            _check_pulse(table)
        _check_goal(table)
    if table.method == "half-band":
        _check_half_band(table)


def _check_convolution(table: "Filter") -> None:
    where = table.where
    if table.latency and table.structure not in ("fft", "cheapest"):
        why = 'only FFT convolution adds a delay; set structure = "fft" or "cheapest", or remove the key'
        refuse(f"{where}.latency", table.latency, why)
    for name, neutral in {"decimate": 1, "interpolate": 1, "complement": False}.items():
        if table.structure == "fft" and getattr(table, name) != neutral:
            why = 'structure = "fft" gives one output for each input; do this in a stage of its own'
            refuse(f"{where}.{name}", getattr(table, name), why)


def _check_complex(table: "Filter") -> None:
    where = table.where
    cause = "bands below 0 need complex taps" if table.coefficients is None else "the taps are complex"
    if table.method not in ("equiripple", "least-squares"):
        why = f'{cause}, which only "equiripple" and "least-squares" design; use one, or keep the bands at 0 and above'
        refuse(f"{where}.method", table.method, why)
    neutrals = {"phase": "linear", "symmetry": "even", "complement": False}
    neutrals |= {} if table.structure in ("fft", "cheapest") else {"structure": "direct"}
    for name, neutral in neutrals.items():
        if getattr(table, name) != neutral:
            refuse(
                f"{where}.{name}", getattr(table, name), f"{cause}, which have no such form; remove the key"
            )
    if table.constraints.given:
        raise InputError(f"{where}.constraints: {cause}, which take no constraints; remove them")
    if table.coefficients is None and isinstance(table.taps, int) and table.taps > limits.COMPLEX_TAPS:
        refuse(
            f"{where}.taps", table.taps, f"complex taps are designed up to {limits.COMPLEX_TAPS}; use fewer"
        )
    if isinstance(table.coefficients, tuple) and not any(table.coefficients):
        raise InputError(f"{where}.coefficients are all 0; check the list or the file")


def _check_given_coefficients(table: "Filter") -> None:
    where, values = table.where, table.coefficients
    for name in ("method", *_OWNERS, "constraints"):
        if name in table.given and not (name == "constraints" and not table.constraints.given):
            raise InputError(
                f"{where} has both coefficients and {name}; given coefficients are used as they are, "
                "so remove one of the two"
            )
    if isinstance(values, tuple) and isinstance(table.taps, int) and table.taps != len(values):
        refuse(f"{where}.taps", table.taps, f"there are {len(values)} coefficients; remove the key")
    if table.complement:
        _check_complement(table)


def _check_complement(table: "Filter") -> None:
    where = f"{table.where}.complement"
    if table.interpolate > 1 or table.decimate > 2:
        refuse(
            where, True, "a complementary pair keeps its rate or decimates by 2; change the rate elsewhere"
        )
    may_be_half_band = table.method in ("half-band", "window") or table.constraints.nyquist == 2
    if table.coefficients is None and not (may_be_half_band and table.phase == "linear"):
        refuse(where, True, 'only a half-band has a complement; set method = "half-band"')


def _check_cic(table: "Filter") -> None:
    where = table.where
    if table.structure != "direct":
        refuse(f"{where}.structure", table.structure, "a CIC is a structure of its own; remove the key")
    if table.order is None:
        raise InputError(f"{where}.order is missing; a CIC needs one, as order = 4")
    if table.rates and table.rates[0] >= table.rates[1]:
        refuse(
            f"{where}.rates", table.rates, "must be the least factor and then a larger one, such as [4, 64]"
        )
    way = "interpolate" if table.interpolate > 1 else "decimate"
    if table.rates and not table.rates[0] <= getattr(table, way) <= table.rates[1]:
        refuse(
            f"{where}.{way}",
            getattr(table, way),
            f"is the factor after a reset, so it must lie within {where}.rates",
        )
    if (table.decimate > 1) == (table.interpolate > 1):
        raise InputError(f"{where}: a CIC changes the rate one way; give either decimate or interpolate")
    length = table.order * (table.decimate * table.interpolate * table.differential_delay - 1) + 1
    if isinstance(table.taps, int) and table.taps != length:
        refuse(
            f"{where}.taps", table.taps, f"a CIC's length follows from its order ({length}); remove the key"
        )


def _check_pulse(table: "Filter") -> None:
    if table.rolloff is None:
        raise InputError(f"{table.where}.rolloff is missing; add one from 0 to 1, as rolloff = 0.25")
    if table.samples_per_symbol is None:
        example = max(table.interpolate, table.decimate, 2)
        raise InputError(
            f"{table.where}.samples_per_symbol is missing; add it, as samples_per_symbol = {example}"
        )


def _check_goal(table: "Filter") -> None:
    """Refuse a filter that has nothing to design for, or nothing that decides its length."""
    where, constraints = table.where, table.constraints
    is_defined = table.method in _PULSES or table.samples is not None or table.type is not None
    if not table.bands and not is_defined:
        other = ", samples" if table.method == "frequency-sampling" else ""
        raise InputError(f"{where} says nothing of its response; add bands{other} or coefficients")
    has_gain = (
        is_defined
        or table.method == "half-band"
        or constraints.nyquist
        or any(point.gain for point in constraints.points)
        or any(tap.value for tap in constraints.taps)
        or any((step.low or 0) > 0 or (step.high or 0) < 0 for step in constraints.step)
    )
    if not has_gain and not any(any(band.gains) for band in table.bands):
        raise InputError(f"{where}.bands has only stopbands, which taps of 0 would meet; add a passband")
    if table.taps != "fewest":
        return
    if table.samples is not None:
        raise InputError(f"{where}.taps is missing; samples need it, as taps = {2 * len(table.samples) - 1}")
    limited = [band for band in table.bands if band.tolerance]
    if not limited:
        if table.samples_per_symbol:
            example = f"as taps = {8 * table.samples_per_symbol + 1} for 8 symbols"
            raise InputError(f"{where}.taps is missing; give the pulse a length, {example}")
        raise InputError(
            f"{where} has neither a length nor a tolerance to find one from; set taps, or give the bands "
            "ripple_db, attenuation_db or deviation"
        )
    if not has_gain and len(limited) < len(table.bands) and len({band.gains for band in limited}) == 1:
        raise InputError(
            f"{where}.taps is missing: the bands that have a tolerance all ask for one gain, which a single "
            "tap meets; set taps, or give the other bands tolerances too"
        )


def _check_half_band(table: "Filter") -> None:
    where, nyquist = table.where, table.rate / 2
    if isinstance(table.taps, int) and table.taps % 4 != 3:
        below = (table.taps - 3) // 4 * 4 + 3
        nearest = f"{below} or {below + 4}" if below >= 3 else "3"
        refuse(f"{where}.taps", table.taps, f"a half-band has 4k + 3 taps; use {nearest}")
    if table.constraints.nyquist not in (None, 2):
        refuse(f"{where}.constraints.nyquist", table.constraints.nyquist, "a half-band's is 2; remove it")
    bands = sorted(table.bands, key=lambda band: band.start)
    gains = [band.gains for band in bands]
    if len(bands) > 2 or len(set(gains)) < len(gains) or not set(gains) <= {(0, 0), (1, 1)}:
        raise InputError(
            f"{where}.bands: a half-band has one band of gain 1 and one of gain 0; change them so"
        )

    def show(hertz: float) -> str:
        return show_frequency(hertz, table.rate)

    if len(bands) == 1:
        if bands[0].start <= nyquist / 2 <= bands[0].stop:
            raise InputError(
                f"{bands[0].where} covers {show(nyquist / 2)}, a quarter of the rate, where a half-band's "
                "gain is 1/2; keep it to one side"
            )
        return
    lower, upper = bands
    if abs(lower.stop + upper.start - nyquist) > 1e-6 * nyquist:
        ways = [f"start the upper band at {show(nyquist - lower.stop)}"] if lower.stop < nyquist / 2 else []
        ways += [f"end the lower band at {show(nyquist - upper.start)}"] if upper.start > nyquist / 2 else []
        raise InputError(
            f"{where}.bands: a half-band's edges mirror about a quarter of the rate, {show(nyquist / 2)}, but "
            f"{show(lower.stop)} and {show(upper.start)} do not; {' or '.join(ways) or 'leave a gap there'}"
        )


def checked_constraints(table: "Filter", rate_given: bool) -> "Constraints":
    """The constraints with every frequency, index and range checked against the filter."""
    given, where = table.constraints, f"{table.where}.constraints"

    def frequency(name: str, hertz: float) -> float:
        return check_frequency(name, hertz, table.rate, rate_given)

    checked = replace(
        given,
        zeros=tuple(frequency(f"{where}.zeros[{k}]", hertz) for k, hertz in enumerate(given.zeros)),
        points=tuple(replace(item, at=frequency(f"{item.where}.at", item.at)) for item in given.points),
        flat=tuple(replace(item, at=frequency(f"{item.where}.at", item.at)) for item in given.flat),
        monotone=tuple(
            replace(item, stop=frequency(f"{item.where}.to", item.stop)) for item in given.monotone
        ),
        given=frozenset(name for name in given.given if getattr(given, name)),
    )
    for stretch in checked.monotone:
        if stretch.stop <= stretch.start:
            raise InputError(f"{stretch.where} is empty; make `to` larger than `from`")
    for step in given.step:
        if step.stop < step.start:
            raise InputError(f"{step.where} runs from {step.start} back to {step.stop}; swap them")
        if step.low is None and step.high is None:
            raise InputError(f"{step.where} limits nothing; add min, max or both")
        if step.low is not None and step.high is not None and step.low > step.high:
            raise InputError(f"{step.where} has min = {step.low:g} above max = {step.high:g}; swap them")
    for tap in given.taps:
        if isinstance(table.taps, int) and tap.index >= table.taps:
            refuse(f"{tap.where}.index", tap.index, f"the {table.taps} taps count from 0 to {table.taps - 1}")
    _check_constraints_fit(table, checked)
    return checked


def _check_constraints_fit(table: "Filter", constraints: "Constraints") -> None:
    where = f"{table.where}.constraints"
    for name in ("monotone", "step", "nonnegative"):
        if name in constraints.given and table.method == "least-squares":
            raise InputError(
                f'{where}.{name}: least squares takes only equalities; use method = "equiripple"'
            )
    for name in ("taps", "step"):
        if name in constraints.given and table.phase != "linear":
            raise InputError(
                f"{where}.{name}: a {table.phase}-phase filter is designed through |H|², which says nothing "
                'of single taps; remove it, or use phase = "linear"'
            )
    if constraints.nyquist and table.phase == "linear":
        if table.symmetry == "odd" or table.method == "hilbert":
            refuse(f"{where}.nyquist", constraints.nyquist, "a Nyquist filter has even symmetry; remove one")
        if isinstance(table.taps, int) and table.taps % 2 == 0:
            why = f"a Nyquist filter has a centre tap; use {table.taps - 1} or {table.taps + 1}"
            refuse(f"{table.where}.taps", table.taps, why)
