"""What MATLAB and Octave print for a variable, and Octave's text files."""

import re
from itertools import chain, zip_longest

import numpy as np

from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_stated_count
from fir2hw.files.coefficients.structured import array_variable
from fir2hw.files.fields import Fields

_NO_DATA = r"^ ?(?:>>|octave:\d+>|\d+[x×]\d+ (?=.*(?:vector|matrix|array))|[A-Z]\w+: \S+(?= \D| ?$))"
_COLUMNS = r"^ ?(columns? \d+(?: (?:through|and|to) \d+)?:?|\A)"
_FACTOR = re.compile(r"(?im)^ ?(1(?:\.0+)?e[+-]\d{1,3}) ?\*")


def read_printed(text: str, hints: Hints) -> Contents:
    bits, fraction_bits = numbers.stated_format(text)
    code, variables = numbers.without_comments(text, "%", "#", _NO_DATA), []
    for name, body, line in numbers.labelled(
        code, r"(\A(?!\s*+[\w.]++ ?=)|^ ?[a-z][\w.]{0,80}(?= ?=))(?: ?=)?"
    ):
        factor = float(common[1]) if (common := _FACTOR.search(body)) else 1
        # A wide matrix is printed in groups of columns, each with all the rows.
        groups = [
            [
                numbers.decimals(row, at)
                for at, row in enumerate(group.split("\n"), line + first - 1)
                if row.strip()
            ]
            for _, group, first in numbers.labelled(_FACTOR.sub("", body), _COLUMNS)
        ]
        rows = [[factor * value for value in chain(*parts)] for parts in zip_longest(*groups, fillvalue=[])]
        variables.append(Variable(name, rows, (), bits, fraction_bits, bool(fraction_bits)))
    contents = Contents("MATLAB's printed output", variables)
    if max(map(len, re.findall(r"\.(\d++)", code)), default=0) == 4:
        contents.remarks.append("only 4 decimals were printed, which limits the attenuation: use format long")
    return contents


def read_octave(text: str, hints: Hints) -> Contents:
    variables = []
    for name, body, line in numbers.labelled(text, r"^[#%] name: (.*)"):
        header = Fields(re.findall(r"(?m)^[#%] (\w++): (.*)", body))
        kind = header.text("type", "")
        if not re.search(r"matrix|scalar$", kind) or re.search("sparse|diagonal|permutation|null", kind):
            continue
        body = re.sub(r"\(([^,()]++),([-+]?)([^,()]++)\)", lambda z: f"{z[1]}{z[2] or '+'}{z[3]}j", body)
        values = numbers.decimals(numbers.without_comments(body, "#", "%"), line)
        if by_column := "ndims" in header:
            header.whole("ndims", least=2, most=2)
            header, values = Fields(zip(("rows", "columns"), values, strict=False)), values[2:]
        shape = [header.whole(size, 1, 0, 2**31) for size in ("rows", "columns")]
        check_stated_count(shape[0] * shape[1], len(values), f"the header of {name[:40]}")
        variables.append(array_variable(name, np.reshape(values, shape, order="F" if by_column else "C")))
    return Contents("Octave text file", variables)
