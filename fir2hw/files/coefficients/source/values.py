"""The value of a constant: a number or a list, with plain arithmetic. Python's parser reads it, and nothing is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from fir2hw.files.cells import number
from fir2hw.files.coefficients.contents import check_count
from fir2hw.files.coefficients.source.languages import HARDWARE, PYTHON, SCRIPTS, C
from fir2hw.files.coefficients.source.words import Word, type_bits, word_of
from fir2hw.files.text import quoted

# A number includes any text that is joined to it, so that a mistyped one is refused whole.
_LITERAL = re.compile(
    r"""(?i)(?<![\w.])(?:(?:\d{1,4} ?)?'s?[bodh] ?\w++|\d{0,3}[us]?[boxd]?"\w*+"|\d\d?#\w++#|0x\w*+"""
    r"|\.?\d(?:[ed][+-]\d|\.(?![.*/^])|\w)*+)"
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.Pow: operator.pow, ast.LShift: operator.lshift, ast.RShift: operator.rshift},
}
_WHOLE_TYPE = r"u?int\d{0,2}(?:_t)?|q(?:7|15|31)_t|short|long"
_REAL_TYPE = r"float\d*(?:_t)?|double|single|real(?:\d+_t)?|to_[su]fixed"
_UNCHANGED = r"(?:as)?array|std_u?logic_vector|(?:un)?signed|resize|complex\d+"
_PRINT = "print the values and save those"
_PLACED = re.compile(
    r"(?is)(?:(others|default)|\[?([\w ]+?)(?: (?:down)?to ([\w ]+?))?\]?)\s*+(?:=>|[:=])(.*)"
)


class UnknownError(Exception):
    """The text is not a constant. `piece` is the part of it that is at fault."""

    def __init__(self, piece: str, problem: str = "") -> None:
        self.piece = piece.strip()
        if self.piece == "...":
            problem = '"..." stands for values that were not printed; print them all, as with h.tolist()'
        elif piece.count("[") + piece.count("{") > piece.count("]") + piece.count("}"):
            problem = problem or "the list is never closed; the file is cut short, or lacks a bracket"
        self.problem = (
            problem or f"{quoted(piece)} is not a number that can be worked out; correct it, or {_PRINT}"
        )


class Aggregate(list[Any]):
    """A list that may leave elements out. Those are None or missing, and stand for `others`."""

    is_indexed = True  # the elements give their own indices
    others: Any = None


def flat(value: Any) -> list[Any]:
    return [leaf for item in value for leaf in flat(item)] if isinstance(value, list) else [value]


def value_of(text: str, language: str, known: Mapping[str, Any]) -> Any:
    """`known` holds the numbers that the file has named so far, in lower case for HDL."""
    text = text.strip()
    if choice := re.search(r"[#`] ?(?:if|el)", text):
        raise UnknownError(choice[0], "the preprocessor chooses among the taps; keep one alternative")
    parts = re.fullmatch(r"(?s)([^\[{]*?)'?[\[{](.*)[\]}]([^\]}]*+)", text) or re.fullmatch(
        r"(?s)()\((.*)\)()", text
    )
    if not parts or (text[-1] == ")" and not parts[3] and not re.search(r",|=>", parts[2])):
        return _compiled(text, language, known)(None)
    items = _list(parts[2], language, known)
    outer = re.sub(
        r"(?i), ?dtype ?= ?(?:np\.)?(?:float|complex|double)\w*", "", f"{parts[1]} _item {parts[3]}"
    )
    if "'" in outer and any(isinstance(item, complex) or len(flat(item)) > 1 for item in items):
        raise UnknownError("'", f"the list is transposed or conjugated; {_PRINT}")
    if language == PYTHON and "array" not in outer.lower() and re.search(r"[+*]", outer):
        raise UnknownError(text, f"the list is computed from others; {_PRINT}")
    if outer.strip() == "_item":
        return items
    change = _compiled(re.sub(r"\.?'", "", outer), language, known, shown=parts[1] + parts[3])
    return [list(map(change, item)) if isinstance(item, list) else change(item) for item in items]


def _list(text: str, language: str, known: Mapping[str, Any]) -> Any:
    if language in SCRIPTS:
        # A space parts MATLAB's and numpy's elements, as in [1 -2] but not in [1 -2j], and a line ends a row.
        text = re.sub(r"(?i)(?<=[\w.)\]])[ \t\r]++(?=[\w.(\[]|[-+](?![\d.e+-]++[ij]\b)\S)", ",", text)
        lines = (
            [list(_split(line)) for line in re.split(r";|(?<=[\w.])[ \t\r]*+\n(?!\s*+[,\]])", text)]
            if "[" not in text
            else []
        )
        lines = [line for line in lines if line]
        if len(lines) > 1 and (";" in text or len(set(map(len, lines))) == 1):
            return [[value_of(element, language, known) for element in line] for line in lines]
        text = re.sub(r"(?<=[\w.\]])\s*+[;\n](?!\s*+,)", ",", text)
    items, places, others = [], dict[int, Any](), None
    for element in _split(text):
        if not (placed := language not in SCRIPTS and _PLACED.fullmatch(element)):
            items.append(value_of(element, language, known))
        elif placed[1]:
            others = (
                0
                if "others" in placed[4].lower() and "0" in placed[4]
                else value_of(placed[4], language, known)
            )
        else:
            ends = sorted(_index(end, language, known) for end in (placed[2], placed[3] or placed[2]))
            check_count(ends[1] + len(places))
            places |= dict.fromkeys(range(ends[0], ends[1] + 1), value_of(placed[4], language, known))
    if places and items:
        raise UnknownError(text, "only some elements name their places; name all, or none")
    if not places and others is None:
        return items
    aggregate = Aggregate(items or (places.get(place) for place in range(max(places, default=-1) + 1)))
    aggregate.others, aggregate.is_indexed = others, not items
    return aggregate


