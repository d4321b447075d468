"""Arrays that source code declares, in C and its relatives, Verilog, VHDL, Python and MATLAB."""

import re
from collections import Counter

from fir2hw.errors import InputError
from fir2hw.files.coefficients import cmsis, numbers
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Variable,
    check_count,
    check_stated_count,
    is_name_of_taps,
    mirror_sign,
)
from fir2hw.files.coefficients.source.declarations import Declarations, Declared
from fir2hw.files.coefficients.source.languages import SCRIPTS, VERILOG, C, code_of, language_of
from fir2hw.files.coefficients.source.values import Aggregate, UnknownError, flat
from fir2hw.files.coefficients.source.words import Type, Word, stored

_DECIMAL_COMMAS = re.compile(r"\[(?:[\s;]*+[-+]?\d++,\d++(?:[eE][-+]?\d++)?){2,}+[\s;]*+\]")
_RUN = re.compile(r"(?<![\w.])(?:[-+]?\.?\d[\d.]*+(?:[eE][-+]?\d++)?[\s,;]*+){3,}+")
# The names of single numbers that can affect a filter.
_KEPT = re.compile(r"(?i).*(?:gain|scale|divisor|shift|frac).*|[abgk]|den\w*|(?:.*[\W_])?[ab]\d(?:_.*)?")


def read(text: str, hints: Hints) -> Contents | None:
    """None if the text is no code after all: it declares nothing, or has numbers that stand in no statement."""
    text = _DECIMAL_COMMAS.sub(lambda f: f[0].replace(",", ".") if re.search(r"\b0,", f[0]) else f[0], text)
    language, lines = language_of(text), text.split("\n")
    found = Declarations(code := code_of(text, language), language)
    singles = [
        one
        for one in found.singles
        if one.index is None and not one.is_driven and _KEPT.fullmatch(one.name[:80])
    ]
    declared = found.arrays + [one for one in singles[:512] if not isinstance(one.value, UnknownError)]
    variables = [_variable(one, found.type_of(one), language, lines, hints) for one in declared]
    lists = variables[: len(found.arrays)]
    rest = re.sub(r"\([^()]*+\)|\{[^{}]*+\}|\[[^\[\]]*+\]", "x", "x".join(found.between))
    has_loose_numbers = re.search(r"(?m)^[-+ \t]*+\.?\d[-+\d.ef,; \t]*+$", rest)
    is_program = language not in SCRIPTS and (lists or ";" in code)
    if not is_program and (has_loose_numbers or (language in SCRIPTS and not lists and len(singles) < 5)):
        return None
    if len(lists) == 1 and hints.variable is None:
        statements = "x".join(found.between + [one.text for one in found.singles])
        _check_is_filter(
            lists[0], text, computes=language in SCRIPTS and bool(re.search(r"\w\(", statements))
        )
    names = Counter(variable.name for variable in lists)
    bits, fraction_bits = numbers.stated_format(text)
    for index, variable in enumerate(lists):
        variable.bits = bits or variable.bits
        variable.fraction_bits = variable.fraction_bits if fraction_bits is None else fraction_bits
        if names[variable.name] > 1:
            variable.name += (
                f"_{index}_of_{len(lists)}"  # a name that no stage has, since these are alternatives
            )
    name = "list in source code" if language in SCRIPTS else "C array" if language == C else language
    contents = Contents(name, variables, text=text)
    if language == C:
        cmsis.apply(code, found.known, contents)
        contents.divisors = set(re.findall(r"/\s*+(\w++)", code))
    return contents


def _check_is_filter(only: Variable, text: str, computes: bool) -> None:
    """Where there are other numbers, or a script has lists such as band edges, only a name marks the filter."""
    if (
        only.fault
        or not only.name
        or is_name_of_taps(only.name)
        or re.search("(?i)sos|biquad|coef", only.name)
    ):
        return
    runs = _RUN.findall(numbers.without_comments(text, "//", r"#(?! ?define|\()", "-- ", "% "))
    if computes or sum(len(re.findall(r"[^\s,;]++", run)) for run in runs) > len(only.values) + 2:
        raise InputError(
            f"the code computes or lists other numbers too, and nothing says that its list {only.name[:40]} is a "
            "filter; save the taps alone, or if this list is the taps, name it taps"
        )


def _variable(found: Declared, kind: Type, language: str, lines: list[str], hints: Hints) -> Variable:
    if isinstance(error := found.value, UnknownError):
        before = found.text[: max(found.text.find(error.piece), 0)]
        line = found.line + before.count("\n") + before.count("\r")
        return Variable(found.name, [], fault=f"line {line}: {error.problem}")
    # MATLAB names a type such as sfix16_En15 in a comment at the end of the statement.
    last_line = lines[min(found.line + found.text.count("\n"), len(lines)) - 1]
    if said := re.search(r"(?i)\b[su]fix\d+_En(\d{1,3})\b", last_line[-200:]):
        kind.fraction_bits = int(said[1])
    variable = Variable(
        found.name, [], fraction_bits=kind.fraction_bits, is_scalar=not isinstance(found.value, list)
    )
    is_concatenation = language == VERILOG and found.text.lstrip().startswith("{") and not kind.is_array
    try:
        items = [found.value] if variable.is_scalar else _in_order(found, kind, variable)
        rows = [flat(row) for row in items] if all(isinstance(row, list) for row in items) else [items]
        values = [value for row in rows for value in row]
        if any(isinstance(value, list) for value in values):
            raise InputError("the list mixes numbers and lists; save the taps as one list")
        if all(isinstance(value, int) for value in values):
            is_decimal = language == C and not any(isinstance(value, Word) for value in values)
            wraps = kind.is_signed and max(values) >> (kind.bits or 1) - 1 > 0
            if is_concatenation or (is_decimal and not wraps):
                kind.bits = None  # the type is not that of each word, or only bounds it
            values, variable.bits = stored(values, kind, hints.file_bits)
        elif kind.fraction_bits is not None and kind.bits is not None:
            variable.bits, variable.is_scaled = kind.bits, True
        if is_concatenation and not mirror_sign(values):
            raise InputError("either end of the concatenation may be tap 0; write the words as an array")
    except InputError as fault:
        return Variable(found.name, [], fault=f"line {found.line}, {found.name[:40] or 'the list'}: {fault}")
    in_turn = iter(values)
    variable.rows = [[next(in_turn) for _ in row] for row in rows]
    return variable


def _in_order(found: Declared, kind: Type, variable: Variable) -> list:
    """The elements from the lowest index up, with those that an aggregate leaves to "others"."""
    items = found.value
    values, is_indexed = list(items), isinstance(items, Aggregate) and items.is_indexed
    length = abs(kind.indices[0] - kind.indices[1]) + 1 if kind.indices else None
    if is_indexed and values[:1] == [None] and found.may_start_at_1 and min(kind.indices or [1]) == 1:
        del values[0]
    if isinstance(items, Aggregate) and items.others is not None:
        if length is None:
            raise InputError('the length that "others" fills is not given here; write every tap')
        check_count(length)
        values = [
            items.others if value is None else value for value in values + [None] * (length - len(values))
        ]
    if None in values:
        raise InputError(
            f"{variable.name[:40]}[{items.index(None, values[0] is not None)}] is never set; set every tap"
        )
    if length is not None and len(values) > 1 and not isinstance(values[0], list):
        check_stated_count(length, len(values), "its declaration")
    if kind.is_descending and not is_indexed and values != values[::-1]:
        variable.remarks.append("its indices fall, so the last value written is tap 0")
        values.reverse()
    return values
