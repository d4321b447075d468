"""The filter files of two radio tools: Analog Devices' AD9361 wizard, and GNU Radio's filter designer."""

import re

from fir2hw.errors import InputError
from fir2hw.files.cells import Number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_stated_count
from fir2hw.files.text import quoted


def read_ad9361(text: str, hints: Hints) -> Contents:
    rows: list[list[Number]] = []
    for at, line in enumerate(numbers.without_comments(text, "#").split("\n"), 1):
        if not line.strip(", \t;") or re.match(r"(?i) ?(?:r|bw)?[tr]x\b", line):
            continue
        rows.append(numbers.decimals(numbers.tokens(line, at)))
        if len(rows[-1]) != len(rows[0]) or len(rows[-1]) > 2:
            raise InputError(f"line {at}: {quoted(line)} is not a transmit and a receive tap like the others")
    sides = {"tx": _ad9361_side(text, "tx"), "rx": _ad9361_side(text, "rx")}
    described = [side for side, contents in sides.items() if contents]
    side = {"0": "tx", "1": "rx"}.get(wanted := str(hints.column).strip().lower(), wanted)
    if not described:
        raise InputError("the gain line is damaged; it reads like RX 3 GAIN -6 DEC 2")
    if hints.column is None and (
        len(described) == 1 or (sides["tx"] == sides["rx"] and all(len(r) == 1 for r in rows))
    ):
        side = described[0]
    if not (contents := sides.get(side)):
        raise InputError(
            f"the file describes the filters {' and '.join(described)}; pick one with --column NAME"
        )
    # A single column serves both directions.
    contents.variables[0].rows = [[row[-1 if side == "rx" else 0]] for row in rows]
    contents.variables[0].headings = [side if hints.column is None else wanted]
    contents.remarks.append(f"the {side} filter")
    return contents


def _ad9361_side(text: str, side: str) -> Contents | None:
    """The taps have 15 fraction bits, and each 6 dB of the gain is a shift. The rates end with the FIR's two sides."""
    said = re.search(rf"(?im)^\s?{side} \d gain ([-+]?\d{{1,2}})(?: (?:int|dec) (\d))?", text)
    if not said:
        return None
    gain, factor = int(said[1]), int(said[2] or 1)
    if gain not in (-12, -6, 0, 6) or factor not in (1, 2, 4):
        raise InputError(
            f"{quoted(said[0])}: the AD9361 has gains of -12, -6, 0 and 6 dB, and factors of 1, 2 and 4"
        )
    contents = Contents("AD9361 .ftr", [Variable("", [], bits=16, fraction_bits=15 - gain // 6)])
    if gain:
        contents.remarks.append(f"its gain of {gain} dB is in the fraction bits")
    if factor > 1:
        contents.settings["filter.decimate" if side == "rx" else "filter.interpolate"] = factor
    if rates := re.search(rf"(?im)^\s?r{side}(?: \d++){{5}} (\d{{1,12}})\b", text):
        contents.settings["sample_rate"] = int(rates[1])
    elif comment := re.search(r"(?i)data sample frequency = (\d{1,12}(?:\.\d+)?) ?(m?)hz", text):
        contents.settings["sample_rate"] = round(float(comment[1]) * (1e6 if comment[2] else 1), 6)
    if side == "rx" and "sample_rate" in contents.settings:
        contents.settings["sample_rate"] *= factor
    return contents


def read_gnuradio(text: str, hints: Hints) -> Contents | None:
    said = re.search(r'(?im)^ ?"?restype"?([,;\t]) ?"?(fir|iir)', text)
    if not said:
        return None
    found = {}
    for at, line in enumerate(text.replace('"', "").split("\n"), 1):
        name, _, rest = line.strip().lower().partition(said[1])
        if name in ("taps", "ntaps", "b", "a", "fs"):
            rest = rest if said[1] == "," else rest.replace(",", ".")
            found[name] = numbers.decimals(numbers.tokens(rest, at))
    stated, rates = found.pop("ntaps", [None]), found.pop("fs", [])
    settings = {"sample_rate": rates[0].real} if rates and rates[0].real > 2 else {}
    if stated and isinstance(stated[0], int) and "taps" in found:
        # GNU Radio makes a root-raised cosine's length odd, but saves the length that was asked for.
        is_made_odd = re.search(r"(?i)filttype\W++rrc", text) and len(found["taps"]) == stated[0] | 1
        check_stated_count(stated[0] | bool(is_made_odd), len(found["taps"]), "ntaps")
    variables = [Variable(name, [values]) for name, values in found.items()]
    return Contents(
        "GNU Radio filter design", variables, recursive=said[2].lower() == "iir", settings=settings
    )
