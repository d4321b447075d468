"""How the printers lay out their lines."""

from collections.abc import Iterable, Sequence


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def in_rows(statements: Sequence[str], count: int) -> list[str]:
    return [" ".join(statements[start : start + count]) for start in range(0, len(statements), count)]


def listing(opening: str, items: Sequence[str], closing: str, *, width: int, indent: int) -> list[str]:
    """Items with commas between them, on as many lines as they need."""
    lines = [f"{opening}{items[0]}"]
    for item in items[1:]:
        lines[-1] += ","
        if len(lines[-1]) + len(item) > width:
            lines.append(" " * (indent - 1))
        lines[-1] += f" {item}"
    return [*lines[:-1], lines[-1] + closing]
