"""The comments in which MATLAB describes a filter, above an .fcf file, a C header or HDL."""

import re

from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import Contents

_HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def stated(text: str, label: str) -> str:
    found = re.search(rf"(?im)^\s?(?:%|--|//|;|/?\*)\s?{label}\s?:\s?(.*)", text[:20000])
    return found[1].strip() if found else ""


def stated_number(text: str, label: str) -> int | None:
    found = re.match(r"\d{1,9}\b", stated(text, label))
    return int(found[0]) if found else None


def apply(text: str, contents: Contents) -> None:
    """Add what the header says to what a reader found below it."""
    contents.recursive |= re.search(r"(?i)discrete-time iir", text) is not None
    structure, keys = stated(text, "filter structure"), contents.settings
    if re.search(r"(?i)lattice|farrow|state-space|allpass|wave digital", structure):
        raise InputError(
            f"the structure {structure[:60]} holds no taps of a direct form; in MATLAB, convert the filter to a "
            "direct-form FIR, or an IIR to second-order sections, and export it again"
        )
    if not structure and not re.search(r"(?i)matlab|discrete-time", text[:20000]):
        return
    for key, label in (
        ("filter.decimate", "decimation factor"),
        ("filter.interpolate", "interpolation factor"),
    ):
        if (factor := stated_number(text, label) or 1) > 1 and contents.recursive:
            raise InputError(f"an IIR filter with a {label} cannot be built; export it at a single rate")
        if factor > 1:
            keys[key] = factor
    rate = re.match(
        r"(?i)(\d{1,12}(?:\.\d+)?) ?([kmg]?hz)", stated(text, "(?:sample rate|sampling frequency)")
    )
    if rate:  # an interpolator is designed at its output's rate
        keys["sample_rate"] = round(float(rate[1]) * _HERTZ[rate[2].lower()], 6) / keys.get(
            "filter.interpolate", 1
        )
    if (word := re.match(r"(?i)s(\d\d?),", stated(text, "input"))) and 2 <= int(word[1]) <= 32:
        keys["fixed.input_bits"] = int(word[1])
    if (word := re.match(r"(?i)s\d+,-?\d+", stated(text, "output"))) and "fixed.output_bits" not in keys:
        contents.remarks.append(f"its output's format, {word[0][:20]}, is not taken over")
