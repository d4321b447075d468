"""Places a diagram's boxes and wires on a grid. Signals flow to the right, and each branch has a lane of its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fir2hw.report.document import Diagram

# The grid's vertical lines after a box, in order. A fork or a join has one of its own, so that no two overlap.
_BOX, _LABEL, _LABELLED, _FORK, _JOIN = range(5)
_Line = tuple[int, int, int]  # the depth of the boxes before it, one of the above, and the box that owns it


class Cell(NamedTuple):
    """`area` is a CSS grid-area. A lane is two rows high, so that a vertical wire can end in its middle."""

    style: str
    lines: Sequence[str]
    area: str


def cells(diagram: Diagram) -> list[Cell]:
    pieces = list(_Layout(diagram).pieces())
    columns = {line: index for index, line in enumerate(sorted({x for *_, xs in pieces for x in xs}), 1)}
    return [
        Cell(style, lines, f"{rows[0]} / {columns[xs[0]]} / {rows[1]} / {columns[xs[1]]}")
        for style, lines, rows, xs in pieces
    ]


class _Layout:
    """Box 0 is the input, which has only its wire."""

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._sources = _sources(diagram)
        self._depths = [0]
        self._readers: list[list[int]] = [[] for _ in self._sources]
        for box, sources in enumerate(self._sources[1:], 1):
            self._depths.append(1 + max(self._depths[source] for source in sources))
            for source in sources:
                self._readers[source].append(box)
        self._box_lanes, self._wire_lanes = self._lanes()

    def _lanes(self) -> tuple[dict[int, int], dict[tuple[int, int], int]]:
        """Depth first, so that a branch lies directly below its parent. A join is in the top lane that reaches it."""
        boxes, wires, count = {0: 0}, {}, 1
        waiting = [(0, reader) for reader in reversed(self._readers[0])]
        while waiting:
            source, box = waiting.pop()
            is_first = box == self._readers[source][0]
            wires[source, box], count = (boxes[source], count) if is_first else (count, count + 1)
            if box not in boxes:
                boxes[box] = wires[source, box]
                waiting += [(box, reader) for reader in reversed(self._readers[box])]
        return boxes, wires

    def pieces(self) -> Iterator[tuple[str, Sequence[str], tuple[int, int], tuple[_Line, _Line]]]:
        for box, depth in enumerate(self._depths):
            lane, readers = self._box_lanes[box], self._readers[box]
            if box:
                yield (
                    "box",
                    self._diagram.boxes[box - 1],
                    _along(lane),
                    ((depth, _BOX, 0), (depth, _LABEL, 0)),
                )
            fork = (depth, _FORK, box) if readers[1:] else (depth, _LABELLED, 0)
            ends = {reader: self._end_of(reader) for reader in readers}
            start, label = (depth, _LABEL, 0), self._diagram.wires[box]
            if len(readers) == 1 and len(self._sources[readers[0]]) == 1:
                yield "wire", label, _along(lane), (start, ends[readers[0]])
                continue
            yield "wire open" if readers else "wire", label, _along(lane), (start, fork)
            for reader, end in ends.items():
                own, joined = self._wire_lanes[box, reader], self._sources[reader][1:]
                yield "wire open" if joined else "wire", (), _along(own), (fork, end)
                if own != lane:
                    yield "riser", (), _between(lane, own), (fork, end)
                if joined:
                    last, entry = self._box_lanes[reader], (end, (self._depths[reader], _BOX, 0))
                    yield (
                        ("wire", (), _along(own), entry)
                        if own == last
                        else ("riser", (), _between(own, last), entry)
                    )

    def _end_of(self, box: int) -> _Line:
        """Where the wires from its sources end."""
        depth = self._depths[box]
        return (depth - 1, _JOIN, box) if self._sources[box][1:] else (depth, _BOX, 0)


def _along(lane: int) -> tuple[int, int]:
    return 2 * lane + 1, 2 * lane + 3


def _between(lane: int, other: int) -> tuple[int, int]:
    return 2 * min(lane, other) + 2, 2 * max(lane, other) + 2


def least_width(diagram: Diagram) -> float:
    """About how many pixels the grid takes, with the text of its boxes wrapped at every space."""
    widths: dict[tuple[_Line, _Line], float] = {}
    for style, lines, _, (start, end) in _Layout(diagram).pieces():
        words = " ".join(lines).split() if style == "box" else lines
        place = (start, start) if words else (start, end)
        width = 7.5 * max(map(len, words), default=0) + (32 if style == "box" else 22)
        widths[place] = max(widths.get(place, 0), width)
    return sum(widths.values())


def rails(diagram: Diagram) -> tuple[int, list[tuple[int, str]]]:
    """The same graph from top to bottom, with a row for the input and for each box, which fits any page.

    Gives the number of rails beside the rows, and for each row the rail of its own output and an SVG path of its
    wires. A rail is 1 wide, and a row 2 high.
    """
    sources = _sources(diagram)
    last_readers = {source: box for box, own in enumerate(sources) for source in own}
    held: dict[int, int] = {}  # the rail of each output that is still to be read
    rows = []
    for box, own in enumerate(sources):
        taken = [held[source] for source in own]
        held = {source: rail for source, rail in held.items() if last_readers[source] > box}
        rail = next(one for one in (*sorted(taken), *range(len(held) + 1)) if one not in held.values())
        wires = [*(f"M{one} 0v2" for one in held.values()), *(f"M{one} 0Q{one} 1 {rail} 1" for one in taken)]
        rows.append((rail, "".join(wires) + f"M{rail} 1v1"))
        held[box] = rail
        last_readers.setdefault(box, box)
    return 1 + max(rail for rail, _ in rows), rows


def _sources(diagram: Diagram) -> list[list[int]]:
    """Those of the input, which has none, and then of each box."""
    given = diagram.sources or [(box,) for box in range(len(diagram.boxes))]
    return [[], *(list(dict.fromkeys(sources)) for sources in given)]
