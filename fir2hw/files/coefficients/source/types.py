"""What a declaration says about a constant's word format and indices, and the integers that result."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fir2hw.blocks.fixed import signed_bits
from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Hints, Number, Variable, check_count, check_stated_count
from fir2hw.files.coefficients.source.values import Items, Word, flat, type_bits

Integer = Callable[[str], int | None]  # works out a bound of a range, if it can


@dataclass(frozen=True)
class Type:
    """`is_signed` is None for plain bits. `indices` are those of the leftmost and the rightmost element."""

    bits: int | None = None
    fraction_bits: int | None = None
    is_signed: bool | None = None
    indices: tuple[int, int] | None = None
    is_array: bool = False
    is_descending: bool = False


def c_type(words: str, sizes: str) -> Type:
    kind = Type()
    for word in re.findall(r"\w+", words.lower()):
        if bits := type_bits(word):
            is_unsigned = word[0] == "u" or "unsigned" in words
            kind = Type(bits, bits - 1 if word[0] == "q" else None, None if is_unsigned else True)
    size = re.fullmatch(r"\[ ?(\d{1,9}) ?\]", sizes.strip())
    return replace(kind, indices=(0, int(size[1]) - 1)) if size else kind


def verilog_type(before: str, after: str, types: Mapping[str, Type], integer: Integer) -> Type:
    """From what stands before a declared name, and the bracket after it."""
    words = re.findall(r"\w+", re.sub(r"\[.*?\]", " ", before))
    kind = next((types[word] for word in words if word in types), Type())
    if signs := {"signed", "unsigned"} & set(map(str.lower, words)):
        kind = replace(kind, is_signed="signed" in signs)
    for packed in re.findall(r"\[(.*?)\]", before)[::-1]:
        kind = _array(kind, packed, integer) if kind.bits else _vector(kind, packed, integer)
    return _array(kind, after[1:-1], integer) if after else kind


def vhdl_type(text: str, types: Mapping[str, Type], integer: Integer) -> Type:
    """From the text of a type, in lower case."""
    outer, text = re.match(r"(?s)\s*(?:array\s*\((.*?)\)\s*of\b)?\s*(.*)", text).groups()  # type: ignore[union-attr]
    name = re.split(r"[\s(]", text)[0].rpartition(".")[2]
    kind = types.get(name, Type())
    if name in ("signed", "sfixed", "unsigned", "ufixed"):
        kind = Type(is_signed=name[0] == "s")
    is_vector = re.fullmatch(r"(un)?signed|(std_u?logic|bit)_vector|[su]fixed", name) or name in types
    for place, bounds in enumerate(
        re.findall(r"\(((?:[^()]|\([^()]*+\))*+)\)", text.partition(" range ")[0])
    ):
        if place or (is_vector and not kind.is_array):
            kind = _vector(kind, bounds, integer, has_point="fixed" in name)
        else:
            kind = _array(kind, bounds, integer)
    return _array(kind, outer, integer) if outer else kind


def _ends(bounds: str, integer: Integer) -> tuple[int, int] | None:
    ends = [integer(end) for end in re.split(r":|\b(?:down)?to\b", bounds.rpartition("range ")[2])]
    left, right = (0, ends[0] and ends[0] - 1) if len(ends) == 1 else ends[:2]
    return None if left is None or right is None else (left, right)


def _vector(kind: Type, bounds: str, integer: Integer, has_point: bool = False) -> Type:
    if not (ends := _ends(bounds, integer)):
        return kind
    return replace(kind, bits=abs(ends[0] - ends[1]) + 1, fraction_bits=-ends[1] if has_point else None)


def _array(kind: Type, bounds: str, integer: Integer) -> Type:
    ends = _ends(bounds, integer)
    falls = ends[0] > ends[1] if ends else bool(re.search(r"downto|: ?0 ?$", bounds))
    return replace(kind, indices=ends, is_array=True, is_descending=falls)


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
    values = list(items)
    length = abs(kind.indices[0] - kind.indices[1]) + 1 if kind.indices else None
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