def _split(text: str) -> Iterator[str]:
    """The elements between the commas that are in no bracket."""
    depth = start = 0
    for mark in re.finditer(r"[\[({,})\]]", text):
        depth += (mark[0] in "[({") - (mark[0] in "})]")
        if depth < 0:
            raise UnknownError(text, f"the list is computed from others; {_PRINT}")
        if mark[0] == "," and not depth:
            yield text[start : mark.start()].strip()
            start = mark.end()
    if text[start:].strip():
        yield text[start:].strip()


def _index(text: str, language: str, known: Mapping[str, Any]) -> int:
    if not isinstance(index := value_of(text, language, known), int) or index < 0:
        raise UnknownError(text)
    return index


def _compiled(text: str, language: str, known: Mapping[str, Any], shown: str = "") -> Callable[[Any], Any]:
    """The expression as a function of `_item`, which stands for each element of a list in it."""
    with suppress(ValueError):
        literal = _literal(text, language)
        return lambda item: literal
    names: dict[str, Any] = {}
    if not re.search(r"[\d'\"]|_item", text) and not known.keys() & re.findall(
        r"\w+", f"{text} {text.lower()}"
    ):
        raise UnknownError(text)  # most of a program's statements end here

    def named(found: re.Match[str]) -> str:
        names[name := f"_{len(names)}"] = _literal(found[0], language)
        return name

    def evaluate(node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            return names[node.id] if node.id in names else known[node.id]
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            return -evaluate(node.operand) if isinstance(node.op, ast.USub) else evaluate(node.operand)
        if isinstance(node, ast.BinOp):
            return _computed(type(node.op), evaluate(node.left), evaluate(node.right), language)
        if isinstance(node, ast.Call):
            name = (
                ast.unparse(node.keywords[0].value if node.keywords else node.func).lower().rpartition(".")[2]
            )
            width = known.get(ast.unparse(node.args[-1]), names.get(ast.unparse(node.args[-1])))
            return _converted(name, evaluate(node.args[0]), width if len(node.args) == 2 else None, language)
        raise ValueError

    def function(item: Any) -> Any:
        names["_item"] = item
        try:
            return evaluate(tree.body)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            raise UnknownError(shown or text) from None

    try:
        if len(text) > 200 or re.search(r"\d\s++[-+][\d.]++(?![\d.e+-]*+[ij])", text):  # a comma is missing
            raise ValueError
        python = re.sub(r"[`$]|'(?=\()|\.(?=[*/^])", "", _LITERAL.sub(named, " ".join(text.split())))
        python = re.sub(rf"(?i)\(({_WHOLE_TYPE}|{_REAL_TYPE})\) ?([-+]?\w++)", r"\1(\2)", python)
        if re.search(r"[^\w ()+*/<>,.=^-]", python):
            raise ValueError
        python = python.replace("^", "**") if language in SCRIPTS else python
        tree = ast.parse(python.lower() if language in HARDWARE else python, mode="eval")
    except (SyntaxError, ValueError):
        raise UnknownError(shown or text) from None
    return function


def _literal(text: str, language: str) -> Any:
    plain = re.sub(r"_|(?<=[\d]) (?=')|(?<='[bodh]) ", "", text.lower()[:420])
    if language == C and re.fullmatch(r"[-+]?0+[1-9]\d+", plain):
        raise UnknownError(text, f"C reads {plain[:20]} as octal; remove the zeros in front")
    value = number(re.sub(r"(?<=[\d.])(?:[fiu](?:8|16|32|64)|[ful]{1,3})$", "", plain))
    if text[:1] == "_" or len(text) > 420:
        raise ValueError
    return word_of(plain) if value is None else value


def _computed(sign: type, left: Any, right: Any, language: str) -> Any:
    if sign in (ast.Pow, ast.LShift) and abs(right) > 128:
        raise OverflowError
    if sign is ast.Div and language not in SCRIPTS and isinstance(left + right, int):
        return math.trunc(left / right)
    if not abs(result := _OPERATORS[sign](left, right)) < 1e300:
        raise OverflowError
    return result


def _converted(name: str, value: Any, width: Any, language: str) -> Any:
    """A cast, or one of the few functions that only change a value's type."""
    if re.fullmatch(_UNCHANGED, name):
        return value
    if re.fullmatch(r"(to|conv)_(signed|unsigned|std_logic_vector)", name) and isinstance(value, int):
        bits = width + name.endswith("unsigned") if isinstance(width, int) else None
        return Word(value, bits, 10, is_signed=value < 0 or "vector" not in name)
    if name in ("round", "integer") and width is None:
        return round(value) if language == PYTHON else int(math.copysign(math.floor(abs(value) + 0.5), value))
    if re.fullmatch(_REAL_TYPE, name) and not isinstance(value, Word):
        return float(value)
    # C's integer types truncate, where MATLAB's round.
    if re.fullmatch(_WHOLE_TYPE, name) and (language == C or value % 1 == 0):
        bits, whole = type_bits(name) or 0, value if isinstance(value, int) else math.trunc(value)
        if bits and value % 1 and not -1 <= whole >> bits - 1 <= (name[0] == "u"):
            raise OverflowError  # C leaves the result undefined
        return whole - (1 << bits) if bits and name[0] != "u" and whole >> bits - 1 == 1 else whole
    raise ValueError
