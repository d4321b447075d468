"""A graph of blocks with no feedback, and the blocks that are such graphs."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, FrameBlock, Stream
from fir2hw.blocks.crossfade import stream_of
from fir2hw.blocks.register import Register

T = TypeVar("T")
INPUT = ""  # the source that stands for the graph's own input
_MOST_AT_ONCE = 1 << 20  # integers that the model's first node gives at a time


@dataclass(frozen=True)
class Node:
    """A block and the nodes that feed it. Its name is an identifier, and its title a few words for comments.

    A join lines its sources up. Any other block with several needs each to give its n-th integer for the same input.
    """

    name: str
    block: Block
    sources: tuple[str, ...] = ()
    title: str = ""
    array_bits: int = 0  # if the block works in its output array, the width that the words there need


@dataclass(frozen=True)
class Graph:
    """Each node comes after its sources, and the last one gives the graph's output."""

    nodes: tuple[Node, ...]

    @classmethod
    def row(cls, nodes: Iterable[Node | None]) -> Self:
        """The nodes that are there, each feeding the next."""
        row: list[Node] = []
        for node in filter(None, nodes):
            row.append(replace(node, sources=(row[-1].name if row else INPUT,)))
        return cls(tuple(row))

    @cached_property
    def _by_name(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    def __getitem__(self, name: str) -> Node:
        return self._by_name[name]

    @cached_property
    def _readers(self) -> dict[str, list[Node]]:
        readers: dict[str, list[Node]] = {name: [] for name in (INPUT, *self._by_name)}
        for node in self.nodes:
            for source in node.sources:
                readers[source].append(node)
        return readers

    def readers(self, source: str) -> list[Node]:
        """A node is listed once for each time that it takes the stream."""
        return self._readers[source]

    def folded(self, start: T, step: Callable[[Block, list[T]], T]) -> dict[str, T]:
        """A value for each stream, from that of the input and a step through each block."""
        values = {INPUT: start}
        for node in self.nodes:
            values[node.name] = step(node.block, [values[source] for source in node.sources])
        return values

    def outputs_due(self, count: int) -> int:
        return self.folded(count, lambda block, counts: block.due_of(counts))[self.nodes[-1].name]

    def between(self, start: str, stop: Node | None = None) -> list[Node]:
        """The nodes that `start` leads to, and that lead to `stop`. Neither of the two is among them."""
        after, before = {start}, set(stop.sources if stop else self._by_name)
        for node in self.nodes:
            after |= {node.name} if after.intersection(node.sources) else set()
        for node in reversed(self.nodes):
            before.update(node.sources if node.name in before else ())
        return [
            node for node in self.nodes if node.name != start and node.name in after and node.name in before
        ]

    def fork_of(self, node: Node) -> str:
        """The last stream through which everything that reaches this node has passed."""
        open_ends = set(node.sources)
        for earlier in reversed(self.nodes):
            if len(open_ends) > 1 and earlier.name in open_ends:
                open_ends = open_ends - {earlier.name} | set(earlier.sources)
        return open_ends.pop()

    @cached_property
    def trunk(self) -> tuple[Node, ...]:
        """The nodes along one path from the input to the output. All paths agree in rate, so any one tells it."""
        path = [self.nodes[-1]]
        while path[-1].sources[0] != INPUT:
            path.append(self[path[-1].sources[0]])
        return tuple(reversed(path))

    def is_cut_before(self, place: int) -> bool:
        """True if all that the nodes from this place on need of the earlier ones is the one just before."""
        reachable = {node.name for node in self.nodes[place - 1 :]}
        return all(source in reachable for node in self.nodes[place:] for source in node.sources)


@dataclass(frozen=True, kw_only=True)
class Composite(Block):
    """A block that is a graph of others. Its model, its C and its circuit all follow from that graph."""

    @property
    @abstractmethod
    def graph(self) -> Graph: ...

    def graph_for(self, clocks: int) -> Graph:
        """A graph with the same integers, for hardware that has this many clocks for each sample of a frame."""
        return self.graph

    @property
    @abstractmethod
    def title(self) -> str:
        """What it is, after "a"."""

    @property
    def summary(self) -> str:
        """The same at greater length, with its article."""
        return f"a {self.title}"

    @property
    def notes(self) -> Mapping[str, str]:
        """Paragraphs for the head of a generated file, each with a label of one word."""
        return {}

    def stream(self) -> Stream:
        return _GraphStream(self)


class _GraphStream(Stream):
    def __init__(self, block: Composite) -> None:
        super().__init__(block.registers)
        self._block = block
        self._nodes = [(node, stream_of(node.block)) for node in block.graph.nodes]
        # Frames that overlap multiply the samples, so a long signal goes through in pieces.
        first = block.graph.nodes[0].block
        self._piece = max(_MOST_AT_ONCE**2 // max(first.most_outputs(_MOST_AT_ONCE), 1), 1)

    def push(self, samples: Samples) -> Samples:
        self.exponents = []
        starts = range(0, max(len(samples), 1), self._piece)
        outputs = [self._pushed(samples[start : start + self._piece]) for start in starts]
        self.clipped = sum(stream.clipped for _, stream in self._nodes)
        return np.concatenate(outputs) if outputs[1:] else outputs[0]

    def _pushed(self, samples: Samples) -> Samples:
        given = {INPUT: samples}
        for node, stream in self._nodes:
            given[node.name] = samples = stream.push_all([given[source] for source in node.sources])
        if self._block.output.has_exponent:
            self.exponents += next(
                one.exponents for node, one in self._nodes if node.block.output.has_exponent
            )
        elif isinstance(self._block, FrameBlock):
            self.exponents += [0] * (len(samples) // self._block.output.frame_size)
        else:
            self.exponents += stream.exponents
        return samples

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        for _, stream in self._nodes:
            if own := stream.registers.get(register.name):
                stream.write(own, words[own.offset - register.offset :][: own.words])
