"""Bare hexadecimal or binary words: files for $readmemh and $readmemb, AMD's binary .mif, and Gowin's .mi."""

import re

from fir2hw.errors import InputError
from fir2hw.files.cells import number
from fir2hw.files.coefficients import numbers
from fir2hw.files.coefficients.contents import Contents, Hints, Variable, mirror_sign
from fir2hw.files.coefficients.titles import is_code
from fir2hw.files.fields import Fields

_SUFFIXES = (".mem", ".hex", ".memh", ".memb", ".vmem")


def read(text: str, hints: Hints) -> Contents | None:
    code = numbers.without_comments(text, "//", "#", "--", "%", r"^ ?;")
    # A line is a title if it has a letter that is no digit, and does not end in what may be a word.
    width = len(code.rsplit(None, 1)[-1].strip(",;")) if code.strip() else 0
    title = rf"(?i)(?=[a-z])(?=.*[g-z])(?!.*[\s=:,](?=\w*\d)[0-9a-fx]{{{width}}}[,;\s]*+$).{{1,200}}"
    *top, rest = code.split("\n", 8)
    top = ["" if re.fullmatch(title, line.strip()) and not is_code(line) else line for line in top]
    code = "\n".join([*top, rest])
    if not re.fullmatch(r"(?i)[0-9a-fx_@\s,;]++", code) or (radix := _radix(code, text, hints)) is None:
        return None
    bits, fraction_bits = numbers.stated_format(text)
    values, width = numbers.signed_words(_in_sequence(code), radix, bits or hints.file_bits)
    name = "hexadecimal words ($readmemh)" if radix == 16 else "binary words ($readmemb)"
    return Contents(name, [Variable("", [values], (), width, fraction_bits)], states_width=bits is not None)


def read_gowin(text: str, hints: Hints) -> Contents:
    header = Fields(re.findall(r"(?m)^\s?# ?(\w++) ?= ?(\w++)", text))
    radix = 2 if header.choice("File_format", among=("bin", "hex", "addrhex")) == "bin" else 16
    depth = header.whole("Address_depth", most=2**62)
    words = _in_sequence(re.sub(r"\b(\w++) ?:", r"@\1 ", numbers.without_comments(text, "#", "//")))
    values, width = numbers.signed_words(words, radix, header.whole("Data_width"))
    # A memory may be deeper than its file. Only symmetry shows that the file is not cut short.
    if len(values) > depth or (len(values) < depth and not mirror_sign(values)):
        raise InputError(
            f"#Address_depth is {depth}, but the file has {len(values)} words; if none is lost, set it to that"
        )
    return Contents("Gowin .mi", [Variable("", [values], bits=width)], states_width=True)


def _radix(code: str, text: str, hints: Hints) -> int | None:
    """2 or 16; None for words that read best as decimals."""
    words = [token for token, _ in numbers.tokens(code.lower().replace("_", "")) if token[0] != "@"]
    if not words:
        return None
    if "$readmemh" in text or all(word.startswith("0x") for word in words):
        return 16
    width = len(words[0]) if len(set(map(len, words))) == 1 else 0
    is_padded = width > 1 and any(word.startswith("0") for word in words)
    if all(word.startswith("0b") for word in words) and width > 5:
        return 2 if hints.file_bits != 4 * width else 16
    if width > 1 and not "".join(words).strip("01"):
        is_said = hints.file_bits == width or "$readmemb" in text or hints.suffix in (".mif", ".memb")
        if is_said or ((width >= 8 or (is_padded and width > 4)) and (hints.file_bits or 0) <= width):
            return 2
    if "@" in code or hints.suffix in _SUFFIXES or "$readmemb" in text:
        return 16
    lettered = [index for index, word in enumerate(words) if not word.isdigit()]
    if width <= 1:  # a lone "b" or "a" on top is a heading, and 1e3 a decimal
        return 16 if any(number(words[k]) is None and (k or len(words[0]) > 1) for k in lettered) else None
    # Columns of decimal commas, such as 0,0125, have zeros in front too.
    return 16 if lettered or (is_padded and not re.search(r"\d,\d", text)) else None


def _in_sequence(code: str) -> list[tuple[str, int]]:
    """The words without their addresses, which must leave no gap."""
    words: list[tuple[str, int]] = []
    for token, line in numbers.tokens(code):
        if not token.startswith("@"):
            words.append((token, line))
        elif numbers.word(token[1:], 16, line) != len(words):
            raise InputError(
                f"line {line}: the address {token} skips or repeats words; @{len(words):x} is due"
            )
    return words
