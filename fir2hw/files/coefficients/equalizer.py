"""The filter lines of Equalizer APO, which REW and AutoEq also write, as the keys of an [iir] table."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.text import plain_signs, quoted

SIGNATURE = r"^[ \t]*+filter[ \t]*+\d*+[ \t]*+:[ \t]*+(?:on|off)\b"
_NUMBER = r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)"
_FILTER = re.compile(r"(?i)filter ?\d* ?: ?(on|off)\b ?([a-z]\w*)?(.*)")
_PREAMP = re.compile(rf"(?i)preamp ?: ?{_NUMBER} ?(?:db)?")
_FIELDS = {
    "at": rf"\bfc ?{_NUMBER} ?(k?) ?hz",
    "gain_db": rf"\bgain ?{_NUMBER} ?db",
    "q": rf"\bq ?{_NUMBER}",
    "octaves": rf"\bbw oct ?{_NUMBER}",
    "slope": rf"^ ?{_NUMBER} ?db",
    "decay": rf"\bt60 target ?{_NUMBER} ?ms",  # a remark on a modal filter, whose Q is given too
}
_TYPES = {
    **dict.fromkeys(("pk", "peq", "modal"), "peak"),
    **dict.fromkeys(("lp", "lpq"), "lowpass"),
    **dict.fromkeys(("hp", "hpq"), "highpass"),
    **dict.fromkeys(("ls", "lsc"), "low-shelf"),
    **dict.fromkeys(("hs", "hsc"), "high-shelf"),
    **{"bp": "bandpass", "no": "notch", "ap": "allpass"},
}
# Commands that change the sound in a way that one list of biquads cannot hold.
_UNSUPPORTED = re.compile(
    r"(?i)(graphiceq|convolution|include|copy|delay|if|elseif|eval|vstplugin|loudnesscorrection"
    r"|channel(?! ?: ?all$)) ?:"
)
# Equalizer APO's defaults.
_NOTCH_Q, _SHELF_SLOPE = 30.0, 0.9


@dataclass
class Equalizer:
    biquads: list[dict[str, Any]] = field(default_factory=list)
    preamp_db: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        preamp = f", and a preamp of {self.preamp_db:g} dB" if self.preamp_db else ""
        return f"equalizer settings, {len(self.biquads)} filter{'s' if len(self.biquads) > 1 else ''}{preamp}"


def has_filter_lines(text: str) -> bool:
    return re.search(SIGNATURE, text, re.IGNORECASE | re.MULTILINE) is not None


def read_equalizer(text: str) -> Equalizer:
    found = Equalizer()
    for number, written in enumerate(plain_signs(text).splitlines(), 1):
        line = " ".join(written.partition("#")[0].split())[:300]
        line = re.sub(r"(?i)(fc \d{1,2}) (?=\d{3}\b)", r"\1", line)
        try:
            _take(line, found)
        except InputError as error:
            raise InputError(f"line {number}, {quoted(line)}: {error}") from None
    if not found.biquads:
        raise InputError('no filter is on; a line reads "Filter 1: ON PK Fc 100 Hz Gain -3 dB Q 2"')
    return found


def _take(line: str, found: Equalizer) -> None:
    if preamp := _PREAMP.fullmatch(line):
        found.preamp_db += _value(preamp[1])
    elif parts := _FILTER.fullmatch(line):
        if parts[1].lower() == "on" and (parts[2] or "none").lower() != "none":
            found.biquads.append(_biquad(parts[2].lower(), parts[3].lower(), found.warnings))
        if len(found.biquads) > limits.IIR_ORDER // 2:
            raise InputError(f"there are more filters than the limit of {limits.IIR_ORDER // 2}")
    elif _UNSUPPORTED.match(line):
        raise InputError(
            "only Filter and Preamp lines, for all channels alike, can be built; remove this one"
        )
    elif re.match(r"(?i)(filter ?\d*|preamp) ?:", line):
        raise InputError('write it as "Filter 1: ON PK Fc 100 Hz Gain -3 dB Q 2" or "Preamp: -3 dB"')


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def _biquad(name: str, rest: str, warnings: list[str]) -> dict[str, Any]:
    if name not in _TYPES:
        raise InputError(f"the type {name.upper()} is not known; use one of {', '.join(_TYPES).upper()}")
    matches = {key: match for key, pattern in _FIELDS.items() if (match := re.search(pattern, rest))}
    if left := re.sub("|".join(_FIELDS.values()), "", rest).strip():
        raise InputError(
            f"{quoted(left)} is not understood; a filter has Fc in Hz, Gain in dB, and Q or BW Oct"
        )
    shape, keys = _TYPES[name], {key: _value(match[1]) for key, match in matches.items() if key != "decay"}
    has_gain, has_width = shape == "peak" or shape.endswith("shelf"), bool(keys.keys() & {"q", "octaves"})
    for is_missing, what in (
        ("at" not in keys, "Fc"),
        (has_gain and "gain_db" not in keys, "Gain"),
        (shape in ("peak", "allpass") and not has_width, "Q"),
    ):
        if is_missing:
            raise InputError(f"a {name.upper()} filter needs {what}; add it")
    if matches["at"][2]:
        keys["at"] *= 1000
    elif re.fullmatch(r"[1-9]\d*[.,]\d{3}", matches["at"][1]):  # as REW writes thousands
        keys["at"] *= 1000
        warnings.append(f"Fc {matches['at'][1]} Hz is taken as {keys['at']:g} Hz, as Equalizer APO takes it")
    if not has_gain:
        keys.pop("gain_db", None)
    if shape.endswith("shelf"):
        _settle_shelf(name, keys, warnings)
    elif "slope" in keys:
        raise InputError("only a shelf has a slope in dB; remove it")
    elif shape == "notch" and not has_width:
        keys["q"] = _NOTCH_Q
    return {"type": shape, **keys}


def _settle_shelf(name: str, keys: dict[str, float], warnings: list[str]) -> None:
    """A slope becomes a Q. With one, the Fc of LS and HS is a corner, and that of LSC and HSC the middle."""
    if keys.keys() & {"q", "octaves"}:
        if "slope" in keys:
            raise InputError("a shelf takes a slope or a Q, not both")
        if not name.endswith("c"):
            warnings.append(
                f"the {name.upper()} filter's {keys['at']:g} Hz is taken as the middle of the shelf, though some "
                f"programs take it as a corner; write {name.upper()}C to say so"
            )
        return
    gain, is_corner = keys["gain_db"], "slope" in keys and not name.endswith("c")
    slope = keys.pop("slope") / 12 if "slope" in keys else _SHELF_SLOPE
    if abs(gain) > 80 or slope < 0.05:
        raise InputError("a shelf's gain is at most 80 dB, and its slope at least 0.6 dB")
    inverse_square = 2 * math.cosh(gain / 40 * math.log(10)) * (1 / slope - 1) + 2
    if inverse_square <= 0:
        raise InputError("the slope is too steep for that gain; use 12 dB or less")
    keys["q"] = inverse_square**-0.5
    if is_corner:
        keys["at"] *= 10 ** (abs(gain) / 80 / slope * (1 if name == "ls" else -1))
