"""Lays out C functions and their statements."""

import re
from collections.abc import Iterable

from fir2hw.emit.templates import comment as wrapped


def indented(lines: Iterable[str]) -> list[str]:
    return [line if line.startswith("#") or not line else f"    {line}" for line in lines]


def call(name: str, *arguments: str | int) -> str:
    """A call, or the head of a function. An argument that is empty text is left out."""
    return f"{name}({', '.join(filter(None, map(str, arguments)))})"


def either(test: str, then: Iterable[str], otherwise: Iterable[str]) -> list[str]:
    return [f"if ({test}) {{", *indented(then), "} else {", *indented(otherwise), "}"]


def braced(head: str, body: Iterable[str]) -> list[str]:
    """A loop or a branch."""
    return [f"{head} {{", *indented(body), "}"]


def function(comment: str, head: str, body: Iterable[str]) -> str:
    """A definition under its comment, if any. A parameter that the body does not use is marked as unused."""
    lines = list(body)
    used = set(re.findall(r"\w+", " ".join(lines)))
    unused = [f"(void){name};" for name in re.findall(r"(\w+)(?:,|\)$)", head) if name not in {*used, "void"}]
    text = "\n".join([head, "{", *indented(unused + lines), "}"])
    return f"/{wrapped(comment, ' * ', 114)[1:]} */\n{text}" if comment else text


def returned(cases: Iterable[tuple[str, str]]) -> list[str]:
    """Statements that return the value of the first (condition, value) that holds, and else the last value."""
    *tested, (_, otherwise) = cases
    lines = [line for test, value in tested for line in braced(f"if ({test})", [f"return {value};"])]
    return [*lines, f"return {otherwise};"]
