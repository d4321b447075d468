"""The value of a constant expression: numbers, words, lists and plain arithmetic on them. No code is run."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import check_count
from fir2hw.files.coefficients.source.languages import HARDWARE, MATLAB, PYTHON, SCRIPTS, VHDL, C
from fir2hw.files.text import quoted

# A number's token includes any text joined to it, so that a mistyped number is refused whole.
_TOKEN = re.compile(
    r"""(\s*+)((?:\d{1,4} ?)?'s?[bodh] ?\w++|\d{0,3}[us]?[boxd]?"\w*+"|\d{1,2}#\w++#|0x\w*+"""
    r"""|\.?\d(?:[ed][+-]\d|\.(?![.*/^])|\w)*+|[$`#]?[a-z_]\w*+(?:\.[a-z_]\w*+)*+|\.\.\.|\.[*/^']|\*\*|<<|>>|=>|\S)""",
    re.IGNORECASE | re.ASCII,
)
_RADIXES = {"b": 2, "o": 8, "d": 10, "h": 16, "x": 16, "": 2}
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    "<<": (1, operator.lshift),
    ">>": (1, operator.rshift),
    **{"+": (2, operator.add), "-": (2, operator.sub)},
    **dict.fromkeys(("*", ".*"), (3, operator.mul)),
    **dict.fromkeys(("/", "./"), (3, operator.truediv)),
    **dict.fromkeys(("**", "^", ".^"), (5, operator.pow)),
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONVERSIONS = re.compile(r"(as)?array|std_u?logic_vector|\$?signed|unsigned|resize|complex\d+")
_WHOLE_TYPE = re.compile(r"u?int(\d{1,2})?(?:_t|array)?|q(7|15|31)_t|short|long")
_REAL_TYPE = re.compile(r"float\d*(_t|array)?|double|single|real(\d+_t)?|to_[su]fixed")


class Word(int):
    """An integer written as bits. Unless `is_signed`, its sign depends on the width of what it is stored in."""

    bits: int | None
    radix: int
    is_signed: bool

    def __new__(cls, value: int, bits: int | None, radix: int, is_signed: bool = False) -> "Word":
        word = super().__new__(cls, value)
        word.bits, word.radix, word.is_signed = bits, radix, is_signed
        return word


class Items(list[Any]):
    """A list. `others` is an aggregate's value for the indices that it leaves out, which hold None."""

    is_array = False  # True if arithmetic applies to each element, unlike in a Python list
    is_indexed = False  # True if the elements give their own indices
    others: Any = None


class UnknownError(InputError):
    """The expression is not a constant that can be worked out here."""


def flat(value: Any) -> list[Any]:
    return [leaf for item in value for leaf in flat(item)] if isinstance(value, list) else [value]


def type_bits(name: str) -> int | None:
    """The width of a C integer type that fixes one."""
    found = _WHOLE_TYPE.fullmatch(name)
    if found and (found[1] or found[2]):
        return int(found[1]) if found[1] else int(found[2]) + 1
    return 16 if name == "short" else None


def value_of(text: str, language: str, known: Mapping[str, Any], line: int = 1) -> Any:
    """`known` holds the constants that the file has defined so far, and `line` is where the text starts."""
    return _Expression(text, language, known, line).whole()


