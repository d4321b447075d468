"""Users' files as bytes within a limit, and as plain text however they were saved."""

import difflib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PLAIN = {
    **dict.fromkeys("−–‐‑‒—﹣－", "-"),
    **dict.fromkeys("“”„‟«»″", '"'),
    **dict.fromkeys("‘’‚‛′", "'"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\u00ad", ""),
    **{chr(code + 0xFEE0): chr(code) for code in map(ord, "0123456789+.,;:=")},
    "…": "...",
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before any message, and explain why it cannot be opened."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        near = []
        with suppress(OSError):
            near = difflib.get_close_matches(path.name, os.listdir(path.parent)[:2000], n=1, cutoff=0.8)
        hint = f"did you mean {path.with_name(near[0])}?" if near else "check the name and the folder"
        raise InputError(f"{path}: no such file; {hint}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{str(path)[:300]}: cannot be read: {error.strerror or error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    if "\0" in str(path):
        raise FileNotFoundError
    with path.open("rb") as file:
        return within_size(file.read(limit + 1), limit)


def within_size(data: bytes, limit: int) -> bytes:
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit >> 20} MiB; is it the one you meant?")
    return data


def encoding_of(data: bytes, advice: str = "save the numbers as text, .npy or .mat") -> str:
    if re.fullmatch(rb"[\t\n\r -~]+", data):
        return "utf-8"
    import chardet

    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    if encoding is None:
        raise InputError(f"this is neither text nor a binary format that fir2hw reads; {advice}")
    return encoding


def decode(data: bytes) -> str:
    """Text with "\\n" for every line ending."""
    data = data.removesuffix(b"\x1a")  # DOS's end of file
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
    return without_fences(re.sub("\r\r?\n|[\r\f\v\x85\u2028\u2029]", "\n", text))


def without_fences(text: str) -> str:
    """Remove the Markdown code fences and a terminal's colour codes that come with copied text."""
    return re.sub(r"(?m)^```\w*+ *+$|\x1b\[[\d;]*+m", "", text) if "```" in text or "\x1b" in text else text


def plain_signs(text: str) -> str:
    """Typographic minus signs, quotes and spaces as the ASCII that they stand for."""
    if not text.isascii():
        for sign, plain in _PLAIN.items():
            text = text.replace(sign, plain)
    return text


def check_nesting(text: str) -> None:
    """Refuse deep brackets before a recursive parser meets them. `text` holds no strings or comments."""
    depth = 0
    for count, bracket in enumerate(re.finditer(r"[\[\]{}]", text)):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > limits.NESTING:
            raise InputError(f"brackets nest deeper than the limit of {limits.NESTING}; flatten them")
        if count > 2 * limits.FILE_NUMBERS:
            raise InputError(f"the file has more lists than the limit of {limits.FILE_NUMBERS}")


def parse_json(text: str) -> Any:
    check_nesting(re.sub(r'"(?:[^"\\\n]|\\.)*+"?', "", text))
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"the JSON is broken: {error}; correct it") from None


def quoted(text: str, most: int = 40) -> str:
    """A piece of a user's file, fit for a message."""
    shown = "".join(c if c.isprintable() else " " for c in text.strip()[:most])
    return f'"{shown}{"..." if len(text.strip()) > most else ""}"'


def listed(names: Sequence[str], most: int = 16) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
