"""What MATLAB and Octave print for a variable, and Octave's text files."""

import re

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Variable,
    check_stated_count,
    check_variables,
)

_NAME = re.compile(r"([A-Za-z][\w.]{0,80}) ?=(?: ([-\d.]\S*))?")
_COLUMNS = re.compile(r"Columns? \d+(?: (?:through|and|to) \d+)?:?", re.IGNORECASE)
_FACTOR = re.compile(r"(1(?:\.0+)?e[+-]\d{1,3}) ?\*", re.IGNORECASE)
_NO_DATA = re.compile(r">>.*|octave:\d+>.*|\d+[x×]\d+ .*(?:vector|matrix|array)|[A-Z]\w+: \S+(?: \D.*)?")


def read_printed(text: str, hints: Hints) -> Contents:
    bits, fraction_bits = numbers.stated_format(text)
    variables: list[Variable] = []
    rows: list[list[Number]] = []
    factor, row, decimals = None, 0, 0
    for at, line in enumerate(numbers.without_comments(text, "%", "#").split("\n"), 1):
        line = line.strip()
        named = _NAME.fullmatch(line)
        if not line or _NO_DATA.fullmatch(line):
            continue
        if named or not variables:
            rows, factor, row = [], None, 0
            variables.append(
                Variable(named[1] if named else "", rows, (), bits, fraction_bits, bool(fraction_bits))
            )
            check_variables(len(variables))
            line = (named[2] or "") if named else line
        if _COLUMNS.fullmatch(line):
            row = 0
        elif common := _FACTOR.fullmatch(line):
            factor = float(common[1])
        elif line:
            words = numbers.tokens(re.sub(r" ([+-]) (?=\S{1,60}i\b)", r"\1", line), at)
            decimals = max([decimals, *(len(token.partition(".")[2]) for token, _ in words)])
            values = numbers.decimals(words)
            rows.extend([[]] if row == len(rows) else [])
            rows[row] += [value * factor for value in values] if factor else values
            row += 1
    remarks = (
        ["only 4 decimals were printed, which limits the attenuation: use format long"]
        if decimals == 4
        else []
    )
    return Contents("MATLAB's printed output", variables, remarks)


def read_octave(text: str, hints: Hints) -> Contents:
    variables = []
    line = 1
    for index, part in enumerate(re.split(r"(?m)^(?=[#%] name: )", text)):
        check_variables(index)
        header = dict(re.findall(r"(?m)^[#%] (\w++): (.*)", part))
        kind = header.get("type", "")
        if "complex" in kind:
            part = re.sub(r"\(([^,()]++),([-+]?)([^,()]++)\)", lambda z: f"{z[1]}{z[2] or '+'}{z[3]}j", part)
        if re.search(r"matrix|scalar ?$", kind) and not re.search("sparse|diagonal|permutation|null", kind):
            words = numbers.tokens(numbers.without_comments(part, "#", "%"), line)
            variables.append(_octave_matrix(header, numbers.decimals(words)))
        line += part.count("\n")
    return Contents("Octave text file", variables)


def _octave_matrix(header: dict[str, str], values: list[Number]) -> Variable:
    name = header.get("name", "").strip()
    by_column = "ndims" in header
    if by_column:
        shape, values = values[:2], values[2:]
    else:
        shape = [number(header.get(key, "1").strip()) or 0 for key in ("rows", "columns")]
    if header.get("ndims", "2").strip() != "2" or len(shape) < 2 or not all(type(n) is int for n in shape):
        raise InputError(f"{name[:40]} is not a vector or a matrix; save the taps alone")
    height, width = (int(n.real) for n in shape)
    check_stated_count(height * width, len(values), f"the header of {name[:40]}")
    if not values:
        return Variable(name, [])
    return Variable(
        name, [values[r::height] if by_column else values[r * width : (r + 1) * width] for r in range(height)]
    )
