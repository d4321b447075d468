"""The constants and arrays that source code declares: at once, or an element at a time."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import check_count, check_variables, is_name_of_taps
from fir2hw.files.coefficients.source.languages import HARDWARE, SCRIPTS, VERILOG, VHDL, C
from fir2hw.files.coefficients.source.values import Aggregate, UnknownError, flat, value_of
from fir2hw.files.coefficients.source.words import Type, c_type, hdl_type

_TARGET = r"(?P<name>[a-z_][\w.]*+)\s*+(?P<index>(?:[\[(][^\])\n]{0,80}+[\])]\s*+){0,3}+)"
_IN_C = rf"(?P<macro>[#`] ?define )?\b{_TARGET}(?(macro)(?<=\s)|(?P<sign>[-+*/<]?=)(?!=))"
_ASSIGNMENTS = {
    C: _IN_C.replace("<]", "]"),
    VERILOG: _IN_C,
    VHDL: rf"\b{_TARGET}(?::[^;:=]{{1,300}}+)?(?P<sign>[:<]=)",
    # A script may also hold a list with no name, as a console prints it.
    **dict.fromkeys(
        SCRIPTS,
        rf"(?:^|(?<=;))[ \t\r]*+(?:{_TARGET}(?:: [\w\[\], .]{{1,80}}+)?(?P<sign>[-+*/]?=)(?!=)"
        r"|(?=(?:(?:np\.|numpy\.)?array\()?[\[{(][\s\[(]*+(?:[-+]?\.?\d|np\.)))",
    ),
}
_HDL_DECLARATIONS = {
    VHDL: r"\b(?P<type>(?:sub)?type )?(?P<name>\w++)\s*+(?(type)is|:(?!=))(?P<text>[^;:]{1,300}+)",
    VERILOG: r"\b(?:(?P<type>typedef)|parameter|localparam|reg|wire|logic)\b(?P<text>(?:\s*+(?:\[[^\]]{0,80}+\]"
    r"|\w++(?=\s*+(?:\[[^\]]{0,80}+\]\s*+)*+\w))){0,8}+\s*+(?P<name>\w++)\s*+(?:\[[^\]]{0,80}+\])?)",
}
_CASE_ARM = re.compile(
    r"(?i)([,|]?)\s*+(?:when\s++)?(?<![\w'])((?:\d|[xb]?\")[\w'\"#]*+)\s*+(?::|=>)\s*+(?:begin\s*+)?$"
)
_CHANGES = re.compile(r"\b(\w++)\.(?:append|extend|insert|reverse|pop|remove|sort|push\w*+)\(")
_MEASURES = re.compile(r"(?i)\b(?:len|length|size|numel|sizeof)\b|freqz|fft|filt\w* ?\(|conv")


@dataclass
class Declared:
    """`value` is what `text` stands for, or an UnknownError. An element of an array has an `index`."""

    name: str
    line: int
    text: str
    declaration: str
    index: int | None = None
    is_change: bool = False  # as in h *= 2 or h[k] = 0
    may_start_at_1: bool = True
    is_driven: bool = False  # a signal, which may hold other values later
    value: Any = None


class Declarations:
    """An array that cannot be worked out stays among the `arrays`, so that no other passes for the filter."""

    def __init__(self, code: str, language: str) -> None:
        self.arrays: list[Declared] = []
        self.singles: list[Declared] = []
        self.known: dict[str, Any] = {}
        self.between: list[str] = []  # the code that is in no value
        self._language, self._first, self._names = language, dict[str, Any](), set[str]()
        self._types, self._objects = dict[str, str](), dict[str, str]()
        for declared in re.finditer(_HDL_DECLARATIONS.get(language, "(?!)"), code.lower()):
            text = (
                re.sub(rf"\b{declared['name']}\b", "@", declared["text"])
                if language == VERILOG
                else declared["text"]
            )
            (self._types if declared["type"] else self._objects)[declared["name"]] = text
        for count, found in enumerate(self._assignments(code)):
            check_count(count)
            self._add(found)
        for name in set(_CHANGES.findall(code)):
            self._spoil(name)
        self._gather()

    def type_of(self, found: Declared) -> Type:
        if self._language == C:
            return c_type(found.declaration)
        return hdl_type(found.declaration, self._types, self._integer)

    def _integer(self, text: str) -> int | None:
        try:
            value = value_of(text, self._language, self.known)
        except UnknownError:
            return None
        return int(value) if isinstance(value, int) else None

    def _assignments(self, code: str) -> Iterator[Declared]:
        language, done, line, declaration = self._language, 0, 1, ""
        pattern = re.compile(_ASSIGNMENTS[language], re.IGNORECASE | re.MULTILINE)
        while found := pattern.search(code, done):
            name, index, sign = found["name"] or "", (found["index"] or "").strip(), found["sign"]
            start = found.end() if sign or not name else found.end("name")  # a macro has no sign
            head = code[max(done, found.start() - 200) : found.start()]
            text = code[start : _end_of_value(code, start, ends_with_line=language in SCRIPTS or not sign)]
            if language == C and re.search(r"[{,]\s*+\.\w+ ?=", text[:4000]):
                text = ""  # a struct's fields are assignments of their own
            self.between.append(code[done:start])
            line += _lines_in(code[done:start])
            is_list = language != VHDL and language not in SCRIPTS and text.lstrip()[:1] in ("{", "'", "[")
            is_element = bool(index and sign) and not is_list
            if language == C:
                declaration = "" if is_element else re.split(r"[;{}(]", head)[-1] + name + index
            elif (
                head.strip() != "," or name.lower() in self._objects
            ):  # a declaration may go on after a comma
                declaration = self._objects.get(name.lower(), "")
            new = Declared(
                name, line, text, declaration.lower(), is_change=is_element or (sign or "=")[0] in "+-*/"
            )
            new.is_driven, new.may_start_at_1 = sign == "<=", language in HARDWARE or index[:1] != "["
            if is_element:
                # A listing such as H(1) = 0.5 = H(9) sets two taps at once.
                new.index = -1 if code.startswith("=", start + len(text)) else self._integer(index[1:-1])
            elif language in HARDWARE and (arm := _CASE_ARM.search(head[-60:])):
                new.index = (
                    -1 if arm[1] else self._integer(arm[2])
                )  # no list takes an arm with several labels
            if not name:  # a console has wrapped the lines, and they are not the rows of a matrix
                new.text = text.replace("\n", "\r")
            yield new
            done, line = start + len(text), line + _lines_in(text)
        self.between.append(code[done:])

    def _add(self, new: Declared) -> None:
        is_script, key = (
            self._language in SCRIPTS,
            new.name.lower() if self._language in HARDWARE else new.name,
        )
        try:
            new.value = value_of(new.text, self._language, self.known)
        except UnknownError as error:
            new.value = UnknownError(error.piece, error.problem)  # without the frames that raised it
        # Outside a script, two values of one name are alternatives, and neither can be relied on.
        is_sole = is_script or self._first.setdefault(key, new.value) == new.value
        self.known.pop(key, None)
        if is_sole and not (new.is_change or new.is_driven) and isinstance(new.value, int | float):
            self.known[key] = new.value
        sources = self._names.intersection(re.findall(r"\b[a-zA-Z_]\w*+", new.text))
        if self._language not in HARDWARE and new.name in (self._names if new.is_change else sources):
            self._spoil(new.name)
        if (new.is_change and new.index is None) or sources & {new.name, new.text.strip()}:
            return
        if isinstance(new.value, UnknownError) and new.index is None:
            is_derived = sources and not _MEASURES.search(new.text)
            is_computed = is_script and (is_derived or (is_name_of_taps(new.name) and "(" in new.text))
            is_array = is_computed or self._lists_numbers(new)
        else:
            is_array = isinstance(new.value, list)
        if not is_array:
            self.singles.append(new)
        elif any(flat(new.value)):
            self.arrays.append(new if new.index is None else replace(new, name=f"{new.name}[{new.index}]"))
            self._names.add(self.arrays[-1].name)
            check_variables(len(self.arrays))

    def _lists_numbers(self, found: Declared) -> bool:
        """Whether a value that cannot be worked out is meant as a list, though a number is mistyped or computed."""
        start = found.text.lstrip()[:2000]
        if not re.match(r"(?i)(?:[\w.]*array ?\()?'?(?:\[[^:]*+$|[\[{(][^,]*+,)", start):
            return False
        figures, words = len(re.findall(r"(?<![\w.])\.?\d", start)), len(re.findall(r"\b[a-zA-Z_]", start))
        if self._language in HARDWARE:  # Verilog's bare braces join bits
            return (
                figures > 1
                and start[0] != "{"
                and (self.type_of(found).is_array or is_name_of_taps(found.name))
            )
        return is_name_of_taps(found.name) or figures >= max(words, 2)

    def _spoil(self, name: str) -> None:
        for array in (array for array in self.arrays if array.name == name):
            array.value = UnknownError(
                "", f"code goes on to change {name[:40]}; print its values and save those"
            )

    def _gather(self) -> None:
        """Add the arrays that are written as h[3] = ..., as the arms of a case, or as coeff1, coeff2."""
        groups: dict[str, list[Declared]] = defaultdict(list)
        has_feedback = any(re.fullmatch(r"(?i)(.*_)?a1", single.name[-80:]) for single in self.singles)
        for found in self.singles:
            numbered = re.fullmatch(r"(\w*?)_?(\d{1,6})", found.name[-80:])
            if found.index is not None:
                groups[found.name].append(found)
            elif numbered and not (has_feedback and re.fullmatch(r"(?i)(.*_)?[ab]", numbered[1])):
                is_word = self._language in HARDWARE and re.search(r"\bsigned", found.declaration)
                if is_word or is_name_of_taps(numbered[1]):
                    groups[numbered[1]].append(replace(found, index=int(numbered[2])))
        check_variables(len(groups))
        for name, group in groups.items():
            # States, flags and multiplexers are set in the same ways, but not to wide numbers of their own.
            written = [one.value for one in group if isinstance(one.value, int | float | complex)]
            is_copy = all(one.text.strip().isidentifier() for one in group) and not is_name_of_taps(name)
            is_count = all(one.value == one.index for one in group)
            if len(written) < max(len(group) / 2, 2) or not any(written) or is_copy or is_count:
                continue
            kind = self.type_of(group[0])
            is_wide = len(group) > 2 and (kind.bits or getattr(written[0], "bits", 0) or 0) >= 8
            if is_name_of_taps(name) or kind.is_array or is_wide:
                self.arrays.append(self._joined(name, group))

    def _joined(self, name: str, group: list[Declared]) -> Declared:
        taps: dict[int, Any] = {}
        typed = next((found for found in group if found.declaration), group[0])
        for found in group:
            index = found.index or 0
            if self._language in HARDWARE and index in taps and not any(taps.values()):
                taps.clear()  # a reset to 0 came first
            if isinstance(found.value, UnknownError):
                return replace(found, name=name)
            if index < 0 or taps.setdefault(index, found.value) != found.value:
                return replace(
                    found, name=name, value=UnknownError("", f"{name[:40]} is set in two ways; keep one")
                )
            if found.declaration not in ("", typed.declaration) and self.type_of(found) != self.type_of(
                typed
            ):
                return replace(
                    found, name=name, value=UnknownError("", "the taps differ in type; give them one")
                )
        check_count(max(taps))
        return replace(typed, name=name, text="", value=Aggregate(map(taps.get, range(max(taps) + 1))))


def _lines_in(code: str) -> int:
    return code.count("\n") + code.count("\r")


def _end_of_value(code: str, start: int, ends_with_line: bool) -> int:
    """A value ends at a separator outside its brackets. After a comma, more numbers belong to it, to be refused."""
    depth = 0
    for found in re.compile(r"[\[({\])};\n]|,(?!\s*+[-+]?\.?\d)|(?<![=!<>])=(?![=>])").finditer(code, start):
        depth += (found[0] in "[({") - (found[0] in "])}")
        if depth > limits.NESTING:
            raise InputError(f"brackets nest deeper than the limit of {limits.NESTING}; flatten them")
        if depth < 0 or (depth == 0 and found[0] in (";,=\n" if ends_with_line else ";,=")):
            return found.start()
    return len(code)
