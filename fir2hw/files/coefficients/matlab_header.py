"""The comments in which MATLAB describes a filter above an .fcf file, a C header or HDL, and the C header itself."""

import re

from fir2hw.errors import InputError
from fir2hw.files.coefficients import source
from fir2hw.files.coefficients.contents import Contents, Hints, Variable
from fir2hw.files.coefficients.sections import real_array

NO_DIRECT_FORM = (
    "holds no taps of a direct form; in MATLAB, convert the filter to a direct-form FIR, or an IIR to "
    "second-order sections, and export it again"
)
_HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def stated(text: str, label: str) -> str:
    found = re.search(rf"(?im)^\s?(?:%|--|//|;|/?\*)[ \t]*+{label}[ \t]*+:[ \t]*+(.*)", text[:20000])
    return found[1].strip() if found else ""


def stated_number(text: str, label: str) -> int | None:
    found = re.match(r"\d{1,9}\b", stated(text, label))
    return int(found[0]) if found else None


def stated_word(text: str, label: str) -> tuple[int | None, int | None]:
    """The width with a sign, and the fraction bits, of a format such as s16,15."""
    found = re.match(r"(?i)([su])(\d\d?),(-?\d{1,3})", stated(text, label))
    return (int(found[2]) + (found[1] in "uU"), int(found[3])) if found else (None, None)


def apply(text: str, contents: Contents) -> None:
    """Add what the header says to what a reader found below it."""
    structure, keys = stated(text, "filter structure"), contents.settings
    if re.search(r"(?i)discrete-time iir", text):
        contents.recursive = True
    if re.search(r"(?i)lattice|farrow|state-space|allpass|wave digital|^parallel", structure):
        raise InputError(f"the structure {structure[:60]} {NO_DIRECT_FORM}")
    if not structure and not re.search(r"(?i)matlab|discrete-time", text[:20000]):
        return
    contents.states_width |= stated_word(text, "numerator")[0] is not None
    up, down = (stated_number(text, f"{kind} factor") or 1 for kind in ("interpolation", "decimation"))
    if contents.recursive and up * down > 1:
        raise InputError("an IIR filter with a rate change cannot be built; export it at a single rate")
    keys |= {
        key: factor for key, factor in (("filter.decimate", down), ("filter.interpolate", up)) if factor > 1
    }
    written = stated(text, "(?:sample rate|sampling frequency)").lower()
    if rate := re.match(r"(\d{1,12}(?:\.\d+)?) ?([kmg]?hz)", written):
        # An interpolator is designed at its output's rate.
        keys["sample_rate"] = round(float(rate[1]) * _HERTZ[rate[2]], 6) / up
    if (bits := stated_word(text, "input")[0]) and 2 <= bits <= 32:
        keys["fixed.input_bits"] = bits
    if stated_word(text, "output")[0] and "fixed.output_bits" not in keys:
        contents.remarks.append(f"its output's format, {stated(text, 'output').split()[0]}, is not taken")


def read_iir(text: str, hints: Hints) -> Contents | None:
    """NUM and DEN are polynomials, or have a row for each section and for each scale value. NL and DL count them."""
    if not (contents := source.read(text, hints)):
        return None
    pair = [v for key in ("num", "den") for v in contents.variables if v.key == key]
    pair = pair or [v for v in contents.variables if len(v.rows) > 1]  # the export dialog can rename them
    if len(pair) != 2 or pair[0].fault or pair[1].fault:
        return contents
    if hints.variable is not None and {*hints.variable.lower().split(",")} <= {v.key for v in pair}:
        hints.variable = None  # either name stands for the whole filter
        hints.used.add("variable")
    are_words = all(isinstance(value, int) for variable in pair for value in variable.values)
    points = [stated_word(text, label)[1] if are_words else 0 for label in ("numerator", "denominator")]
    b, a = (real_array(v.values) * 2.0 ** -(point or 0) for v, point in zip(pair, points, strict=True))
    variables = [Variable("num", [b.tolist()]), Variable("den", [a.tolist()])]
    if len(a) == len(b) == 3 * len(pair[1].rows) > 3:
        rows, scales = list[list[float]](), [1.0]
        for top, bottom in zip(b.reshape(-1, 3).tolist(), a.reshape(-1, 3).tolist(), strict=True):
            if bottom[0] and not any(top[1:] + bottom[1:]):
                scales[-1] *= top[0] / bottom[0]
            else:
                rows, scales = [*rows, top + bottom], [*scales, 1.0]
        variables = [Variable("sos", rows), Variable("scale values", [scales])]
    contents = Contents("MATLAB's C header", variables, recursive=True)
    if points[0] is None and abs(a[0]) > 1:
        contents.warnings.append("the header gives no scale for NUM, so that of DEN is taken; check the gain")
    return contents
