"""Numbers as text: decimals, and words of two's complement."""

import re
from collections.abc import Sequence

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, not_a_number, number
from fir2hw.files.coefficients.contents import Hints, check_count
from fir2hw.files.text import quoted

_DIGITS = {2: "binary", 8: "octal", 10: "decimal", 16: "hexadecimal"}


def decimals(words: Sequence[tuple[str, int]]) -> list[Number]:
    values = [number(token) for token, _ in words]
    if None in values:
        raise not_a_number(*words[values.index(None)])
    return [value for value in values if value is not None]


def tokens(text: str, first_line: int = 1) -> list[tuple[str, int]]:
    """The words between commas, semicolons and spaces, each with its line."""
    words = text.replace(",", " ").replace(";", " ")
    check_count(len(words.split(None, 2**19)))
    return [(word, at) for at, line in enumerate(words.split("\n"), first_line) for word in line.split()]


def word(token: str, radix: int, line: int) -> int:
    try:
        if len(token) <= 80:
            return int(token, radix)
    except ValueError:
        pass
    raise InputError(f"line {line}: {quoted(token)} is not a {_DIGITS[radix]} word; correct it")


def signed(value: int, bits: int, where: str) -> int:
    """A word of two's complement as the integer that it stands for."""
    if not 1 <= bits <= 64:
        raise InputError(f"a width of {bits} bits is out of range; words have 1 to 64 bits")
    if not -(1 << bits - 1) <= value < 1 << bits:
        raise InputError(f"{where} does not fit in {bits} bits; check the width (--file-bits)")
    return value - (1 << bits) if value >= 1 << bits - 1 else value


def signed_words(words: Sequence[tuple[str, int]], radix: int, bits: int) -> list[int]:
    """Parse words as signed integers. A word may be sign-extended to fill its digits, as FFFF5 is for 18 bits."""
    values = []
    for token, line in words:
        value = word(token, radix, line)
        length = value.bit_length()
        if 0 < bits < length and length % 4 == 0 and value >> bits - 1 == (1 << length - bits + 1) - 1:
            value -= 1 << length
        values.append(signed(value, bits, f"line {line}: {quoted(token)}"))
    return values


def word_bits(words: Sequence[tuple[str, int]], radix: int, stated: int | None, hints: Hints) -> int:
    """The width of binary or hexadecimal words, which decides their signs and is never guessed."""
    bits = stated or hints.file_bits
    if bits is not None:
        return bits
    digits = [re.sub(r"^[+-]?0[xX]|_", "", token) for token, _ in words]
    if radix == 2 and len(set(map(len, digits))) == 1:
        return len(digits[0])
    raise width_unknown(radix)


def width_unknown(radix: int) -> InputError:
    """It suggests no width, since a 16-bit memory's words may all fit in 10 bits and be misread at 10."""
    return InputError(
        f"the words are {_DIGITS[radix]}, and the file does not give their width, which decides their signs; "
        "pass --file-bits N with the width that your design declares for them, sign included"
    )


def without_comments(text: str, *marks: str) -> str:
    """Blank out /* */ and whatever follows one of the marks (patterns) on a line. Lines keep their numbers."""
    pattern = "|".join([r"/\*(?s:.*?)(?:\*/|\Z)", *(f"(?:{mark}).*" for mark in marks)])
    return re.sub(pattern, lambda found: "\n" * found[0].count("\n") or " ", text, flags=re.MULTILINE)


def stated_format(text: str) -> tuple[int | None, int | None]:
    """Width and fraction bits, from the comments that fir2hw and MATLAB write."""
    for pattern in (
        r"\b(\d{1,2})-bit coefficients, (-?\d{1,3}) fraction bits",
        r"\bnumerator ?: ?s(\d{1,2}),(-?\d{1,3})",
        r"\bWordLength: (\d{1,2})\s+FractionLength: (-?\d{1,3})",
    ):
        if found := re.search(pattern, text[:20000] + text[-2000:], re.IGNORECASE):
            return int(found[1]), int(found[2])
    precision = re.search(r"fixed point precision: (\d{1,2}) bits", text[:20000])  # TFilter
    return int(precision[1]) if precision else None, None
