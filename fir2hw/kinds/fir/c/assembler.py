"""Loops in inline assembler: a program as data, its length, and its text as a C function.

Each such function is one `__asm__` statement that saves the registers it uses. Its speed and its stack are
therefore the same with any compiler and any flags. It loads no literals, so it runs from execute-only memory.

Firmware may reserve r9 for its interrupt handlers, and no macro tells when it does. A loop that gains from r9
therefore asks the compiler for a high register, with those before r9 ruled out. If it is given any other register
than r9, the assembler takes instructions that do without.
"""

import string
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from fir2hw.emit.c.syntax import indented

_WIDTH = 104


@dataclass(frozen=True)
class Repeat:
    """`body`, run `count` times. It is unrolled unless `is_loop`."""

    count: int
    body: tuple["Item", ...]
    is_loop: bool = False


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class Rare:
    """Instructions that a branch usually skips."""

    body: tuple[str, ...]


@dataclass(frozen=True)
class WithR9:
    """`body` where r9 is free, and `otherwise` where it is reserved. The compiler saves and restores r9."""

    body: tuple["Item", ...]
    otherwise: tuple["Item", ...] = ()


Item = str | Repeat | Note | Rare | WithR9
# Turns a body into a loop, given how often it runs and how deeply it is nested.
Looper = Callable[[Sequence[Item], int, int], list[Item]]


def executed(program: Sequence[Item]) -> int:
    """The number of instructions that one run executes where r9 is free. Labels do not count."""
    total = 0
    for item in program:
        if isinstance(item, Repeat):
            total += item.count * executed(item.body)
        elif isinstance(item, WithR9):
            total += executed(item.body)
        else:
            total += isinstance(item, str) and item[-1] != ":"
    return total


def stored(program: Sequence[Item]) -> int:
    """The most instructions that the code can hold."""
    total = 0
    for item in program:
        if isinstance(item, Repeat):
            total += (1 if item.is_loop else item.count) * stored(item.body)
        elif isinstance(item, Rare):
            total += stored(item.body)
        elif isinstance(item, WithR9):
            total += max(stored(item.body), stored(item.otherwise))
        else:
            total += isinstance(item, str) and item[-1] != ":"
    return total


def has_loops(program: Sequence[Item]) -> bool:
    return any(isinstance(item, Repeat) and item.is_loop for item in _nested(program))


def _nested(program: Sequence[Item]) -> Iterator[Item]:
    for item in program:
        yield item
        if isinstance(item, Repeat):
            yield from _nested(item.body)
        elif isinstance(item, WithR9):
            yield from _nested(item.body + item.otherwise)


def repeated(body: Sequence[Item], count: int, most_copies: int, loop: Looper) -> list[Item]:
    """Run `body` `count` times, unrolled to at most about `most_copies` copies."""
    if count <= most_copies:
        return [Repeat(count, tuple(body))] if count > 1 else list(body) * count
    choices = range(max(most_copies // 2, 1), most_copies + 1)
    each = min(choices, key=lambda each: (each + count % each > most_copies, count // each))
    turns, rest = divmod(count, each)
    if turns == 1:
        return [Repeat(count, tuple(body))]
    return loop(repeated(body, each, each, loop), turns, 0) + repeated(body, rest, rest, loop)


def with_runs_looped(branches: Sequence[Sequence[Item]], longest: int, loop: Looper) -> list[Item]:
    """The polyphase branches in sequence.

    Neighbours with the same code, of at most `longest` instructions, share a loop.
    """
    program: list[Item] = []
    for branch, run in groupby(branches):
        count = len(list(run))
        program += loop(branch, count, 1) if count > 1 and stored(branch) <= longest else list(branch) * count
    return program


def asm_function(
    comment: str, name: str, parameters: Sequence[str], program: Sequence[Item], clobbers: str = ""
) -> str:
    """The program as a C function.

    Its parameters arrive in r0 to r3. It may clobber those and ip, and restores any other register.
    """
    kinds = [(p.rstrip(string.ascii_lowercase), p.split()[-1].lstrip("*")) for p in parameters]
    pinned = [
        f'register {kind}r{k} __asm__("r{k}") = {argument};' for k, (kind, argument) in enumerate(kinds)
    ]
    body = [" ".join(pinned[k : k + 2]) for k in range(0, len(pinned), 2)]
    operands = ", ".join(f'"+r"(r{k})' for k in range(len(kinds)))
    if any(isinstance(item, WithR9) for item in _nested(program)):
        body.append(
            "uint32_t high; /* %4 below: the compiler makes it r9, unless the firmware reserves that */"
        )
        # gcc prefers the class before the star, and falls back on a low register where it has no high one.
        operands, clobbers = f'{operands}, "=&h*l"(high)', f"r8 lr {clobbers}"
    changed = ", ".join(
        f'"{each}"' for each in (["r3"] if len(kinds) < 4 else []) + ["ip", "cc", "memory", *clobbers.split()]
    )
    body += ["__extension__({ __asm__ volatile(", *indented([*_lines([".syntax unified", *program])])]
    body.append(f"    : {operands} : : {changed}); }});")
    # Code is repeated by the preprocessor, not the assembler, because compilers estimate its size by counting lines.
    counts = sorted(
        {item.count for item in _nested(program) if isinstance(item, Repeat) and not item.is_loop}
    )
    lines = [f"#define TIMES{count}(code) {' '.join(['code'] * count)}" for count in counts]
    lines += [f"/* {comment} */", f"NOINLINE void {name}({', '.join(parameters)})", "{", *indented(body), "}"]
    return "\n".join([*lines, *(f"#undef TIMES{count}" for count in counts)])


def _spelled_out(program: Sequence[Item]) -> Iterator[Item]:
    for item in program:
        if isinstance(item, Rare):
            yield from item.body
        elif isinstance(item, WithR9):
            otherwise = (".else", *item.otherwise) if item.otherwise else ()
            yield from _spelled_out([".ifc %4,r9", *item.body, *otherwise, ".endif"])
        else:
            yield item


def _lines(program: Sequence[Item]) -> Iterator[str]:
    line = ""
    for item in _spelled_out(program):
        if line and (not isinstance(item, str) or len(line) + len(item) > _WIDTH):
            yield f'"{line.rstrip()}"'
            line = ""
        if isinstance(item, str):
            line += f"{item} " if item[-1] == ":" else f"{item}\\n "
        elif isinstance(item, Note):
            yield f"/* {item.text} */"
        elif isinstance(item, Repeat) and item.is_loop:
            yield from indented([*_lines(item.body)])
        elif isinstance(item, Repeat):
            *lines, last = indented([*_lines(item.body)])
            yield from [f"TIMES{item.count}(", *lines, f"{last})"]
    if line:
        yield f'"{line.rstrip()}"'
