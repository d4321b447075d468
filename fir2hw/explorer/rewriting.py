"""Changes to a spec's text that leave the rest of it, and above all its comments, as the user wrote it."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from fir2hw import limits
from fir2hw.errors import InputError
from fir2hw.explorer.outline import keys_of, written_at
from fir2hw.explorer.spans import Span, Steps, spans_of
from fir2hw.files.text import decode, within_size
from fir2hw.kinds.table import KINDS
from fir2hw.spec.overrides import overridden, steps_of
from fir2hw.spec.toml_text import TOKEN, parse_toml
from fir2hw.spec.toml_writer import literal, toml_of

_COMMENT = r"[ \t]*(?:#|//|%|;).*\n"
_OPENING = re.compile(f"(?:{_COMMENT})*")
_CLOSING = re.compile(rf"(?:{_COMMENT})*+(?=[ \t]*\n|\Z)")
_COMMA = re.compile(r"[ \t]*,?[ \t]*")


def tables_of(text: str) -> dict[str, Any]:
    return parse_toml(decode(within_size(text.encode("utf-8", "replace"), limits.SPEC_BYTES)))


def edited(text: str, changes: Mapping[str, Any]) -> str:
    """The text with dotted keys set, or removed by None. A table that loses its last key goes too."""
    for dotted, value in changes.items():
        tables, steps = tables_of(text), tuple(steps_of(dotted))
        if written_at(tables, steps) == value:
            continue
        wanted, change = overridden(tables, {dotted: value}), partial(_set, steps=steps, value=value)
        is_optional = steps[1:] and isinstance(steps[-2], str) and steps[-2] not in KINDS
        if is_optional and written_at(wanted, steps[:-1]) == {}:
            wanted = overridden(wanted, {dotted.rpartition(".")[0]: None})
            change = partial(_without_its_table, steps=steps)
        text = _rewritten(text, change, wanted)
    return text


def arranged(text: str, order: Sequence[int]) -> str:
    """The text with its stages in this order, each with its own comments."""

    def change(text: str) -> str:
        spans = spans_of(text)
        slots = [_extent(text, spans, ("stage", index)) for index in range(len(order))]
        blocks = [text[slice(*slots[index])] for index in order]
        for (start, end), block in reversed(list(zip(slots, blocks, strict=True))):
            text = text[:start] + block + text[end:]
        return text

    tables = keys_of(tables_of(text))
    return _rewritten(text, change, tables | {"stage": [tables["stage"][index] for index in order]})


def with_heading(text: str, old: str, new: str) -> str:
    """The text with a table under another name. As a "stage" it becomes the first of a list, and states its kind."""

    def change(text: str) -> str:
        for steps, span in reversed(spans_of(text).items()):
            if span.has_heading and steps[:1] == (old,):
                rest = re.sub(r"[\w-]+", new, text[span.start :], count=1)
                if new == "stage" and not steps[1:]:
                    rest = re.sub(r".*?\](.*\n)", rf'[[stage]]\1kind = "{old}"\n', rest, count=1)
                text = text[: span.start] + rest
        return text

    tables = keys_of(tables_of(text))
    table = tables.pop(old)
    return _rewritten(text, change, tables | {new: [{"kind": old, **table}] if new == "stage" else table})


def _rewritten(text: str, change: Callable[[str], str], wanted: Mapping[str, Any]) -> str:
    """The changed text, if it says what is wanted. If not, the wanted tables as new TOML, below all the comments."""
    with suppress(InputError, LookupError):
        changed = change(text.removesuffix("\n") + "\n")
        if keys_of(tables_of(changed)) == keys_of(wanted):
            return changed
    comments = [f"{token[0]}\n" for token in TOKEN.finditer(text) if token.lastgroup == "comment"]
    return "".join(comments) + toml_of(wanted)


def _set(text: str, steps: Steps, value: Any) -> str:
    spans = spans_of(text)
    if value is not None and (own := spans.get(steps)) and not own.has_heading:
        is_inline = "\n" not in text[own.value : own.end]
        return text[: own.value] + literal(value, is_inline) + text[own.end :]
    text = _without(text, steps)
    return text if value is None else _with_new(text, steps, value)


def _without_its_table(text: str, steps: Steps) -> str:
    return _without(_without(text, steps), steps[:-1])


def _without(text: str, steps: Steps) -> str:
    """An entry of a list takes its comments with it, and a key leaves them."""
    spans, is_entry = spans_of(text), isinstance(steps[-1], int)
    if is_entry and steps in spans and spans[steps].has_heading:
        return _closed_up(text, *_extent(text, spans, steps))
    outermost: list[Span] = []
    for span in _under(spans, steps):
        outermost += [] if outermost and span.start < outermost[-1].end else [span]
    for span in reversed(outermost):
        first, after, last = (
            _line_start(text, span.start),
            _past(_COMMA, text, span.end),
            _line_end(text, span.end),
        )
        has_comment = re.fullmatch(_COMMENT, text[after:last])
        if not text[first : span.start].strip() and (after + 1 == last or (has_comment and is_entry)):
            text = _closed_up(text, first, last)
        elif has_comment or "," in text[span.end : after]:
            text = text[: span.start] + text[after:]
        else:
            text = text[: span.start].rstrip(" \t").removesuffix(",") + text[span.end :]
    return text


def _closed_up(text: str, start: int, end: int) -> str:
    """The text without these lines, and with no second blank line where they were."""
    before, after = text[:start], text[end:]
    is_spare = before.endswith("\n\n") and after[:1] in ("\n", "")
    return (before[:-1] if is_spare else before) + after


def _with_new(text: str, steps: Steps, value: Any) -> str:
    spans = spans_of(text)
    depth = max(depth for depth in range(len(steps)) if steps[:depth] in spans)
    parent, rest = spans[steps[:depth]], steps[depth:]
    pair = f"{'.'.join(map(str, rest))} = {literal(value, not parent.has_heading)}"
    if not parent.has_heading:
        entry = literal(value, True) if isinstance(rest[0], int) else pair
        return _with_entry(
            text, parent, [one for key, one in spans.items() if key[:-1] == steps[:depth]], entry
        )
    if isinstance(steps[-1], int):
        at = _extent(text, spans, (*steps[:-1], steps[-1] - 1))[1]
        heading = ".".join(step for step in steps if isinstance(step, str))
        lines = f"\n[[{heading}]]\n" + "".join(f"{key} = {literal(one)}\n" for key, one in value.items())
    elif not depth and rest[1:] and not _under(spans, rest[:1]):
        at, lines = len(text), f"\n[{rest[0]}]\n{pair.partition('.')[2]}\n"
    elif parent.end:
        at, lines = _line_end(text, parent.end), f"{pair}\n"
    else:
        at, lines = _past(_OPENING, text, 0), f"{pair}\n\n"
    return text[:at] + lines + text[at:]


def _with_entry(text: str, brackets: Span, entries: Sequence[Span], entry: str) -> str:
    """The text with one more entry in a list or an inline table, on a line of its own if the last one is."""
    if not entries:
        entry = f" {entry} " if text[brackets.value : brackets.end] == "{}" else entry
        return text[: brackets.value + 1] + entry + text[brackets.value + 1 :]
    last = entries[-1]
    indent, line_end = text[_line_start(text, last.start) : last.start], _line_end(text, last.end)
    if indent.strip() or line_end >= brackets.end:
        return f"{text[: last.end]}, {entry}{text[last.end :]}"
    tail = text[last.end : line_end]
    return f"{text[: last.end]}{'' if tail.lstrip()[:1] == ',' else ','}{tail}{indent}{entry},\n{text[line_end:]}"


def _extent(text: str, spans: Mapping[Steps, Span], steps: Steps) -> tuple[int, int]:
    """A table with the comments that touch it. Those that open the file, or touch the next heading, are not its own."""
    own = spans[steps]
    if not own.has_heading:
        return own.start, own.end
    start, opening = _line_start(text, own.start), _past(_OPENING, text, 0)
    while start > opening and re.fullmatch(_COMMENT, text[(above := _line_start(text, start - 1)) : start]):
        start = above
    return start, _past(_CLOSING, text, _line_end(text, max(span.end for span in _under(spans, steps))))


def _under(spans: Mapping[Steps, Span], steps: Steps) -> list[Span]:
    return [span for key, span in spans.items() if key[: len(steps)] == steps]


def _past(pattern: re.Pattern[str], text: str, at: int) -> int:
    found = pattern.match(text, at)
    return found.end() if found else at


def _line_start(text: str, at: int) -> int:
    return text.rfind("\n", 0, at) + 1


def _line_end(text: str, at: int) -> int:
    return text.index("\n", at) + 1
