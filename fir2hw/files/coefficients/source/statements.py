"""The assignments in source code: each gives a name, or one element of it, a value."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients.contents import check_count
from fir2hw.files.coefficients.source.languages import HARDWARE, SCRIPTS, VERILOG, VHDL, C
from fir2hw.files.coefficients.source.types import Type, c_type, verilog_type, vhdl_type
from fir2hw.files.coefficients.source.values import Items, UnknownError, value_of

_EVENT = re.compile(
    r"(?im)[#`] ?define (?P<macro>\w++)[ \t]|(?<![=!<>~])(?P<sign>[:<+*/-]?=)(?![=>])"
    r"|^ ?(?P<bare>)(?=(?:(?:np\.|numpy\.)?array\()?[\[{(][\s\[(]*+(?:[-+]?\.?\d|np\.))|[\[({]|[\])}]"
)
_TARGET = re.compile(
    r"(?s)(?P<before>.*?)\b(?P<name>[a-zA-Z_][\w.]*+)\s*+(?P<index>(?:[\[(][^\])]*+[\])]\s*+)*+)"
)
_DECLARED = {
    VHDL: r"\b(?:(?:sub)?type (?P<type>\w++)\s++is|(?P<name>\w++)\s*+:(?!=))(?P<text>(?:[^;:]){1,300}+)",
    VERILOG: r"\b(?P<text>(?:typedef|parameter|localparam|reg|wire|logic)\b(?:\s*+(?:\[[^\]]{0,80}+\]"
    r"|\w++(?=\s*+(?:\[[^\]]{0,80}+\]\s*+)*+\w))){0,8}+)\s*+(?P<name>\w++)\s*+(?P<after>(?:\[[^\]]{0,80}+\])?)",
}
# What C's relatives put around a list is rewritten as C has it.
_DIALECTS = (
    (
        r"(?i)\b__\w+ ?\((?:[^()]|\([^()]{0,80}\)){0,80}\)|\bprogmem\b"
        r"|\bnew \w+ ?\[\w*\]|\bvec!|(?<== )(?:&|\[\w*\]\w+)",
        "",
    ),
    (r"(?<=\w) ?: ?&?\[\w+(?:; ?\w+)?\](?= ?=)", "[]"),
    (r"(\]|> \w+) ?(?=\{[\s{]*+[-+.\d])", r"\1 = "),
)


@dataclass
class Assignment:
    """`value` is an UnknownError where it cannot be worked out from `text`. An element of a list has an `index`."""

    name: str
    text: str
    line: int
    value: Any = None
    type: Type = field(default_factory=Type)
    index: int | None = None
    is_change: bool = False  # it alters a list that has been declared, as h *= 2 and h[k] = 0 do
    is_numbered: bool = False  # its index is the end of its name
    is_doubtful: bool = False


class Statements:
    """Iterating gives the assignments. Afterwards `known` holds the constants, and `rest` the code between values."""

    def __init__(self, code: str, language: str) -> None:
        for pattern, plain in _DIALECTS if language == C else ():
            code = re.sub(pattern, plain, code)
        self._code, self._language = code, language
        self._types: dict[str, Type] = {}
        self._first: dict[str, Any] = {}
        self._last_type = Type()
        self.known: dict[str, Any] = {}
        self.rest: list[str] = []

    def __iter__(self) -> Iterator[Assignment]:
        code, is_script = self._code, self._language in SCRIPTS
        at = done = depth = work = 0
        line = 1
        while event := _EVENT.search(code, at):
            at = event.end()
            if event.lastgroup is None or (event.lastgroup == "bare" and (depth or not is_script)):
                at += event.lastgroup == "bare"
                depth = max(depth + (code[at - 1] in "[({") - (code[at - 1] in "])}"), 0)
                continue
            # In a script, a sign inside brackets gives an argument its value.
            if (is_script and depth) or (event["sign"] == "<=" and self._language not in HARDWARE):
                continue
            between = code[done : event.start()]
            line += between.count("\n") + between.count("\r")
            self.rest.append(between)
            self._declare(between)
            end = _end_of_value(code, at, ends_with_line=is_script or bool(event["macro"]))
            work += 4 + end - at
            check_count(work // 100)
            found = Assignment(event["macro"] or "", code[at:end], line)
            if (
                event.lastgroup == "bare"
            ):  # pasted output is only wrapped, where a named matrix has a row a line
                found.text = found.text.replace("\n", "\r")
            elif event["sign"]:
                self._name(found, re.split(r"[;{}]", between[-400:])[-1], event["sign"])
            self._evaluate(found, is_driven=event["sign"] == "<=")
            # A struct's fields are assignments of their own.
            done = at = at if re.search(r"[{,]\s*+\.\w+ ?=", found.text) and not is_script else end
            line += code.count("\n", event.end(), at) + code.count("\r", event.end(), at)
            if found.name or not event["sign"]:
                yield found
        self.rest.append(code[done:])

    def _key(self, name: str) -> str:
        return name.lower() if self._language == VHDL else name

    def _integer(self, text: str) -> int | None:
        try:
            value = value_of(text, self._language, self.known)
        except UnknownError:
            return None
        return int(value) if isinstance(value, int) else None

    def _declare(self, code: str) -> None:
        for found in re.finditer(_DECLARED.get(self._language, "(?!)"), code, re.IGNORECASE):
            if self._language == VHDL:
                name, kind = (
                    found["type"] or found["name"],
                    vhdl_type(found["text"].lower(), self._types, self._integer),
                )
            else:
                name, kind = (
                    found["name"],
                    verilog_type(found["text"], found["after"], self._types, self._integer),
                )
            self._types[self._key(name)] = self._last_type = kind

    def _name(self, found: Assignment, head: str, sign: str) -> None:
        """Take the name, the index and the type from what stands before the sign."""
        if self._language == VHDL and (declared := re.search(r"(\w++)\s*+:[^:]*+$", head)) and sign == ":=":
            head = declared[1]
        elif self._language in SCRIPTS:
            head = re.sub(r"(?<=\w): .*", "", head.rpartition("\n")[2])  # without Python's annotation
        target = _TARGET.fullmatch(head.rstrip()[-200:])
        if not target or (self._language in SCRIPTS and target["before"].strip(" ,\t\r")):
            return
        found.name, before, index = target["name"], target["before"], target["index"].strip()
        key, last_line = self._key(found.name), before.rpartition("\n")[2]
        found.type = self._types.get(key, self._last_type if before.strip() == "," else Type())
        is_list = found.text.lstrip()[:1] in ("{", "'", "[")
        if self._language == C and (is_list or re.search(r"(?:\w(?<!else) |[>*] ?)$", last_line)):
            found.type = self._types[key] = c_type(before[-80:], index)
        elif index and not (self._language == VERILOG and is_list):
            found.index = self._integer(index[1:-1])
            found.is_change = found.index is None or isinstance(self.known.get(key), Items)
        elif arm := re.search(
            r"(?i)([,|]?)\s*+(?:when\s++)?([\w'\"#]++)\s*+(?::|=>)\s*+(?:begin\s*+)?$", before
        ):
            # A ROM may be written as a case statement. No list accepts the index of an arm with several labels.
            is_number = self._language in HARDWARE and not arm[2].isidentifier()
            found.index = (-1 if arm[1] else self._integer(arm[2])) if is_number else None
        found.is_change |= sign[0] in "+-*/"

    def _evaluate(self, found: Assignment, is_driven: bool) -> None:
        key = self._key(found.name)
        try:
            found.value = value_of(found.text, self._language, self.known, found.line)
        except UnknownError as error:
            found.value = error
        # Outside a script, two values of one name are alternatives, and neither can be relied on.
        is_sole = self._language in SCRIPTS or self._first.setdefault(key, found.value) == found.value
        if (
            is_sole
            and found.index is None
            and not (is_driven or found.is_change or isinstance(found.value, UnknownError))
        ):
            self.known[key] = found.value
        else:
            self.known.pop(key, None)


def _end_of_value(code: str, start: int, ends_with_line: bool) -> int:
    """A value ends at a separator outside its brackets. After a comma, more numbers belong to it, to be refused."""
    depth = 0
    for found in re.compile(r"[\[({\])};\n]|,(?!\s*+[-+.\d])|(?<![=!<>])=(?![=>])").finditer(code, start):
        depth += (found[0] in "[({") - (found[0] in "])}")
        if depth > limits.NESTING:
            raise InputError(f"brackets nest deeper than the limit of {limits.NESTING}; flatten them")
        if depth < 0 or (depth == 0 and found[0] in (";,=\n" if ends_with_line else ";,=")):
            return found.start()
    return len(code)
