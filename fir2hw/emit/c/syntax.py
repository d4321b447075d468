"""C's statements and functions, as lines of text. A statement is a line, or any nesting of lists of lines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from fir2hw.emit.c.common import literal
from fir2hw.emit.templates import comment, rows

Statement: TypeAlias = "str | Sequence[Statement]"


def lines_of(statement: Statement) -> Iterator[str]:
    if isinstance(statement, str):
        yield statement
    else:
        for each in statement:
            yield from lines_of(each)


def indented(body: Statement) -> list[str]:
    return [line if line.startswith("#") else f"    {line}" for line in lines_of(body)]


def call(name: str, *arguments: str | int) -> str:
    """A call, or the head of a function. An argument that is empty text is left out."""
    return f"{name}({', '.join(filter(None, map(str, arguments)))})"


def braced(head: str, body: Statement) -> list[str]:
    return [f"{head} {{", *indented(body), "}"]


def returned(cases: Iterable[tuple[str, str]]) -> list[str]:
    """Statements that return the value of the first (condition, value) that holds, and else the last value."""
    *tested, (_, otherwise) = cases
    return [*lines_of([if_else(test, f"return {value};") for test, value in tested]), f"return {otherwise};"]


def for_loop(index: str, count: int | str, *body: Statement) -> list[str]:
    end = f"{count}u" if isinstance(count, int) else count
    return braced(f"for (size_t {index} = 0u; {index} < {end}; {index}++)", body)


def while_loop(condition: str, *body: Statement) -> list[str]:
    return braced(f"while ({condition})", body)


def if_else(condition: str, *body: Statement, otherwise: Statement = ()) -> list[str]:
    other = ["} else {", *indented(otherwise)] if otherwise else []
    return [f"if ({condition}) {{", *indented(body), *other, "}"]


def in_pieces(most: int, *body: Statement, is_exact: bool = False) -> list[str]:
    """The body of a process function that takes `piece` inputs at a time, or exactly `most`, from `in[done]` on."""
    if is_exact:
        loop = braced(f"for (size_t done = 0u; done < count; done += {most}u)", body)
        return ["size_t written = 0u;", *loop, "return written;"]
    piece = f"const size_t piece = ((count - done) < {most}u) ? (count - done) : {most}u;"
    loop = while_loop("done < count", piece, body, "done += piece;")
    return ["size_t written = 0u;", "size_t done = 0u;", *loop, "return written;"]


def next_in_ring(place: str, length: int) -> str:
    return f"({place} == {length - 1}u) ? 0u : ({place} + 1u)"


def comment_lines(text: str) -> list[str]:
    if len(text) <= 104:
        return [f"/* {text} */"]
    return ["/*", *comment(text, " * ").splitlines(), " */"]


def constant_table(type_name: str, name: str, table: Sequence[Any], meaning: str) -> str:
    """An array of integers, or of rows of them."""
    if isinstance(table[0], int):
        shape, text = f"[{len(table)}]", rows(map(literal, table))
    else:
        shape, words = f"[{len(table)}][{len(table[0])}]", [list(map(literal, row)) for row in table]
        if len(table[0]) <= 8:
            text = rows(f"{{{', '.join(row)}}}" for row in words)
        else:
            text = "    " + ", ".join(f"{{\n{rows(row, 8)}\n    }}" for row in words)
    return "\n".join([*comment_lines(meaning), f"static const {type_name} {name}{shape} = {{", text, "};"])


@dataclass(frozen=True)
class Function:
    """`head` is all that stands before the parameters, as in "static size_t dut_process"."""

    head: str
    parameters: Sequence[str]
    body: Statement
    comment: str = ""

    def __str__(self) -> str:
        body = list(lines_of(self.body))
        read = set(re.findall(r"\w+", " ".join(body)))
        names = [re.findall(r"\w+", parameter)[-1] for parameter in self.parameters]
        unused = [f"(void){name};" for name in names if name not in read]
        signature = f"{self.head}({', '.join(self.parameters)})"
        above = comment_lines(self.comment) if self.comment else []
        return "\n".join([*above, signature, "{", *indented([unused, body]), "}"])


def function(meaning: str, signature: str, body: Statement) -> str:
    """The text of a function whose signature is already written out."""
    head, _, parameters = signature.removesuffix(")").rpartition("(")
    return str(Function(head, parameters.split(", "), body, meaning))
