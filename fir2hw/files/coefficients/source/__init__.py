"""Arrays that source code declares, in C and its relatives, Verilog, VHDL, Python and MATLAB."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import (
    Contents,
    Hints,
    Variable,
    check_count,
    check_variables,
    is_name_of_taps,
    mirror_sign,
)
from fir2hw.files.coefficients.source.languages import HARDWARE, SCRIPTS, VERILOG, C, code_of, language_of
from fir2hw.files.coefficients.source.statements import Assignment, Statements
from fir2hw.files.coefficients.source.types import stored
from fir2hw.files.coefficients.source.values import Items, UnknownError, Word, flat

_DECIMAL_COMMAS = re.compile(r"\[(?:[\s;]*+[-+]?\d++,\d++(?:[eE][-+]?\d++)?){2,}+[\s;]*+\]")
# The names of single numbers that can affect a filter.
_KEPT = re.compile(
    r"(?i).*(?:gain|scale|divisor|shift|frac).*|[abgk]|den\w*|coefficient_bits|(?:.*[\W_])?[ab]\d(?:_.*)?"
)
_MEASURES = re.compile(r"(?i)\b(?:len|length|size|numel|sizeof)\b|freqz|fft|filter ?\(|conv")


def read(text: str, hints: Hints) -> Contents | None:
    """None if the text is no code after all: it declares nothing, or has numbers that stand in no statement."""
    text = _DECIMAL_COMMAS.sub(lambda f: f[0].replace(",", ".") if re.search(r"\b0,", f[0]) else f[0], text)
    language = language_of(text)
    statements = Statements(code := code_of(text, language), language)
    arrays, singles = _sorted(statements, language)
    rest = re.sub(r"\([^()]*+\)|\{[^{}]*+\}|\[[^\[\]]*+\]", "x", "x".join(statements.rest))
    has_loose_numbers = language not in HARDWARE and re.search(r"(?m)^[-+ \t]*+\.?\d[-+\d.e,; \t]*+$", rest)
    lines = text.split("\n")
    lists = [
        _variable(found, language, lines, hints) for found in arrays + _gathered(singles, arrays, language)
    ]
    scalars = [
        _variable(found, language, lines, hints)
        for found in singles
        if found.index is None
        and _KEPT.fullmatch(found.name[:80])
        and not isinstance(found.value, UnknownError)
    ]
    if has_loose_numbers or (language in SCRIPTS and not lists and len(scalars) < 5):
        return None
    names = Counter(variable.name for variable in lists)
    bits, fraction_bits = numbers.stated_format(text)
    for index, variable in enumerate(lists):
        variable.bits = bits or variable.bits
        variable.fraction_bits = variable.fraction_bits if fraction_bits is None else fraction_bits
        if names[variable.name] > 1:
            variable.name, variable.is_alternative = f"{variable.name}_{index}", True
    name = "list in source code" if language in SCRIPTS else "C array" if language == C else language
    contents = Contents(name, lists + [scalar for scalar in scalars[:512] if not scalar.fault], text=text)
    if language == C:
        _apply_cmsis(code, statements.known, contents)
        contents.divisors = set(re.findall(r"/\s*+(\w++)", code))
    return contents


def _sorted(statements: Statements, language: str) -> tuple[list[Assignment], list[Assignment]]:
    """The arrays, and the single values. An array that cannot be worked out is kept, so that no other passes for it."""
    arrays, singles, total = list[Assignment](), list[Assignment](), 0
    is_script, computes = language in SCRIPTS, False
    for found in statements:
        names = {array.name for array in arrays}
        sources = names & set(re.findall(r"\b[a-zA-Z_]\w*+", found.text))
        if isinstance(found.value, UnknownError):
            computes |= "(" in found.text
            is_derived = sources and not _MEASURES.search(found.text)
            is_call = is_name_of_taps(found.name) and "(" in found.text
            is_array = found.index is None and (
                _lists_numbers(found, language) or (is_script and (is_derived or is_call))
            )
        else:
            is_array = isinstance(found.value, Items)
        if found.name in names and (found.is_change or found.index is not None) and language not in HARDWARE:
            _spoil(arrays, found.name)
        elif found.is_change or found.text.strip() in names:
            continue
        elif not is_array:
            singles.append(found)
        elif any(flat(found.value)) and not _is_concatenation(found, language):
            arrays = [array for array in arrays if array.name != found.name or found.name not in sources]
            arrays.append(
                found if found.index is None else replace(found, name=f"{found.name}[{found.index}]")
            )
            total += len(flat(found.value))
            check_variables(len(arrays))
        check_count(total + len(singles))
    rest = " ".join(statements.rest)
    for name in set(
        re.findall(r"\b(\w++)\.(?:append|extend|insert|reverse|pop|remove|sort|push\w*+)\(", rest)
    ):
        _spoil(arrays, name)
    # A script that calls functions has other lists too, such as band edges. Only the name tells which is a filter.
    for array in arrays if is_script and (computes or re.search(r"\w\([^)]*+\[", rest)) else ():
        array.is_doubtful = not is_name_of_taps(array.name)
    return arrays, singles


def _spoil(arrays: list[Assignment], name: str) -> None:
    for array in (array for array in arrays if array.name == name):
        array.value = UnknownError(
            f"code changes {name[:40]} after it is written; print its final values and save those"
        )


def _lists_numbers(found: Assignment, language: str) -> bool:
    """Whether a value that cannot be worked out is meant as a list of numbers, though one is mistyped or computed."""
    start = found.text[:2000]
    if not re.match(r"(?i)\s*+(?:[\w.]*array ?\()?'?[\[{(]", start) or re.search(r"\.\w+ ?=", start):
        return False
    if language in HARDWARE:
        return (
            "," in start
            and (found.type.is_array or is_name_of_taps(found.name))
            and bool(re.search(r"\d", start))
        )
    figures = len(re.findall(r"(?<![\w.])\.?\d", start))
    is_list = "," in start or (language in SCRIPTS and "[" in start and ":" not in start)
    return is_list and (
        is_name_of_taps(found.name) or figures >= max(len(re.findall(r"\b[a-zA-Z_]", start)), 2)
    )


def _is_concatenation(found: Assignment, language: str) -> bool:
    """Verilog's braces join bits. Only words of one width, under a name for taps, are a list."""
    if language != VERILOG or not found.text.lstrip().startswith("{") or found.type.is_array:
        return False
    widths = {getattr(item, "bits", None) for item in flat(found.value)}
    return len(widths) > 1 or len(flat(found.value)) < 2 or not is_name_of_taps(found.name)