class _Expression:
    def __init__(self, text: str, language: str, known: Mapping[str, Any], line: int) -> None:
        self._language, self._known, self._line, self._depth, self._at = language, known, line, 0, 0
        self._tokens = [*_TOKEN.findall(text.rstrip()), ("", ""), ("", "")]  # each with the space before it

    def whole(self) -> Any:
        value = self._sum()
        if self._next:
            raise self._unknown(self._take())
        return value

    @property
    def _next(self) -> str:
        return str(self._tokens[self._at][1].lower())

    def _take(self) -> str:
        space, token = self._tokens[self._at]
        self._line += space.count("\n") + space.count("\r")
        self._at += bool(token)
        return str(token)

    def _takes(self, *tokens: str) -> bool:
        return self._next in tokens and bool(self._take())

    def _unknown(self, token: str, problem: str = "") -> UnknownError:
        if re.fullmatch(r"[#`](if\w*|els\w+|elif|endif)?", token.lower()):
            problem = "the preprocessor chooses among the taps; keep one alternative"
        elif not token and not problem:
            problem = "the list is never closed; the file is cut short, or lacks a bracket"
        elif not problem and re.match(r"[.\d]", token):
            return UnknownError(str(numbers.not_a_number(token, self._line)))
        problem = (
            problem
            or f"{quoted(token)} is not a number that can be worked out; print the values and save those"
        )
        return UnknownError(f"line {self._line}: {problem}")

    def _sum(self, level: int = 0, in_list: bool = False) -> Any:
        self._depth += 1
        if self._depth > 2 * limits.NESTING:
            raise self._unknown(self._next)
        value = self._operand(in_list)
        while self._next in _OPERATORS and _OPERATORS[self._next][0] > level:
            (before, sign), (after, following) = self._tokens[self._at : self._at + 2]
            is_apart = (
                in_list
                and sign in "+-"
                and before
                and not after
                and following[-1:] not in ("i", "j", "I", "J")
            )
            if is_apart and (self._language in SCRIPTS or self._tokens[self._at - 1][1][-1].isdigit()):
                break  # the next element, as in [1 -2]
            value = self._computed(self._take(), value, self._sum(_OPERATORS[sign][0], in_list))
        self._depth -= 1
        return value

    def _computed(self, sign: str, left: Any, right: Any) -> Any:
        level, operation = _OPERATORS[sign]
        if isinstance(left, Items) or isinstance(right, Items):
            items, other = (left, right) if isinstance(left, Items) else (right, left)
            repeats = sign == "*" and isinstance(other, int) and not items.is_array
            if isinstance(other, Items) or repeats or level != 3 or ("/" in sign and items is right):
                raise self._unknown(sign, "the list is computed from others; print its values and save those")
            return _each(items, lambda item: self._computed(sign, item, other))
        is_script = self._language in SCRIPTS
        is_xor = sign == "^" and self._language != MATLAB and not (is_script and left == 2)
        try:
            if sign == "/" and not is_script and isinstance(left + right, int):
                return math.trunc(left / right)
            if not is_xor and (level in (2, 3) or abs(right) <= 128) and abs(operation(left, right)) < 1e300:
                return operation(left, right)
        except (ArithmeticError, TypeError, ValueError):
            pass
        raise self._unknown(sign)

    def _operand(self, in_list: bool) -> Any:
        token = self._take()
        key = token.lower() if self._language == VHDL else token.lstrip("`")
        if token in ("-", "+"):
            value = self._sum(4, in_list)
            return value if token == "+" else _each(value, _negated)
        if (
            token == "("
            and self._language == C
            and self._tokens[self._at + 1][1] == ")"
            and _is_type(self._next)
        ):
            name, _ = self._take().lower(), self._take()
            return self._converted(name, self._sum(4, in_list), None)
        if token in _CLOSERS:
            value = self._list(token)
        elif token == "'" and self._next == "{":
            value = self._list(self._take())
        elif key in self._known and not (in_list and isinstance(self._known[key], Items)):
            value = self._known[key]
        elif re.fullmatch(r"(?i)\$?[a-z_][\w.]*", token) and self._next in ("(", "'"):
            self._takes("'")  # VHDL's qualified expression
            value = self._called(token)
        else:
            return self._literal(token)
        if self._language in SCRIPTS and self._next in ("'", ".'"):
            if isinstance(value, Items) and any(isinstance(row, Items) and len(row) > 1 for row in value):
                raise self._unknown("'", "the matrix is transposed; write the taps as one row or one column")
            if self._take() == "'":
                value = _each(value, lambda item: item.conjugate() if type(item) is complex else item)
        return value

    def _called(self, function: str) -> Any:
        name = function.lower().rpartition(".")[2]
        is_known = (
            _is_type(name) or _CONVERSIONS.fullmatch(name) or re.match("to_|conv_|round|integer|sum", name)
        )
        if not is_known or not self._takes("("):
            raise self._unknown(function)
        value, rest, depth = self._sum(), [], 0
        while self._next and (depth or self._next != ")"):
            depth += (self._next == "(") - (self._next == ")")
            rest.append(self._take().lower())
        if not self._takes(")") or rest[:1] not in ([], [","]) or (rest and name in ("round", "sum")):
            raise self._unknown(function)
        if len(rest) > 1 and "array" in name and _WHOLE_TYPE.fullmatch(rest[-1].rpartition(".")[2]):
            name = rest[-1].rpartition(".")[2]  # numpy's dtype
        width = (
            {key.lower(): v for key, v in self._known.items() if key.lower() in rest}
            if len(rest) == 2
            else {}
        )
        second = (numbers.number(rest[1]) or width.get(rest[1])) if len(rest) == 2 else None
        return self._converted(name, value, second if isinstance(second, int) else None)

    def _converted(self, name: str, value: Any, width: int | None) -> Any:
        """A cast, or a call of one of the few functions that only change a value's type."""
        if re.fullmatch(r"(to|conv)_(signed|unsigned|std_logic_vector)", name) and isinstance(value, int):
            bits = width and width + name.endswith("unsigned")
            return Word(value, bits, 10, is_signed=value < 0 or "vector" not in name)
        values = flat(value)
        if _CONVERSIONS.fullmatch(name) and None not in values:
            return _each(value, lambda item: item, is_array=True)
        if not all(isinstance(item, int | float) and math.isfinite(item) for item in values):
            raise self._unknown(name)
        if name == "sum" and value == values:
            return sum(values)
        if name in ("round", "integer"):
            return _each(value, round if self._language == PYTHON else _rounded_away)
        if _REAL_TYPE.fullmatch(name) and not any(isinstance(item, Word) for item in values):
            return _each(value, float, is_array=True)
        # MATLAB's integer types round, where C's and numpy's truncate.
        if _WHOLE_TYPE.fullmatch(name) and (self._language == C or not any(item % 1 for item in values)):
            return _each(value, lambda item: _wrapped(item, name), is_array=True)
        raise self._unknown(name)

    def _list(self, opening: str) -> Any:
        rows, places, others, has_commas = [Items()], dict[int, Any](), None, False
        while not self._takes(_CLOSERS[opening]):
            # MATLAB starts a new row at a semicolon, and at a line that no comma leads on to.
            starts_line = "\n" in self._tokens[self._at][0] and self._tokens[self._at - 1][1] != ","
            if self._next == ";" or (starts_line and self._language in SCRIPTS):
                rows.append(Items())
            if self._takes(";"):
                continue
            if self._takes("others", "default") and self._takes("=>", ":"):
                others = self._sum()
            elif indices := self._indices(value := self._sum(0, in_list=True)):
                places |= dict.fromkeys(indices, self._sum())
            else:
                rows[-1].append(value)
            needs_commas = self._language not in SCRIPTS or opening == "("
            if needs_commas and self._next not in (",", _CLOSERS[opening]):
                raise self._unknown(self._take())
            has_commas = self._takes(",") or has_commas
        rows = [row for row in rows if row]
        is_matrix = len(rows) > 1 and (
            len(set(map(len, rows))) == 1 or any(t == ";" for _, t in self._tokens)
        )
        items = Items(rows if is_matrix else (item for row in rows for item in row))
        if opening == "(" and not has_commas and not places and others is None and len(items) == 1:
            return items[0]
        if places:
            if items:
                raise self._unknown(opening, "only some elements name their places; name all, or none")
            items = Items(places.get(place) for place in range(max(places) + 1))
        items.is_array, items.is_indexed, items.others = self._language == MATLAB, bool(places), others
        return 0 if not items and others == 0 else items

    def _indices(self, first: Any) -> range:
        """The places that an element names before its value, as in 3 => x, 0 to 2 => x or [3] = x."""
        is_hardware = self._language in HARDWARE
        last = self._sum() if is_hardware and self._takes("to", "downto") else first
        if not self._takes(*(("=>", ":") if is_hardware else ("=",))):
            return range(0)
        ends = flat([first, last])
        if len(ends) != 2 or not all(isinstance(end, int) and end >= 0 for end in ends):
            raise self._unknown("=>")
        check_count(max(ends))
        return range(min(ends), max(ends) + 1)

    def _literal(self, token: str) -> Any:
        text = token.lower().replace("_", "").replace(" ", "")
        if self._language == C and re.fullmatch(r"0+[1-9]\d+", text):
            raise self._unknown(token, f"C reads {text[:20]} as octal; remove the zeros in front")
        try:
            value = numbers.number(re.sub(r"(?<=[\d.])(?:[fiu](?:8|16|32|64)|[ful]{1,3})$", "", text))
            return _word(text[:420]) if value is None else value
        except ValueError:
            raise self._unknown(token) from None


