"""AMD/Xilinx .coe files: `keyword = value;`, where a semicolon also starts a comment."""

import re

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable
from fir2hw.files.fields import Fields
from fir2hw.files.text import line_at

_DATA = re.compile(r"\b(?:coefdata|memory_initialization_vector)\s*+=", re.IGNORECASE)


def read(text: str, hints: Hints) -> Contents | None:
    bits, fraction_bits = numbers.stated_format(text)
    # What follows a semicolon is a comment, unless it is the next statement or more of the list.
    code = re.sub(
        r";(?![ \t]*+(?:radix|coef|memory_init)\w*+ ?=|[-+.\d][-+.\deE,; \t]*+(?:\n|\Z)).*",
        ";",
        re.sub(r"(?m)^[ \t]*+;.*", "", text),
        flags=re.I,
    )
    code = numbers.without_comments(code, "#", "//", "%")
    data = _DATA.search(code)
    if not data or re.match(r"\s*+[\w.]*+[\[{(]", code[data.end() :]):  # a variable in source code
        return None
    header = Fields(
        re.findall(r"(?i)\b(?:memory_initialization_|coefficient_)?(radix|width)\s*+=\s*+(\w++)", code)
    )
    radix = int(header.choice("radix", among=("2", "10", "16")))
    body, _, rest = code[data.end() :].partition(";")
    if _DATA.search(rest):
        raise InputError("the file has two lists of coefficients; keep one")
    if stray := re.search(r"(?m)^[ \t]*+[-+.\d]", rest):
        line = line_at(code, len(code) - len(rest) + stray.start())
        raise InputError(f"line {line}: numbers follow the semicolon that ends the list; make it a comma")
    line, stated = line_at(code, data.end()), header.whole("width", 0, 0) or bits
    if radix != 10:
        values, bits = numbers.signed_words(numbers.tokens(body, line), radix, stated or hints.file_bits)
    elif re.search(r"-0,\d|(?<![\d.])0,0\d", body) and not re.search(r"-0,[-\s]|\.", body):
        raise InputError("the numbers have decimal commas, but commas part a .coe file's taps; use points")
    else:
        values, bits = numbers.decimals(body, line), stated
    variable = Variable("", [values], (), bits, fraction_bits)
    return Contents(f"AMD/Xilinx .coe, radix {radix}", [variable], states_width=bool(stated))