def _gathered(singles: list[Assignment], arrays: list[Assignment], language: str) -> list[Assignment]:
    """Arrays that are written an element at a time: as h[3] = ..., or as constants such as coeff1, coeff2."""
    groups: dict[str, list[Assignment]] = defaultdict(list)
    is_hardware = language in HARDWARE
    for found in singles:
        parts = re.fullmatch(r"(\w*?)_?(\d{1,6})", found.name[-80:])
        is_word = (
            is_hardware and found.type.is_signed and found.type.bits and not _KEPT.fullmatch(found.name[:80])
        )
        if found.index is not None:
            groups[found.name].append(found)
        elif parts and (is_name_of_taps(parts[1]) or is_word):
            groups[parts[1]].append(replace(found, index=int(parts[2]), is_numbered=True))
    check_variables(len(groups))
    declared = [{*flat(array.value), 0} for array in arrays[:16]]
    gathered = []
    for name, group in groups.items():
        written = [found for found in group if not isinstance(found.value, UnknownError)]
        written = [
            found
            for found in written
            if is_name_of_taps(name) or not re.match(r"\s*+[a-zA-Z_]\w*+\s*+$", found.text)
        ]
        values = {found.value for found in written}
        is_count = group[0].is_numbered and all(found.value == found.index for found in written)
        if (
            len(written) < max(len(group) / 2, 2)
            or not any(values)
            or is_count
            or any(values <= other for other in declared)
        ):
            continue
        # States and flags are set in the same ways. Taps have a name that says so, a declared array or wide words.
        is_wide = len(group) > 2 and all(
            (found.type.bits or getattr(found.value, "bits", 0) or 0) >= 8 for found in group
        )
        if is_name_of_taps(name) or group[0].type.is_array or is_wide:
            gathered.append(_joined(name, group, is_hardware))
    return gathered


