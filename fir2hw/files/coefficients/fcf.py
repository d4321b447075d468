"""MATLAB's .fcf files: a commented header, then labelled lists in decimal, hexadecimal or binary."""

import re
import struct

from fir2hw.errors import InputError
from fir2hw.files.cells import Number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Variable,
    check_stated_count,
    check_variables,
)
from fir2hw.files.coefficients.matlab_header import NO_DIRECT_FORM, stated_number, stated_word
from fir2hw.files.text import line_at, quoted

_LABEL = re.compile(r"(?m)^[ \t]*+([A-Za-z][\w #()]{0,60}+):[ \t]*+$")
_KNOWN = re.compile(r"(quantized |reference )?(numerator|denominator|sos matrix|scale values)", re.IGNORECASE)


def read(text: str, hints: Hints) -> Contents | None:
    code = numbers.without_comments(text, "%", "#", "//")
    labels = list(_LABEL.finditer(code))
    said = re.search(r"(?im)^% ?coefficient format ?: ?(\w+)", text)
    if not (labels and said) and not any(_KNOWN.fullmatch(label[1].strip()) for label in labels):
        return None
    check_variables(len(labels))
    radix = {"hexadecimal": 16, "binary": 2}.get(said[1].lower(), 10) if said else 10
    variables: list[Variable] = []
    ends = [label.start() for label in labels[1:]] + [len(code)]
    for label, end in zip(labels, ends, strict=True):
        name = label[1].strip().lower()
        if name.startswith("reference") or not code[label.end() : end].strip():
            continue
        if not _KNOWN.fullmatch(name):
            raise InputError(f"{quoted(label[1])} {NO_DIRECT_FORM}")
        name = name.removeprefix("quantized ")
        variables.append(_variable(name, code[label.end() : end], line_at(code, label.end()), radix, text))
    names = [variable.name for variable in variables]
    if names == ["numerator"] and (length := stated_number(text, "filter length")):
        check_stated_count(length, len(variables[0].values), "the header")
    for index, variable in enumerate(variables):
        if names.count(names[index]) > 1:
            variable.name = f"stage{names[: index + 1].count(names[index])}.{variable.name}"
    return Contents("MATLAB .fcf", variables)


def _variable(name: str, body: str, line: int, radix: int, text: str) -> Variable:
    bits, fraction_bits = stated_word(text, name)
    body = re.sub(r" ([+-]) (?=\S{1,60}i\b)", r"\1", body)
    if "." not in body and not re.search(r",\s|,\S*,", body):
        body = body.replace(",", ".")
    words = numbers.tokens(body, line)
    values: list[Number]
    if radix == 10:
        values = numbers.decimals(words)
    elif bits is None or fraction_bits is None:
        values = [_ieee(token, radix, at) for token, at in words]
    else:
        values = list(numbers.signed_words(words, radix, bits))
        if re.search(r"(?im)^denominator ?:", text):
            values = [value * 2.0**-fraction_bits for value in values]
    rows = [values[k : k + 6] for k in range(0, len(values), 6)] if name == "sos matrix" else [values]
    return Variable(name, rows, (), bits, fraction_bits, bool(fraction_bits and radix == 10))


def _ieee(token: str, radix: int, line: int) -> float:
    size = len(token) // (2 if radix == 16 else 8)
    if size not in (4, 8) or not token.isalnum() or len(token) % 8:
        raise InputError(
            f"line {line}: {quoted(token)} is no IEEE single or double, and the header gives no fixed-point "
            "format for it; export the filter again in decimal"
        )
    return float(
        struct.unpack(">d" if size == 8 else ">f", numbers.word(token, radix, line).to_bytes(size))[0]
    )
