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


def for_loop(
    index: str,
    end: int | str,
    *body: Statement,
    start: int | str = 0,
    step: int = 1,
    is_unrolled: bool = False,
) -> list[str]:
    onward = f"{index}++" if step == 1 else f"{index} += {step}u"
    head = f"for (size_t {index} = {_size(start)}; {index} < {_size(end)}; {onward})"
    return braced(f"UNROLL {head}" if is_unrolled else head, body)


def _size(value: int | str) -> str:
    return f"{value}u" if isinstance(value, int) else value


def do_while(condition: str, *body: Statement) -> list[str]:
    return ["do {", *indented(body), f"}} while ({condition});"]


def while_loop(condition: str, *body: Statement) -> list[str]:
    return braced(f"while ({condition})", body)


def if_else(condition: str, *body: Statement, otherwise: Statement = ()) -> list[str]:
    other = ["} else {", *indented(otherwise)] if otherwise else []
    return [f"if ({condition}) {{", *indented(body), *other, "}"]


def in_pieces(most: int | str, *body: Statement, before: Statement = ()) -> list[str]:
    """The body of a process function that takes `piece` inputs at a time, from `in[done]` on."""
    piece = f"const size_t piece = ((count - done) < {_size(most)}) ? (count - done) : {_size(most)};"
    loop = while_loop("done < count", before, piece, body, "done += piece;")
    return ["size_t written = 0u;", "size_t done = 0u;", *loop, "return written;"]


def in_whole_pieces(size: int, *body: Statement) -> list[str]:
    """The same, where `count` is always a multiple of the pieces' size."""
    advance = f"done += {size}u" if size > 1 else "done++"
    loop = braced(f"for (size_t done = 0u; done < count; {advance})", body)
    return ["size_t written = 0u;", *loop, "return written;"]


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
    return "\n".join(
        [*comment_lines(meaning), f"static const IN_FLASH {type_name} {name}{shape} = {{", text, "};"]
    )


def local_table(type_name: str, name: str, table: Sequence[int]) -> list[str]:
    """An array of integers within a function."""
    return [
        f"static const IN_FLASH {type_name} {name}[{len(table)}] = {{",
        *rows(map(literal, table), width=96).split("\n"),
        "};",
    ]


@dataclass(frozen=True)
class Function:
    """`head` is all that stands before the parameters, as in "static size_t dut_process".

    A parameter that is empty text is left out.
    """

    head: str
    parameters: Sequence[str]
    body: Statement
    comment: str = ""

    def __str__(self) -> str:
        body, parameters = list(lines_of(self.body)), list(filter(None, self.parameters))
        read = set(re.findall(r"\w+", " ".join(body)))
        names = [re.findall(r"\w+", parameter)[-1] for parameter in parameters]
        unused = [f"(void){name};" for name in names if name not in read]
        above = comment_lines(self.comment) if self.comment else []
        return "\n".join([*above, call(self.head, *parameters), "{", *indented([unused, body]), "}"])
