"""Words of bits in source code: their literals, the types that are declared for them, and their signs."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fir2hw.errors import InputError
from fir2hw.files.coefficients import numbers

_RADIXES = {"b": 2, "o": 8, "d": 10, "h": 16, "x": 16, "": 2}

Integer = Callable[[str], int | None]  # works out a bound of a range, if it can


class Word(int):
    """An integer written as bits. Unless `is_signed`, its sign depends on the width of what it is stored in."""

    bits: int | None
    radix: int
    is_signed: bool

    def __new__(cls, value: int, bits: int | None, radix: int, is_signed: bool = False) -> "Word":
        word = super().__new__(cls, value)
        word.bits, word.radix, word.is_signed = bits, radix, is_signed
        return word

    def __neg__(self) -> "Word":
        return Word(-int(self), self.bits, self.radix, is_signed=True)


@dataclass
class Type:
    """`is_signed` is None for plain bits. `indices` are those of the leftmost and the rightmost element."""

    bits: int | None = None
    fraction_bits: int | None = None
    is_signed: bool | None = None
    indices: tuple[int, int] | None = None
    is_array: bool = False
    is_descending: bool = False


def word_of(text: str) -> int:
    """A literal with a radix, as C, Verilog or VHDL writes it, in lower case."""
    if found := re.fullmatch(r"0([xb])([0-9a-f]+)[ul]{0,3}", text):
        return Word(int(found[2], _RADIXES[found[1]]), None, _RADIXES[found[1]])
    if found := re.fullmatch(r"(\d+)#(\w+)#", text):
        return int(found[2], int(found[1]))
    if not (found := re.fullmatch(r"""(\d*)(?:'|(?=\w*"))(s?)u?([bodhx]?)"?(\w+)"?""", text)):
        raise ValueError
    radix, is_vhdl = _RADIXES[found[3]], '"' in text
    written = len(found[4]) * (radix - 1).bit_length()
    bits = int(found[1] or (written if is_vhdl else 0))
    value, is_signed = int(found[4], radix), bool(found[2] and bits)
    if is_signed:
        top = min(written, bits) if is_vhdl else bits  # VHDL extends the sign of the digits that are written
        value = (value + (1 << top - 1)) % (1 << top) - (1 << top - 1)
    return Word(value, bits or None, radix, is_signed)


def type_bits(name: str) -> int | None:
    """The width of a C integer type that fixes one."""
    if found := re.fullmatch(r"u?int(\d\d?)(?:_t)?|q(7|15|31)_t", name):
        return int(found[1]) if found[1] else int(found[2]) + 1
    return 16 if name == "short" else None


def c_type(declaration: str) -> Type:
    kind, size = Type(), re.search(r"\w\s*+\[ ?(\d{1,9}) ?\]\s*+$", declaration)
    for word in re.findall(r"\w+", declaration):
        if bits := type_bits(word):
            is_unsigned = word[0] == "u" or "unsigned" in declaration
            kind = Type(bits, bits - 1 if word[0] == "q" else None, None if is_unsigned else True)
    kind.indices = (0, int(size[1]) - 1) if size else None
    return kind


def hdl_type(declaration: str, types: Mapping[str, str], integer: Integer) -> Type:
    """`types` are the declarations of named types. In one of Verilog's, "@" stands for the declared name."""
    for word in re.findall(r"\w+", declaration):
        if word in types:
            declaration = (
                types[word].replace("@", declaration) if "@" in declaration else declaration + types[word]
            )
            break
    if "@" in declaration:
        packed, unpacked = (re.findall(r"\[(.*?)\]", part) for part in declaration.split("@", 1))
        vectors, arrays = packed[-1:], unpacked + packed[:-1]
    else:
        declaration += " ".join(types.get(word, "") for word in re.findall(r"\bof (\w+)", declaration))
        ranges = re.findall(
            r"(signed|logic_vector|bit_vector|fixed)?\s*+\(((?:[^()]|\([^()]*+\))*+)\)", declaration
        )
        vectors = [bounds for name, bounds in ranges if name]
        arrays = [bounds for name, bounds in ranges if not name]
    kind = Type(is_array=bool(arrays))
    if sign := re.search(r"\b(?:(un)?signed|(u)fixed|sfixed)\b", declaration):
        kind.is_signed = not (sign[1] or sign[2])
    if vectors and (ends := _ends(vectors[0], integer)):
        kind.bits = abs(ends[0] - ends[1]) + 1
        kind.fraction_bits = -ends[1] if "fixed" in declaration else None
    if arrays:
        kind.indices = ends = _ends(arrays[0], integer)
        kind.is_descending = ends[0] > ends[1] if ends else bool(re.search(r"downto|: ?0 ?$", arrays[0]))
    return kind


def _ends(bounds: str, integer: Integer) -> tuple[int, int] | None:
    ends = [integer(end) for end in re.split(r":|\b(?:down)?to\b", bounds.rpartition("range ")[2])]
    left, right = (0, ends[0] and ends[0] - 1) if len(ends) == 1 else ends[:2]
    return None if left is None or right is None else (left, right)


def stored(values: list[int], kind: Type, file_bits: int | None) -> tuple[list[int], int | None]:
    """The integers that a constant of this type stands for, and their width with the sign."""
    words = [value for value in values if isinstance(value, Word)]
    width = kind.bits or max((word.bits or 0 for word in words), default=0) or None
    if any(word.bits is None and not word.is_signed for word in words):
        width = kind.bits if kind.is_signed and not file_bits else file_bits or width
        if width is None:
            raise numbers.width_unknown(words[0].radix)
    if kind.is_signed is False or width is None:
        return list(map(int, values)), width and width + 1
    is_decimal = all(word.radix == 10 and not word.is_signed for word in words)
    if kind.is_signed is None and is_decimal and min(values) >= 0 and max(values) >> width - 1:
        if file_bits not in (width, width + 1):
            raise InputError(
                f"{max(values)} fills the top bit of a {width}-bit word that is not declared signed; pass "
                f"--file-bits {width} if it stands for a negative tap, or --file-bits {width + 1} if not"
            )
        width = file_bits or width
    if not kind.bits and len({word.bits for word in words if not word.is_signed}) > 1 and not is_decimal:
        raise InputError("the words have different widths and no declared type; give them one width")
    return [numbers.signed(int(value), width, f"the word {int(value)}") for value in values], width
