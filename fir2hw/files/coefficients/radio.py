"""The filter files of two radio tools: Analog Devices' AD9361 wizard, and GNU Radio's filter designer."""

import re

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_stated_count
from fir2hw.files.fields import Fields


def read_ad9361(text: str, hints: Hints) -> Contents:
    lines = numbers.without_comments(text, "#", r"^ ?(?i:(?:r|bw)?[tr]x)\b").split("\n")
    rows = [row for at, line in enumerate(lines, 1) if (row := numbers.decimals(line, at))]
    if {*map(len, rows)} not in ({1}, {2}):
        raise InputError("each line of taps must have a transmit and a receive tap, or each one for both")
    pattern = r"(?m)^\s?([tr]x) \d gain ([-+]?\d{1,2})(?: (?:int|dec) (\d))?"
    sides = {side: (int(gain), int(factor or 1)) for side, gain, factor in re.findall(pattern, text.lower())}
    is_one_filter = len(sides) == 1 or (len(rows[0]) == 1 and {*sides.values()} == {(sides["rx"][0], 1)})
    wanted = min(sides) if hints.column is None and is_one_filter else str(hints.column).strip().lower()
    if (side := {"0": "tx", "1": "rx"}.get(wanted, wanted)) not in sides:
        raise InputError(f"the file describes the filters {' and '.join(sides)}; pick one with --column NAME")
    gain, factor = sides[side]
    if gain not in (-12, -6, 0, 6) or factor not in (1, 2, 4):
        raise InputError(f"the {side} line is damaged: gains are -12, -6, 0 or 6 dB, and factors 1, 2 or 4")
    # The taps have 15 fraction bits, and each 6 dB of the gain is a shift.
    taps = Variable("", [[row[-1 if side == "rx" else 0]] for row in rows], [wanted], 16, 15 - gain // 6)
    contents = Contents(
        "AD9361 .ftr", [taps], [f"the {side} filter, whose gain of {gain} dB is in the fraction bits"]
    )
    if factor > 1:
        contents.settings["filter.decimate" if side == "rx" else "filter.interpolate"] = factor
    # The last of the six rates is on the FIR's slower side.
    rates = re.search(rf"(?im)^\s?r{side}(?: \d++){{5}} (\d{{1,12}})\b()", text)
    if rate := rates or re.search(r"(?i)data sample frequency = (\d{1,12}(?:\.\d+)?) ?(m?)hz", text):
        slower = round(float(rate[1]) * (1e6 if rate[2] else 1), 6)
        contents.settings["sample_rate"] = slower * (factor if side == "rx" else 1)
    return contents


def read_gnuradio(text: str, hints: Hints) -> Contents:
    text = text.replace('"', "").lower()
    if not re.search(r"restype,", text):  # a spreadsheet that parts cells otherwise writes decimal commas
        text = text.replace(",", ".")
    fields = Fields(re.findall(r"(?m)^ ?(\w++)[,;\t] ?(.*[^,;\s])", text))
    if fields.choice("paramtype", "") == "analog":
        raise InputError("this is an analog filter, in powers of s; design it again as a digital one")
    is_recursive = fields.choice("restype", among=("fir", "iir")) == "iir"
    names = ("b", "a") if is_recursive else ("taps",)
    variables = [Variable(name, [fields.numbers(name)]) for name in names]
    if "ntaps" in fields and not is_recursive:
        # GNU Radio makes a root-raised cosine's length odd, but saves the length that was asked for.
        stated = fields.whole("ntaps") | (
            fields.choice("filttype", "") == "rrc" and len(variables[0].values) % 2
        )
        check_stated_count(stated, len(variables[0].values), "ntaps")
    settings = {"sample_rate": rate} if (rate := fields.number("fs", 1)) > 2 else {}
    return Contents("GNU Radio filter design", variables, recursive=is_recursive, settings=settings)
