"""A lenient TOML reader. It accepts mistakes whose meaning is clear, and reports others with their line and a fix."""

import json
import re
import tomllib
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.files.text import check_nesting, line_at, plain_signs, quoted

_STRINGS = r'''"""(?s:.*?)(?:"""|\Z)|\'\'\'(?s:.*?)(?:\'\'\'|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?'''
TOKEN = re.compile(
    rf"(?P<string>{_STRINGS})|(?P<comment>(?:#|//|%|^ *+;).*)|(?P<sign>[\[\]{{}}=,\n])"
    r"""|(?P<space>[ \t;]++)|(?P<bare>(?:(?!//)[^\[\]{}=,\n"'#%;])++)""",
    re.MULTILINE,
)
_VALUE = re.compile(r"true|false|[+-]?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][+-]?\d++)?")


def parse_toml(text: str) -> dict[str, Any]:
    _check_size(text)
    text = re.sub(r'(?im)^([ \t]*+(?:coefficients|sections) *+= *+)"([^"\n]*+)"', _windows_path, text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        fault = error
    plain = plain_signs(text)
    _check_size(plain)
    if decimal := re.search(r"\d,\d++(?:[eE][-+]?\d++)?[\s;]++[-+]?\d++,\d", plain):
        raise InputError(
            f"line {line_at(plain, decimal.start())}: commas part the entries of a list; write decimals with points"
        )
    repaired, lines = _repaired(plain)
    try:
        return tomllib.loads(repaired)
    except ValueError as error:
        fault = error
    reason, _, place = str(fault).partition(" (at ")
    found = re.match(r"line (\d+)", place)
    at = lines[min(int(found[1]), len(lines)) - 1] if found else len(text.rstrip().split("\n"))
    written = text.split("\n")[at - 1]
    if "overwrite" in reason or "twice" in reason or "Duplicate" in reason:
        reason = "this key or table is given twice; keep one"
    elif "digits" in reason:
        raise InputError("a number has thousands of digits; correct it")
    else:
        reason = f"{reason[:1].lower()}{reason[1:]}; write key = value, and close every quote and bracket"
    raise InputError(f"line {at}, {quoted(written, 60)}: {reason}")


def parse_value(text: str) -> Any:
    """Parse one value, as written after "=". Anything that is not valid TOML is taken as text."""
    if not re.match(r"""\s*[\[{"'“‘]""", text) and not _VALUE.fullmatch(text.strip()):
        return text.strip()
    return parse_toml(f"value = {text}").get("value")


def _windows_path(found: re.Match[str]) -> str:
    """In "filters\\taps.coe" the \\t is no tab."""
    return found[1] + '"' + re.sub(r"\\\\?(?![uU][0-9a-fA-F]{4})", "/", found[2]) + '"'


def _check_size(text: str) -> None:
    if text.count(",") + text.count("=") > limits.SPEC_VALUES or text.count("\n") > 2 * limits.SPEC_VALUES:
        raise InputError(
            f"the spec has more values than the limit of {limits.SPEC_VALUES} (a filter has at most "
            f"{limits.TAPS} taps); put long lists of taps in files of their own"
        )
    code = re.sub(f"{_STRINGS}|#.*", "s", text)
    check_nesting(code)
    if code.count("[") > limits.SPEC_VALUES:
        raise InputError(f"the spec has more lists than the limit of {limits.SPEC_VALUES}")
    if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{limits.NESTING}}}", code):
        raise InputError(f"keys nest deeper than the limit of {limits.NESTING}; flatten them")


def _repaired(text: str) -> tuple[str, list[int]]:
    """Strict TOML, and for each of its lines the user's line.

    Bare words are quoted, missing commas added and stray ones dropped, and inline tables joined on one line.
    """
    text = re.sub(r"(?m)^([ \t]*+[\w.-]++)[ \t]*+:(?=.*\S)", r"\1 =", text)
    text = re.sub(r"(?m)^([^=\n{\[]*+=[ \t]*+)([+-]?\d++,\d[^,\n#\]}]*+)(?=#|$)", r'\1"\2"', text)
    text = re.sub(r"(?<==)([ \t]*+)([+-]?\d++,\d[\w ]*+)(?=[,}])", r'\1"\2"', text)
    out: list[str] = []
    lines, line = [1], 1
    brackets: list[str] = []
    in_value = False  # after "=", until the value ends
    after_value = False  # a comma is due before anything but a closing bracket
    for count, token in enumerate(TOKEN.finditer(text)):
        kind, piece = token.lastgroup, token[0]
        if count > 8 * limits.SPEC_VALUES:
            raise InputError(f"the spec has more values than the limit of {limits.SPEC_VALUES}")
        line += piece.count("\n")
        if kind in ("comment", "space"):
            continue
        if piece == "\n":
            if not brackets or brackets[-1] == "[":
                out.append(piece)
                lines.append(line)
            in_value = in_value and bool(brackets)
            after_value = after_value and bool(brackets)
        elif not in_value and not brackets:
            in_value = piece == "="
            out.append(_key(piece) if kind == "bare" else piece)
        elif piece == ",":
            # Two commas in a row may hide a lost value, so that stays an error.
            if brackets and brackets[-1] == "[":
                out.append(piece)
                after_value = False
        elif piece in ("]", "}"):
            out.append(piece)
            del brackets[-1:]
            after_value, in_value = True, not brackets
        else:
            if after_value:
                out.append(", " if brackets else " ")
            in_list = bool(brackets) and brackets[-1] == "["
            if piece in ("[", "{", "="):
                brackets += [piece] if piece != "=" else []
                out.append(piece)
                after_value, in_value = False, piece == "="
            elif in_value or in_list:
                out.append(_value(piece, in_list) if kind == "bare" else piece)
                lines += [line] * piece.count("\n")
                after_value, in_value = True, not brackets
            else:
                out.append(_key(piece) if kind == "bare" else piece)
                after_value = False
    return "".join(out), lines


def _key(written: str) -> str:
    return re.sub(r"(?<=\w) +(?=\w)", "_", written.strip())


def _value(written: str, in_list: bool) -> str:
    words = written.split()
    if in_list and all(re.fullmatch(r"[+-]?[\d.]++(?:[eE][+-]?\d++)?", word) for word in words):
        return ", ".join(_value(word, False) for word in words) if len(words) > 1 else _value(written, False)
    written = written.strip()
    return written.lower() if _VALUE.fullmatch(written.lower()) else json.dumps(written, ensure_ascii=False)
