"""A graph in floating point, piece by piece. A signal is an array with a column for each channel."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import Link, PathStream
from fir2hw.blocks.graph import INPUT, Graph, Node

Signal = NDArray[Any]


class Rows(Protocol):
    """One block in floating point, with its state. It takes a signal from each of its sources."""

    def push(self, *signals: Signal) -> Signal: ...


class EachChannel:
    def __init__(self, link: Link) -> None:
        self._link, self._paths = link, list[PathStream]()

    def push(self, *signals: Signal) -> Signal:
        self._paths = self._paths or [PathStream([self._link]) for _ in signals[0].T]
        return np.column_stack([path.push(own) for path, own in zip(self._paths, signals[0].T, strict=True)])


class SideBySide:
    """A join. The rows of a source that is ahead wait for the others."""

    def __init__(self) -> None:
        self._held: list[Signal] = []

    def push(self, *signals: Signal) -> Signal:
        held = (
            [np.concatenate(pair) for pair in zip(self._held, signals, strict=True)]
            if self._held
            else signals
        )
        count = min(map(len, held))
        self._held = [signal[count:] for signal in held]
        return np.hstack([signal[:count] for signal in held])


class InARow:
    def __init__(self, steps: Sequence[Rows]) -> None:
        self._steps = steps

    def push(self, *signals: Signal) -> Signal:
        for step in self._steps:
            signals = (step.push(*signals),)
        return signals[0]


class IdealGraph:
    """`steps` has the floating-point form of each node, by its name.

    For a steady start, the `settled` nodes first take `settling` copies of the first row.
    """

    def __init__(
        self, graph: Graph, steps: Mapping[str, Rows], settled: Sequence[Node] = (), settling: int = 0
    ) -> None:
        self._graph, self._steps = graph, steps
        self._unstarted, self._settling = settled, settling

    def push(self, *signals: Signal) -> Signal:
        if self._unstarted and len(signals[0]):
            self._through(self._unstarted, np.repeat(signals[0][:1], self._settling, axis=0))
            self._unstarted = ()
        return self._through(self._graph.nodes, signals[0])

    def _through(self, nodes: Sequence[Node], signal: Signal) -> Signal:
        given = {INPUT: signal}
        for node in nodes:
            given[node.name] = self._steps[node.name].push(*(given[source] for source in node.sources))
        return given[nodes[-1].name]
