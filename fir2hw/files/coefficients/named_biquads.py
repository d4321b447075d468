"""Biquads whose numbers have a name each: the lines of miniDSP and REW, macros, and a struct's fields."""

import re
from collections.abc import Sequence

from fir2hw.errors import InputError
from fir2hw.files.cells import cell_number
from fir2hw.files.coefficients import numbers, titles
from fir2hw.files.coefficients.contents import Contents, Hints, Variable
from fir2hw.files.text import quoted

SIGNATURE = r"^\s?a1(?: ?[=:,;]\s?|[ \t])[-+.\d][^,;\t \n]*+[,;\t ]*+$|^\s?biquad ?\d++[,;:\s]++b0"
SIX, FIVE = ("b0", "b1", "b2", "a0", "a1", "a2"), ("b0", "b1", "b2", "a1", "a2")

_SWAPPED = ("a0", "a1", "a2", "b1", "b2")  # many audio programs call the numerator a
_ENTRY = re.compile(
    r"""(?i)["']?\b([ab][012])["']?(?: ?[=:,;]\s?|[ \t])([-+]?\.?\d[\d.]*+(?:,\d++)?(?:e[-+]?\d++)?)(?![\w.])"""
)
_HEADING = re.compile(r"(?i)(?:biquad|section|stage|filter) ?#?\d{0,3}:?")


def read_text(text: str, hints: Hints) -> Contents | None:
    feedback = "added" if re.search(r"(?im)^\s?biquad(?: ?\d++ ?,|\d++[ ;]*+$)", text) else None
    singles = []
    for at, line in enumerate(numbers.without_comments(text, "#", "//", "%").split("\n"), 1):
        entries = [
            Variable(name, [[cell_number(value)]], feedback=feedback) for name, value in _ENTRY.findall(line)
        ]
        rest = _HEADING.sub("", _ENTRY.sub("", line)).strip(" \t,;")
        is_damaged = (rest and entries) or re.search(r"(?i)\b[ab]\d ?[=:]", rest)
        if not feedback and (is_damaged or "=" in rest or titles.is_code(rest)):
            return None  # it may be source code
        if is_damaged or not all(entry.values for entry in entries):
            raise InputError(f"line {at}: {quoted(line)} is not of the form b0=0.5; correct it")
        titles.check(at, rest)
        singles += entries
    return Contents("biquads as text", singles, recursive=True, text=text)


def with_named_joined(variables: Sequence[Variable]) -> list[Variable]:
    """Numbers that have a name each, such as S1_B0, become a table with the headings b0, b1 and so on."""
    groups: dict[str, list[dict[str, Variable]]] = {}
    others = []
    for variable in variables:
        found = re.fullmatch(r"(.*[\W_])?([ab]\d)(_.*)?", variable.name.lower()[-80:])
        if not found or len(variable.values) != 1:
            others.append(variable)
            continue
        sections = groups.setdefault(f"{found[1] or ''}{found[3] or ''}".strip("._"), [{}])
        if found[2] in sections[-1]:
            sections.append({})
        sections[-1][found[2]] = variable
    for name, sections in groups.items():
        first, given = next(iter(sections[0].values())), set(sections[0])
        if not first.feedback and (len(given) < 3 or len({role[0] for role in given}) < 2):
            continue
        roles = _SWAPPED if given == set(_SWAPPED) else SIX if "a0" in given else FIVE
        for count, section in enumerate(sections, 1):
            if set(roles) ^ set(section) not in (set(), {"b2", "a2"}):
                lacking = ", ".join(role for role in roles if role not in section) or "nothing, but has more"
                raise InputError(f"section {count} lacks {lacking}; a biquad has b0, b1, b2, a1 and a2")
        rows = [[section[role].values[0] if role in section else 0 for role in roles] for section in sections]
        headings = SIX if roles == SIX else FIVE
        others.append(
            Variable(name, rows, headings, fraction_bits=first.fraction_bits, feedback=first.feedback)
        )
    return others
