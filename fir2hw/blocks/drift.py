"""How far the branches of a graph can run ahead of each other, which is what a join must have room for."""

import math
from dataclasses import dataclass
from fractions import Fraction

from fir2hw.blocks.base import Block
from fir2hw.blocks.graph import Graph, Node
from fir2hw.blocks.join import Join


@dataclass(frozen=True)
class Drift:
    """After n words at a fork, a stream has given from slope * n - behind to slope * n + ahead words."""

    slope: Fraction = Fraction(1)
    ahead: Fraction = Fraction(0)
    behind: Fraction = Fraction(0)
    timing: tuple[object, ...] = ()  # equal for streams whose rows are always due together

    def through(self, block: Block) -> "Drift":
        taken = block.input
        slope = block.word_ratio * Fraction(*block.fastest_rate_change) / Fraction(*block.rate_change)
        first, burst = block.first_due, block.most_outputs(taken.columns)
        if block.rate_change == (1, 1) and first <= taken.columns and burst <= block.output.columns:
            ahead, behind, timing = Fraction(0), slope * (first - 1), self.timing
        else:
            ahead, behind = (
                max(burst - slope * (first - 1), Fraction(0)),
                max(slope * (first - 1), Fraction(burst)),
            )
            own = block.rate_change, taken.frame, block.output.frame, -(-first // taken.columns)
            timing = (*self.timing, own if block.has_short_period else block.name)
        return Drift(self.slope * slope, self.ahead * slope + ahead, self.behind * slope + behind, timing)


def drifts(graph: Graph, start: str, stop: Node | None = None) -> dict[str, Drift]:
    """The drift of each stream from `start` on, up to the sources of `stop`."""
    found = {start: Drift()}
    for node in graph.between(start, stop):
        given = [found[source] for source in node.sources]
        found[node.name] = (
            _joined(node.block, given) if isinstance(node.block, Join) else given[0].through(node.block)
        )
    return found


def _in_rows(block: Join, given: list[Drift]) -> list[tuple[Fraction, Fraction]]:
    return [
        (one.ahead / of.columns, one.behind / of.columns)
        for one, of in zip(given, block.sources, strict=True)
    ]


def _joined(block: Join, given: list[Drift]) -> Drift:
    columns, (ahead, behind) = block.output.columns, map(max, zip(*_in_rows(block, given), strict=True))
    timing = given[0].timing if len({one.timing for one in given}) == 1 else (block.name,)
    return Drift(given[0].slope * block.word_ratio, (ahead + 1) * columns, (behind + 1) * columns, timing)


@dataclass(frozen=True)
class Leads:
    rows: tuple[int, ...]  # for each source, the most rows of it that can be due and still have to wait
    are_in_step: bool  # True if the sources' rows are always due together


def leads_at(graph: Graph, node: Node) -> Leads:
    block = node.block
    assert isinstance(block, Join)
    found = drifts(graph, graph.fork_of(node), node)
    given = [found[source] for source in node.sources]
    if len({one.timing for one in given}) == 1 and all(one.columns == 1 for one in block.sources):
        return Leads((0,) * len(given), True)
    bounds = _in_rows(block, given)
    latest = max(behind for _, behind in bounds)
    rows = tuple(math.ceil(ahead + latest) + 1 for ahead, _ in bounds)
    return Leads(rows, len({one.timing for one in given}) == 1)
