"""What a declaration says about a constant's word format and indices, and the integers that result."""

import re
from dataclasses import dataclass, replace
from typing import Any

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Hints, Number, Variable, check_count, check_stated_count
from fir2hw.files.coefficients.source.tokens import VHDL
from fir2hw.files.coefficients.source.values import Evaluator, Items, UnknownError, Word, flat

_VECTORS = re.compile(r"(un)?signed|(std_u?logic|bit)_vector|[su]fixed")


@dataclass(frozen=True)
class Type:
    """`is_signed` is None for plain bits. `indices` are those of the leftmost and the rightmost element."""

    bits: int | None = None
    fraction_bits: int | None = None
    is_signed: bool | None = None
    indices: tuple[int, int] | None = None
    is_array: bool = False
    is_descending: bool = False

    @property
    def length(self) -> int | None:
        return abs(self.indices[0] - self.indices[1]) + 1 if self.indices else None


def hardware_type(evaluator: Evaluator, start: int, types: dict[str, Type]) -> tuple[Type, int]:
    """The type that is written from `start` on, and where it ends. In Verilog that includes the declared name."""
    code, found = evaluator.code, Type()
    index, last_name, is_after_name = start, "", False
    while index < start + 200:
        token = code.tokens[index]
        word = token.text.lower()
        if token.kind == "end" or word in (";", ":=", "=", ",", ")", "range", "begin", "port", "generic"):
            break
        if token.kind == "name":
            last_name, is_after_name = word, not re.fullmatch(VERILOG_KEYWORDS, word)
            if known := types.get(evaluator.key(token.text)):
                outer = {"indices": found.indices, "is_array": True, "is_descending": found.is_descending}
                found = replace(known, **outer) if found.is_array else known  # type: ignore[arg-type]
            if word in ("signed", "sfixed", "unsigned", "ufixed"):
                found = replace(found, is_signed=word[0] == "s")
        elif word in ("(", "["):
            ends = _range(evaluator, index)
            if code.language == VHDL:
                is_width = _VECTORS.fullmatch(last_name) or (last_name in types and not found.is_array)
            else:
                is_width = not is_after_name
            if not is_width and not (found.indices and last_name != "array"):
                inside = [part.text.lower() for part in code.tokens[index : code.after(index)][:40]]
                falls = "downto" in inside or bool(ends and ends[0] > ends[1])
                found = replace(found, indices=ends, is_array=True, is_descending=falls)
            elif is_width and ends:
                point = -ends[1] if "fixed" in last_name else found.fraction_bits
                found = replace(found, bits=abs(ends[0] - ends[1]) + 1, fraction_bits=point)
        index = code.after(index)
    return found, index


VERILOG_KEYWORDS = "parameter|localparam|typedef|reg|wire|logic|bit|input|output|const|signed|unsigned"


def _range(evaluator: Evaluator, opening: int) -> tuple[int, int] | None:
    tokens = evaluator.code.tokens
    try:
        start = opening + 1
        if tokens[min(start + 1, len(tokens) - 1)].text.lower() == "range":
            start += 2
        left = evaluator.value_at(min(start, len(tokens) - 1))
        word = tokens[evaluator.position].text.lower()
        if word == "]" and isinstance(left, int):
            return 0, left - 1
        right = evaluator.value_at(evaluator.position + 1) if word in (":", "to", "downto") else None
    except UnknownError:
        return None
    return (int(left), int(right)) if isinstance(left, int) and isinstance(right, int) else None


def stored(value: Any, kind: Type, hints: Hints) -> Variable:
    """A value as it is stored in a constant of this type."""
    variable = Variable("", [], fraction_bits=kind.fraction_bits)
    if isinstance(value, Items):
        value = _in_order(value, kind, variable)
    rows = value if isinstance(value, list) else [value]
    rows = [flat(row) for row in rows] if rows and all(isinstance(row, list) for row in rows) else [rows]
    values = [item for row in rows for item in row]
    if any(isinstance(item, list) for item in values):
        raise InputError("the list mixes numbers and lists; save the taps as one list")
    if None in values:
        raise InputError(f"element {values.index(None)} is never set; set every tap")
    if not all(isinstance(item, int) for item in values):
        variable.rows, variable.is_scaled = rows, kind.fraction_bits is not None and kind.bits is not None
        variable.bits = kind.bits if variable.is_scaled else None
        return variable
    words = [item for item in values if isinstance(item, Word)]
    width = kind.bits or max((word.bits or 0 for word in words), default=0) or None
    if any(word.bits is None and not word.is_signed for word in words):
        width = kind.bits if kind.is_signed and not hints.file_bits else hints.file_bits or width
        if width is None:
            raise numbers.width_unknown(words[0].radix)
    if kind.is_signed is False or width is None:
        variable.rows = [[int(item) for item in row] for row in rows]
        variable.bits = width and width + 1
        return variable
    is_plain = kind.is_signed is None and min(values, default=0) >= 0
    is_decimal = all(word.radix == 10 and not word.is_signed for word in words)
    if is_plain and is_decimal and signed_bits(0, *values) > width:
        if hints.file_bits not in (width, width + 1):
            raise InputError(
                f"{max(values)} fills the top bit of a {width}-bit word that is not declared signed; pass "
                f"--file-bits {width} if it stands for a negative tap, or --file-bits {width + 1} if not"
            )
        width = hints.file_bits or width

    def signed(item: int) -> Number:
        own = item.bits if isinstance(item, Word) and not kind.bits and not is_decimal else None
        return numbers.signed(int(item), own or width, f"the word {int(item)}")

    variable.rows, variable.bits = [[signed(item) for item in row] for row in rows], width
    return variable


def _in_order(items: Items, kind: Type, variable: Variable) -> list[Any]:
    """The elements from the lowest index up, with those that an aggregate leaves to "others"."""
    values, length = list(items), kind.length
    if items.is_indexed and values[0] is None and (min(kind.indices) if kind.indices else 1) == 1:
        del values[0]
    if items.others is not None:
        if length is None:
            raise InputError('the length that "others" fills is not given here; write every tap')
        check_count(length)
        values += [None] * (length - len(values))
        values = [items.others if value is None else value for value in values]
    if length is not None and len(values) > 1 and not isinstance(values[0], list):
        check_stated_count(length, len(values), "its declaration")
    if kind.is_descending and not items.is_indexed and values != values[::-1]:
        variable.remarks.append("its indices fall, so the last value written is tap 0")
        values.reverse()
    return values
