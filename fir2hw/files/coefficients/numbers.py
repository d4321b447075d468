"""Numbers as text: decimals, and words of two's complement."""

import re
from collections.abc import Iterator, Sequence

from fir2hw.errors import InputError
from fir2hw.files.cells import Number, not_a_number, number
from fir2hw.files.coefficients.contents import check_count, check_variables
from fir2hw.files.text import quoted

_DIGITS = {2: "binary", 8: "octal", 10: "decimal", 16: "hexadecimal"}


def tokens(text: str, first_line: int = 1) -> list[tuple[str, int]]:
    """The words between commas, semicolons and spaces, each with its line. 1 + 2i is one word."""
    words = re.sub(r" ([+-]) (?=\S{1,60}i\b)", r"\1", text).replace(",", " ").replace(";", " ")
    check_count(len(words.split(None, 2**19)))
    return [(word, at) for at, line in enumerate(words.split("\n"), first_line) for word in line.split()]


def decimals(text: str, first_line: int = 1) -> list[Number]:
    values = []
    for token, line in tokens(text, first_line):
        if (value := number(token)) is None:
            raise not_a_number(token, line)
        values.append(value)
    return values


def labelled(text: str, label: str) -> Iterator[tuple[str, str, int]]:
    """The name that each match of `label` captures, the text up to the next match, and the line where that starts."""
    top, *parts = re.split(label, text, flags=re.IGNORECASE | re.MULTILINE)
    check_variables(len(parts) // 2)
    line = 1 + top.count("\n")
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        yield name.strip(), body, line
        line += body.count("\n")


def word(token: str, radix: int, line: int) -> int:
    try:
        return int(token[:300], radix)
    except ValueError:
        raise InputError(f"line {line}: {quoted(token)} is not a {_DIGITS[radix]} word; correct it") from None


def signed(value: int, bits: int, where: str) -> int:
    """A word of two's complement as the integer that it stands for."""
    if not 1 <= bits <= 64:
        raise InputError(f"a width of {bits} bits is out of range; words have 1 to 64 bits")
    if not -(1 << bits - 1) <= value < 1 << bits:
        raise InputError(f"{where} does not fit in {bits} bits; check the width (--file-bits)")
    return value - (1 << bits) if value >= 1 << bits - 1 else value


def signed_words(words: Sequence[tuple[str, int]], radix: int, bits: int | None) -> tuple[list[Number], int]:
    """The words' values and width. A word may be sign-extended to fill its digits, as FFFF5 is for 18 bits."""
    if bits is None:
        lengths = {len(token.replace("_", "").removeprefix("0b")) for token, _ in words}
        if radix != 2 or len(lengths) != 1:
            raise width_unknown(radix)
        bits = lengths.pop()
    values: list[Number] = []
    for token, line in words:
        value = word(token, radix, line)
        length = value.bit_length()
        if 0 < bits < length and length % 4 == 0 and value >> bits - 1 == (1 << length - bits + 1) - 1:
            value -= 1 << length
        values.append(signed(value, bits, f"line {line}: {quoted(token)}"))
    return values, bits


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
