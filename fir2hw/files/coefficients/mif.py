"""Intel's memory initialization files: a header, then `address : words;` between BEGIN and END."""

import re

from fir2hw.errors import InputError
from fir2hw.files.cells import Number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_count
from fir2hw.files.fields import Fields
from fir2hw.files.text import line_at, quoted

_RADIXES = {"bin": 2, "oct": 8, "dec": 10, "uns": 10, "hex": 16}
_ENTRY = re.compile(r"\s*+(?:(\w++)|\[ ?(\w++) ?\.\. ?(\w++) ?\])\s*+:([^:]*+)")


def read(text: str, hints: Hints) -> Contents | None:
    code = re.sub(r"--.*|%[^%]*+%", lambda found: "\n" * found[0].count("\n"), text).upper()
    begin = re.search(r"\bCONTENT\s++BEGIN\b", code)
    if not begin:
        return None
    header = Fields(re.findall(r"\b(\w++)\s*+=\s*+(\w++)", code[: begin.start()]))
    bits, depth = header.whole("WIDTH"), header.whole("DEPTH", most=2**62)
    address_radix, data_radix = (
        _RADIXES[header.choice(f"{k}_RADIX", "hex", _RADIXES)] for k in ("ADDRESS", "DATA")
    )
    check_count(depth)
    end = re.compile(r"\bEND\b").search(code, begin.end())
    if not end:
        raise InputError("the .mif file has no END; it is cut short, so export it again")
    memory: dict[int, Number] = {}
    line, written = line_at(code, begin.end()), 0
    for statement in re.findall(r"[^;\n]*+(?:\n|;|\Z)", code[begin.end() : end.start()]):
        if statement.strip("; \t\n"):
            entry = _ENTRY.fullmatch(statement)
            if not entry or not (words := [(word, line) for word in entry[4].strip(";\n").split()]):
                raise InputError(f"line {line}: {quoted(statement)} is not of the form address : word;")
            values = numbers.signed_words(words, data_radix, bits)[0]
            first = numbers.word(entry[1] or entry[2], address_radix, line)
            last = numbers.word(entry[3], address_radix, line) if entry[3] else first + len(values) - 1
            if not first <= last < depth:
                raise InputError(f"line {line}: address {last} lies outside DEPTH = {depth}; correct either")
            written += last - first + 1
            check_count(written)
            memory.update((at, values[(at - first) % len(values)]) for at in range(first, last + 1))
        line += statement.count("\n")
    remarks = [f"{depth - len(memory)} words that the file leaves out are 0"] if len(memory) < depth else []
    taps = [memory.get(address, 0) for address in range(depth)]
    variable = Variable("", [taps], (), bits, numbers.stated_format(text)[1])
    return Contents("Intel .mif", [variable], remarks, states_width=True)
