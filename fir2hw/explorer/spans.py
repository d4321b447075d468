"""Where each key, list entry and table stands in a spec's text, which need not be strict TOML."""

from collections import Counter, deque
from dataclasses import dataclass

from fir2hw.spec.tables import canonical_key
from fir2hw.spec.toml_text import TOKEN

Steps = tuple[str | int, ...]


@dataclass
class Span:
    """Offsets in the text. A table with a heading ends after the last of its own keys."""

    start: int
    value: int  # after the key, if it has one
    end: int
    has_heading: bool = False


def spans_of(text: str) -> dict[Steps, Span]:
    """The spans in the order of their starts. Raises an IndexError if the text is too loose to follow."""
    return dict(sorted(_Scanner(text).spans.items(), key=lambda item: item[1].start))


def plain_values(text: str) -> dict[str, tuple[int, int]]:
    """The start and the end of each key's value that is neither a list nor a table, by its dotted key."""
    return {
        "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]: (
            span.value,
            span.end,
        )
        for steps, span in spans_of(text).items()
        if not span.has_heading and isinstance(steps[-1], str) and text[span.value] not in "[{"
    }


class _Scanner:
    def __init__(self, text: str) -> None:
        self._tokens = deque(
            token for token in TOKEN.finditer(f"{text}\n") if token.lastgroup not in ("comment", "space")
        )
        self._lengths: Counter[Steps] = Counter()  # of the lists that are written as [[headings]]
        self._end = 0  # of the last token that was taken
        self.spans: dict[Steps, Span] = {(): Span(0, 0, 0, has_heading=True)}
        table: Steps = ()
        while self._tokens:
            if self._takes("\n"):
                continue
            if self._tokens[0][0] == "[":
                table = self._heading()
            else:
                self._pair(table)
            self.spans[table].end = self._end

    def _take(self) -> str:
        token = self._tokens.popleft()
        self._end = token.start() + len(token[0].rstrip())
        return token[0]

    def _takes(self, *signs: str) -> bool:
        return self._tokens[0][0] in signs and bool(self._take())

    def _names(self, closing: str) -> list[str]:
        written = ""
        while not self._takes(closing):
            written += self._take()
        return [canonical_key(name.strip(" \t\"'")) for name in written.split(".")]

    def _heading(self) -> Steps:
        start = self._tokens.popleft().start()
        is_entry = self._takes("[")
        *parents, last = self._names("]")
        self._takes("]")
        steps: Steps = ()
        for name in parents:
            steps += (name,)
            steps += (self._lengths[steps] - 1,) if steps in self._lengths else ()
        steps += (last,)
        if is_entry:
            self._lengths[steps] += 1
            steps += (self._lengths[steps] - 1,)
        self.spans[steps] = Span(start, start, self._end, has_heading=True)
        return steps

    def _pair(self, table: Steps) -> None:
        start = self._tokens[0].start()
        steps = (*table, *self._names("="))
        self._value(steps, start)
        # A decimal comma splits a value into several tokens.
        while self.spans[table].has_heading and self._tokens[0][0] != "\n":
            self._take()
        self.spans[steps].end = self._end

    def _value(self, steps: Steps, start: int) -> None:
        span = self.spans[steps] = Span(start, self._tokens[0].start(), 0)
        closing, count = {"[": "]", "{": "}"}.get(self._take()), 0
        while closing and not self._takes(closing):
            if self._takes(",", "\n"):
                continue
            if closing == "}":
                self._pair(steps)
            else:
                self._value((*steps, count), self._tokens[0].start())
                count += 1
        span.end = self._end
