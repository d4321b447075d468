"""Bare hexadecimal or binary words: files for $readmemh and $readmemb, AMD's binary .mif, and Gowin's .mi."""

import re

from fir2hw.errors import InputError
from fir2hw.files.cells import number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, check_stated_count
from fir2hw.files.coefficients.titles import is_code

_SUFFIXES = (".mem", ".hex", ".memh", ".memb", ".vmem")


def read(text: str, hints: Hints) -> Contents | None:
    code = numbers.without_comments(text, "//", "#", "--", "%", r"^ ?;")
    # A line is a title if it has a letter that is no digit, and does not end in what may be a word.
    width = len(code.rsplit(None, 1)[-1].strip(",;")) if code.strip() else 0
    title = rf"(?i)(?=[a-z])(?=.*[g-z])(?!.*[\s=:,](?=\w*\d)[0-9a-fx]{{{width}}}[,;\s]*+$).{{1,200}}"
    *top, rest = code.split("\n", 8)
    code = "\n".join(
        [*("" if re.fullmatch(title, line.strip()) and not is_code(line) else line for line in top), rest]
    )
    if not re.fullmatch(r"(?i)[0-9a-fx_@\s,;]++", code):
        return None
    words = numbers.tokens(code)
    data = [word for word in words if not word[0].startswith("@")]
    bits, fraction_bits = numbers.stated_format(text)
    radix = _radix([token.lower().replace("_", "") for token, _ in data], len(data) < len(words), text, hints)
    if radix is None:
        return None
    _check_addresses(words)
    bits = numbers.word_bits(data, radix, bits, hints)
    values = numbers.signed_words(data, radix, bits)
    name = "hexadecimal words ($readmemh)" if radix == 16 else "binary words ($readmemb)"
    return Contents(name, [Variable("", [values], (), bits, fraction_bits)])


def read_gowin(text: str, hints: Hints) -> Contents:
    header = dict(re.findall(r"(?m)^\s?# ?(\w++) ?= ?(\w{1,9})\b", text.lower()))
    style, bits, depth = (header.get(name, "") for name in ("file_format", "data_width", "address_depth"))
    if style not in ("bin", "hex", "addrhex") or not (bits.isdecimal() and depth.isdecimal()):
        raise InputError(
            "a Gowin .mi file starts with #File_format=Bin, Hex or AddrHex, #Address_depth and #Data_width"
        )
    words = numbers.tokens(re.sub(r"\b(\w++) ?:", r"@\1 ", numbers.without_comments(text, "#", "//")))
    _check_addresses(words)
    data = [word for word in words if not word[0].startswith("@")]
    check_stated_count(int(depth), len(data), "#Address_depth")
    values = numbers.signed_words(data, 2 if style == "bin" else 16, int(bits))
    settings = {"fixed.coefficient_bits": int(bits)} if 2 <= int(bits) <= 32 else {}
    return Contents("Gowin .mi", [Variable("", [values], bits=int(bits))], settings=settings)


def _radix(words: list[str], has_addresses: bool, text: str, hints: Hints) -> int | None:
    """2 or 16; None for words that read best as decimals."""
    if not words:
        return None
    if "$readmemh" in text or all(word.startswith("0x") for word in words):
        return 16
    width = len(words[0]) if len(set(map(len, words))) == 1 else 0
    padded = width > 1 and any(word.startswith("0") for word in words)
    for_memory = has_addresses or hints.suffix in _SUFFIXES or "$readmemb" in text
    if all(word.startswith("0b") for word in words) and width > 5:
        return 2 if hints.file_bits != 4 * width else 16
    if width > 1 and not "".join(words).strip("01"):
        if hints.file_bits == width or "$readmemb" in text or hints.suffix in (".mif", ".memb"):
            return 2
        if (width >= 8 or (padded and width > 4)) and (hints.file_bits or 0) <= width:
            return 2
    lettered = [index for index, word in enumerate(words) if not word.isdigit()]
    # A lone "b" or "a" on top is a heading, and 1e3 a decimal, unless the words line up.
    if not (width > 1 or for_memory) and all(
        (index == 0 and len(words[0]) == 1) or number(words[index]) is not None for index in lettered
    ):
        return None
    # Columns of decimal commas, such as 0,0125, have zeros in front too.
    if not lettered and re.search(r"\d,\d", text) and not for_memory:
        return None
    return 16 if lettered or padded or for_memory else None


def _check_addresses(words: list[tuple[str, int]]) -> None:
    due = 0
    for token, line in words:
        if not token.startswith("@"):
            due += 1
        elif numbers.word(token[1:], 16, line) != due:
            raise InputError(
                f"line {line}: the address {token} skips or repeats words; @{due:x} is due there"
            )
