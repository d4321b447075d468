"""MATLAB's .fcf files: a commented header, then labelled lists in decimal, hexadecimal or binary."""

import re
import struct

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_stated_count
from fir2hw.files.coefficients.matlab_header import NO_DIRECT_FORM, stated, stated_number, stated_word
from fir2hw.files.text import quoted

_KNOWN = ("numerator", "denominator", "sos matrix", "scale values")


def read(text: str, hints: Hints) -> Contents | None:
    radix = {"hexadecimal": 16, "binary": 2}.get(stated(text, "coefficient format").lower(), 10)
    code, variables = numbers.without_comments(text, "%", "#", "//"), []
    for label, body, line in numbers.labelled(code, r"^[ \t]*+([a-z][\w #()]{0,60}+):[ \t]*+$"):
        name = label.lower().removeprefix("quantized ")
        if name in _KNOWN and body.strip():
            variables.append(_variable(name, body, line, radix, text))
        elif body.strip() and not name.startswith("reference"):
            raise InputError(f"{quoted(label)} {NO_DIRECT_FORM}")
    names = [variable.name for variable in variables]
    if names == ["numerator"] and (length := stated_number(text, "filter length")):
        check_stated_count(length, len(variables[0].values), "the header")
    for index, variable in enumerate(variables):
        if names.count(names[index]) > 1:
            variable.name = f"stage{names[: index + 1].count(names[index])}.{variable.name}"
    return Contents("MATLAB .fcf", variables, states_width=True) if variables else None


def _variable(name: str, body: str, line: int, radix: int, text: str) -> Variable:
    bits, fraction_bits = stated_word(text, name)
    if "." not in body and not re.search(r",\s|,\S*,", body):
        body = body.replace(",", ".")
    if radix == 10:
        values = numbers.decimals(body, line)
    elif fraction_bits is None:
        values = [_ieee(token, radix, at) for token, at in numbers.tokens(body, line)]
    else:
        values = numbers.signed_words(numbers.tokens(body, line), radix, bits)[0]
        if re.search(r"(?im)^denominator ?:", text):
            values = [value * 2.0**-fraction_bits for value in values]
    rows = [values[k : k + 6] for k in range(0, len(values), 6)] if name == "sos matrix" else [values]
    return Variable(name, rows, (), bits, fraction_bits, bool(fraction_bits and radix == 10))


def _ieee(token: str, radix: int, line: int) -> float:
    bits = len(token) * (4 if radix == 16 else 1)
    if bits not in (32, 64) or not token.isalnum():
        raise InputError(
            f"line {line}: {quoted(token)} is no IEEE single or double, and the header gives no fixed-point "
            "format for it; export the filter again in decimal"
        )
    data = numbers.word(token, radix, line).to_bytes(bits // 8)
    return float(struct.unpack(">d" if bits == 64 else ">f", data)[0])