def _joined(name: str, group: list[Assignment], is_hardware: bool) -> Assignment:
    taps: dict[int, Any] = {}
    faults = [str(found.value) for found in group if isinstance(found.value, UnknownError)]
    for found in group:
        index = found.index or 0
        if is_hardware and index in taps and not any(taps.values()):
            taps.clear()  # a reset to 0 came first
        if index < 0 or taps.setdefault(index, found.value) != found.value:
            faults.append(f"line {found.line}: {name[:40]} is set in two ways; keep one list")
    first = min([*taps, 1])
    faults += [
        f"{name[:40]}[{k}] is never set; set every tap"
        for k in range(first, first + len(taps))
        if k not in taps
    ]
    kinds = {found.type for found in group}
    if len({kind.fraction_bits for kind in kinds}) > 1:
        faults.append(f"the taps of {name[:40]} have different scales; give them one type")
    items = Items(taps[index] for index in sorted(taps))
    items.is_indexed = True
    widest = max(kinds, key=lambda kind: kind.bits or 0)
    for place, found in enumerate(
        sorted(group, key=lambda found: found.index or 0) if len(kinds) > 1 else ()
    ):
        if (
            found.type.is_signed
            and found.type.bits
            and isinstance(found.value, Word)
            and len(group) == len(items)
        ):
            items[place] = numbers.signed(found.value, found.type.bits, found.name[:40])
    value = UnknownError(faults[0]) if faults else items
    return replace(group[0], name=name, text="", value=value, type=widest, index=min(taps, default=0))


def _variable(found: Assignment, language: str, lines: list[str], hints: Hints) -> Variable:
    if isinstance(found.value, UnknownError):
        return Variable(found.name, [], fault=str(found.value))
    kind, values = found.type, flat(found.value)
    # MATLAB names a type such as sfix16_En15 in a comment at the end of the statement.
    last_line = lines[min(found.line + found.text.count("\n"), len(lines)) - 1]
    if said := re.search(r"(?i)\b[su]fix\d+_En(\d{1,3})\b", last_line[-200:]):
        kind = replace(kind, fraction_bits=int(said[1]))
    if language == C and not any(isinstance(value, Word) for value in values):
        wraps = kind.is_signed and max(abs(value or 0) for value in values) >= 2 ** ((kind.bits or 1) - 1)
        kind = kind if wraps else replace(kind, bits=None)  # the type only bounds a decimal
    is_packed = language == VERILOG and found.text.lstrip().startswith("{") and not kind.is_array
    try:
        variable = stored(found.value, replace(kind, bits=None) if is_packed else kind, hints)
        if is_packed and not mirror_sign(variable.values) and hints.column is None:
            raise InputError(
                "either end of the concatenation may be tap 0; pass --column all if the first word written is, "
                "or else write the words as an array"
            )
    except InputError as error:
        return Variable(found.name, [], fault=f"line {found.line}, {found.name[:40] or 'the list'}: {error}")
    variable.name, variable.is_scalar = found.name, not isinstance(found.value, Items)
    variable.first_index, variable.is_doubtful = found.index if found.is_numbered else None, found.is_doubtful
    return variable


def _apply_cmsis(code: str, known: dict[str, Any], contents: Contents) -> None:
    """An array that is handed to CMSIS-DSP is in the order that CMSIS-DSP demands."""
    by_name = {variable.name: variable for variable in contents.variables if len(variable.values) > 1}
    padding = re.search(
        r"last tap first\. Zeros of padding: (\d{1,5}) in front.*\n.{0,9}?(\d) behind", contents.text
    )
    if padding and contents.variables:  # our own export
        ours = contents.variables[0]
        ours.rows = [ours.values[int(padding[1]) : len(ours.values) - int(padding[2])][::-1]]
        contents.format = "CMSIS-DSP header"
        return
    uses = r"\b(arm_(?:fir|biquad|iir)\w*+)(?:\s++\w++\s*+=)?\s*+[({]([^;]{0,600})[)}]\s*+;"
    for function, arguments in re.findall(uses, code, re.IGNORECASE):
        function, words = function.lower(), re.findall(r"\w++", arguments)
        for variable in [by_name.pop(word) for word in words if word in by_name and "_in" in function]:
            if "lattice" in function or "sparse" in function:
                variable.fault = (
                    f"{variable.name[:40]} is for {function}, and holds no taps of a direct form; convert it"
                )
            elif function.startswith("arm_biquad"):
                variable.feedback = "added"
                if (q := re.search(r"q(15|31)$", function)) and variable.fraction_bits in (None, int(q[1])):
                    last = arguments.rpartition(",")[2].strip()
                    shift = known.get(last, numbers.number(last.rstrip("uU")))
                    variable.fraction_bits, variable.post_shift = (
                        int(q[1]),
                        shift if isinstance(shift, int) else None,
                    )
            elif mirror_sign(variable.values) != 1:
                variable.rows = [variable.values[::-1]]
                variable.remarks.append("CMSIS-DSP stores the last tap first, so they are reversed")
