"""How a graph's C is cut into loops, so that the buffers between its nodes stay short."""

import math
from dataclasses import dataclass, field, replace

from fir2hw.blocks.base import Block, FrameBlock
from fir2hw.blocks.frames import Frames
from fir2hw.blocks.graph import INPUT, Graph, Node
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
        if block.gathers_in_place or not block.keeps_state:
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


def with_frames_gathered(graph: Graph) -> Graph:
    """The graph with a node that gathers frames before each that takes them whole, unless they come so already."""
    nodes: list[Node] = []
    for node in graph.nodes:
        block, giver = node.block, None if INPUT in node.sources else graph[node.sources[0]].block
        if not block.keeps_state and not isinstance(giver, FrameBlock):
            frames = Frames.of(block.name, block.input, block.input.frame)
            name = f"{node.name}_frames" if len(graph.nodes) > 1 else "frames"
            nodes.append(Node(name, frames, node.sources, f"{node.title}'s input"))
            node = replace(node, sources=(name,))
        nodes.append(node)
    return Graph(tuple(nodes))


def runs_of(graph: Graph, granule: int) -> tuple[list[Run], dict[str, Amount], dict[str, Amount]]:
    """The runs, and what each node takes and gives at a time.

    A new run starts where a node would otherwise need a long buffer, as one behind an interpolator does.
    """
    runs: list[Run] = []
    taken: dict[str, Amount] = {}
    given = {INPUT: Amount(0, granule)}
    for place, node in enumerate(graph.nodes):
        block, source, piece = node.block, node.sources[0], link_piece(node.block)
        amount, is_inner = given[source], node is not graph.nodes[-1]
        starts = is_inner and amount.most > piece and graph.is_cut_before(place)
        if not block.keeps_state:
            starts = not (amount.is_exact and amount.most == piece)
        if not runs or starts or block.gathers_in_place:
            runs.append(Run(source, piece))
        if source == (run := runs[-1]).source:
            granule = math.gcd(run.piece, amount.granule)
            amount = Amount(run.piece, granule, granule == run.piece)
        taken[node.name], given[node.name] = amount, amount.after(block)
        run.nodes.append(node)
    return runs, taken, given
