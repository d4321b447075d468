"""A graph of blocks with no feedback, and the blocks that are such graphs."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import Block, FrameBlock, Stream
from fir2hw.blocks.register import Register

INPUT = ""  # the source that stands for the graph's own input
_MOST_AT_ONCE = 1 << 20  # integers that the model's first node gives at a time


@dataclass(frozen=True)
class Node:
    """A block and the nodes that feed it. Its name is an identifier, and its title a few words for comments.

    A block with several sources takes them side by side, so each must give its n-th integer for the same input.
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

    def readers(self, source: str) -> list[Node]:
        return [node for node in self.nodes if source in node.sources]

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
        self._nodes = [(node, node.block.stream()) for node in block.graph.nodes]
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
            inputs = [given[source] for source in node.sources]
            given[node.name] = samples = stream.push(np.column_stack(inputs) if inputs[1:] else inputs[0])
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
            if register.name in stream.registers:
                stream.write(register, words)