def _word(text: str) -> int:
    """A literal with a radix, as C, Verilog or VHDL writes it."""
    if found := re.fullmatch(r"0(x)([0-9a-f]+)[ul]{0,3}|0b([01]+)[ul]{0,3}", text):
        return Word(int(found[2] or found[3], 16 if found[1] else 2), None, 16 if found[1] else 2)
    if found := re.fullmatch(r"(\d+)#(\w+)#", text):
        return int(found[2], int(found[1]))
    found = re.fullmatch(r"(\d*)'(s?)([bodh])(\w+)", text) or re.fullmatch(
        r'(\d*)(s?)u?([boxd]?)"(\w+)"', text
    )
    if not found:
        raise ValueError
    radix = _RADIXES[found[3]]
    written = len(found[4]) * (radix - 1).bit_length()
    bits = int(found[1] or (written if '"' in text else 0))
    top = min(written, bits) if '"' in text else bits  # VHDL extends the sign of the digits that are written
    value, is_signed = int(found[4], radix), bool(found[2] and bits)
    if is_signed:
        value = (value + (1 << top - 1)) % (1 << top) - (1 << top - 1)
    return Word(value, bits or None, radix, is_signed)


def _is_type(name: str) -> bool:
    return bool(_WHOLE_TYPE.fullmatch(name) or _REAL_TYPE.fullmatch(name))


def _each(value: Any, change: Callable[[Any], Any], is_array: bool = False) -> Any:
    if not isinstance(value, Items):
        return value if value is None else change(value)
    changed = Items(_each(item, change) for item in value)
    changed.is_array = is_array or value.is_array
    return changed


def _negated(value: Any) -> Any:
    return Word(-value, value.bits, value.radix, True) if isinstance(value, Word) else -value


def _rounded_away(value: float) -> int:
    return int(math.copysign(math.floor(abs(value) + 0.5), value))


def _wrapped(value: float, type_name: str) -> int:
    bits, whole = type_bits(type_name), value if isinstance(value, int) else math.trunc(value)
    is_negative = bits and not type_name.startswith("u") and 1 << bits - 1 <= whole < 1 << bits
    return whole - (1 << (bits or 0)) if is_negative else whole
