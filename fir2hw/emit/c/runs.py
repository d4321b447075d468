"""How a graph's C is cut into loops, so that the buffers between its nodes stay short."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from fir2hw.blocks.base import Block, FrameBlock
from fir2hw.blocks.drift import leads_at
from fir2hw.blocks.format import Format
from fir2hw.blocks.frames import Frames
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.blocks.join import Join
from fir2hw.blocks.register import Register
from fir2hw.emit.c.calls import link_piece


@dataclass
class Run:
    """Nodes that one function calls in turn, on `piece` elements of `source` at a time.

    If the first of them gathers frames, the others are called for each frame that is whole.
    """

    source: str
    piece: int
    nodes: list[Node] = field(default_factory=list)


@dataclass(frozen=True)
class Amount:
    """What a node gives at a time: at most `most` elements, and always a multiple of `granule`."""

    most: int
    granule: int = 1
    is_exact: bool = False  # if True, it is always `most`

    def after(self, block: Block) -> "Amount":
        if block.gathers_in_place or block.is_called_by_frame:
            return Amount(block.output.frame_size, block.output.frame_size, True)
        most, columns = block.most_outputs(self.most), block.input.columns
        if isinstance(block, FrameBlock):
            return Amount(most, block.output.frame_size)
        if self.granule % columns:
            return Amount(most)
        if block.fastest_rate_change == (1, 1) and block.has_short_period and not block.timing_control:
            return Amount(most, self.granule // columns * block.output.columns, self.is_exact)
        is_by_frames = block.input.frame and self.granule % block.input.frame_size == 0
        return Amount(most, block.output.frame_size if is_by_frames else block.output.columns)


@dataclass(frozen=True, kw_only=True)
class Gathered(Composite, FrameBlock):
    """A block that takes one whole frame a call, behind the block that gathers that frame."""

    kind = "gathered"
    inner: Block

    @property
    def input(self) -> Format:
        return self.inner.input

    @property
    def output(self) -> Format:
        return self.inner.output

    @property
    def registers(self) -> tuple[Register, ...]:
        return self.inner.registers

    @property
    def title(self) -> str:
        return "loop over frames"

    @property
    def graph(self) -> Graph:
        frames = Frames.of(self.name, self.input, self.input.frame)
        return Graph.row(
            [Node("frames", frames, title="The frames"), Node("each", self.inner, title="Each frame")]
        )


def with_frames_gathered(graph: Graph) -> Graph:
    """The graph in which each block that takes whole frames gathers them, unless they come so already."""
    nodes = list(graph.nodes)
    for place, node in enumerate(nodes):
        block, giver = node.block, None if INPUT in node.sources else graph[node.sources[0]].block
        # The readers of a stream share one piece of it, which is a whole frame only for a lone reader.
        is_lone_reader = graph.is_cut_before(place) and len(graph.readers(node.sources[0])) == 1
        if block.is_called_by_frame and not (isinstance(giver, FrameBlock) and is_lone_reader):
            sizes: dict[str, Any] = {"input_bits": block.input_bits, "output_bits": block.output_bits}
            nodes[place] = replace(node, block=Gathered(name=block.name, inner=block, **sizes))
    return Graph(tuple(nodes))


class Schedule:
    """The runs of a graph, and what each node takes from each source and gives at a time.

    A new run starts where a node would otherwise need a long buffer, as one behind an interpolator does.
    """

    def __init__(self, graph: Graph, granule: int, link: int) -> None:
        self._link = link
        self.runs: list[Run] = []
        self.taken: dict[str, list[Amount]] = {}
        self.given = {INPUT: Amount(0, granule)}
        self.waiting: dict[str, list[int]] = {}  # for a join, the words of each source that can wait in it
        for place, node in enumerate(graph.nodes):
            self._start_run_at(graph, place)
            self.runs[-1].nodes.append(node)
            self.taken[node.name] = taken = [self._from(source) for source in node.sources]
            block = node.block
            self.given[node.name] = (
                self._joined(graph, node, block) if isinstance(block, Join) else taken[0].after(block)
            )

    def _start_run_at(self, graph: Graph, place: int) -> None:
        node = graph.nodes[place]
        block, source = node.block, node.sources[0]
        # Every reader of a stream takes the same piece of it.
        amount = self.given[source]
        piece = min(link_piece(reader.block, self._link) for reader in graph.readers(source))
        if not block.is_called_by_frame:
            starts = node is not graph.nodes[-1] and amount.most > piece and graph.is_cut_before(place)
        else:
            starts = not (amount.is_exact and amount.most == piece)
        if not self.runs or starts or block.gathers_in_place:
            self.runs.append(Run(source, piece))

    def _from(self, source: str) -> Amount:
        run, amount = self.runs[-1], self.given[source]
        granule = math.gcd(run.piece, amount.granule)
        return Amount(run.piece, granule, granule == run.piece) if source == run.source else amount

    def _joined(self, graph: Graph, node: Node, block: Join) -> Amount:
        leads, sides = leads_at(graph, node), list(zip(self.taken[node.name], block.sources, strict=True))
        if leads.are_in_step and all(amount.granule % source.columns == 0 for amount, source in sides):
            self.waiting[node.name] = [0] * len(sides)
            (first, source), columns = sides[0], block.output.columns
            return Amount(first.most // source.columns * columns, first.granule // source.columns * columns)
        self.waiting[node.name] = [
            amount.most + rows * source.columns
            for (amount, source), rows in zip(sides, leads.rows, strict=True)
        ]
        return Amount(block.most_of([amount.most for amount, _ in sides]))
