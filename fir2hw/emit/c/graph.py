"""A graph as C: its nodes are static functions, and hand their outputs on through short buffers in the state."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from fir2hw.blocks.base import Block
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.emit.c.calls import link_piece
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.registers import forwarders
from fir2hw.emit.c.unit import Code, Context, CUnit, Part
from fir2hw.emit.templates import render_block

Lowering = Callable[[Block, Context], CUnit]

_TEMPLATE = "c/graph.c.j2"


@dataclass(frozen=True)
class _Run:
    """Nodes that one function calls in turn, on `piece` elements of `source` at a time."""

    source: str
    piece: int
    nodes: list[Node]


def _runs(graph: Graph) -> tuple[list[_Run], dict[str, int]]:
    """The runs, and the most elements that each node gives at a time.

    A new run starts where a node would otherwise need a long buffer, as one behind an interpolator does.
    """
    runs: list[_Run] = []
    most: dict[str, int] = {}
    for place, node in enumerate(graph.nodes):
        source, piece = node.sources[0], link_piece(node.block)
        is_inner = node is not graph.nodes[-1]
        if not runs or (is_inner and most[source] > piece and graph.is_cut_before(place)):
            runs.append(_Run(source, piece, []))
        given = runs[-1].piece if source == runs[-1].source else most[source]
        most |= {source: most.get(source, given), node.name: node.block.most_outputs(given)}
        runs[-1].nodes.append(node)
    return runs, {node.name: most[node.name] for node in graph.nodes[:-1]}


def node_contexts(graph: Graph, context: Context) -> dict[str, Context]:
    types = {INPUT: context.input_type} | {
        one.name: sample_type(one.block.output_bits) for one in graph.nodes
    }
    types[graph.nodes[-1].name] = context.output_type
    return {
        node.name: replace(
            context,
            names=context.names.within(node.name),
            input_type=types[node.sources[0]],
            output_type=types[node.name],
            encoding=context.encoding if INPUT in node.sources else "signed",
        )
        for node in graph.nodes
    }


def _calls(graph: Graph, run: _Run, contexts: Mapping[str, Context], units: Mapping[str, CUnit]) -> list[str]:
    statements = []
    for node in run.nodes:
        first, is_last = node.sources[0], node is graph.nodes[-1]
        arguments = [
            *([f"&state->{node.name}"] if units[node.name].types else []),
            *("&in[done]" if source == run.source else f"state->{source}_out" for source in node.sources),
            "&out[written]" if is_last else f"state->{node.name}_out",
            "piece" if first == run.source else f"{first}_count",
        ]
        is_counted = any(reader.sources[0] == node.name for reader in graph.readers(node.name))
        result = (
            "written += " if is_last else f"const size_t {node.name}_count = " if is_counted else "(void)"
        )
        statements.append(f"{result}{contexts[node.name].names['process']}({', '.join(arguments)});")
    return statements


def titled_parts(graph: Graph, units: Mapping[str, CUnit]) -> list[Part]:
    parts: list[Part] = []
    for node in graph.nodes:
        parts += [
            (Code(f"/* ---- {node.title}: {units[node.name].summary} ---- */"),),
            *units[node.name].parts,
        ]
    return parts


def summed_figures(units: Mapping[str, CUnit]) -> dict[str, int]:
    return dict(sum((Counter(unit.figures) for unit in units.values()), Counter[str]()))


def lower_graph(graph: Graph, title: str, context: Context, lower: Lowering) -> CUnit:
    if len(graph.nodes) == 1:
        return lower(graph.nodes[0].block, context)
    contexts = node_contexts(graph, context)
    units = {node.name: lower(node.block, contexts[node.name]) for node in graph.nodes}
    runs, most = _runs(graph)
    # Each buffer is a whole number of 8-byte words, so that none needs padding.
    lengths = {name: count + -count % 4 for name, count in most.items()}
    variables = context.variables | {
        "graph": graph,
        "contexts": contexts,
        "with_state": [node for node in graph.nodes if units[node.name].types],
        "lengths": lengths,
        "runs": [(run, _calls(graph, run, contexts, units)) for run in runs],
        "forwarders": [
            text
            for node in graph.nodes
            for text in forwarders(node.block.registers, context, contexts[node.name].names, node.name)
        ],
    }
    widths = {name: storage_bits(graph[name].block.output_bits) // 8 for name in lengths}
    state_bytes = sum(unit.state_bytes for unit in units.values())
    state_bytes += sum(lengths[name] * widths[name] for name in lengths)
    functions = render_block(_TEMPLATE, "functions", **variables)
    return CUnit(
        summary=f"a {title}",
        notes=tuple(_note(node, units[node.name]) for node in graph.nodes),
        parts=(*titled_parts(graph, units), (Code(f"/* ---- The {title} ---- */\n\n{functions}"),)),
        types="\n\n".join(
            [
                *(unit.types for unit in units.values() if unit.types),
                render_block(_TEMPLATE, "types", **variables),
            ]
        ),
        state_bytes=state_bytes + -state_bytes % max(widths.values()),
        figures=summed_figures(units),
    )


def lower_composite(block: Composite, context: Context, lower: Lowering) -> CUnit:
    unit = lower_graph(block.graph, block.title, context, lower)
    return replace(unit, notes=(f"It has {block.arithmetic}.",))


def _note(node: Node, unit: CUnit) -> str:
    block = node.block
    return f"{node.title}, {block.input.port_bits} to {block.output_bits} bits, is {unit.summary}. {unit.notes[0]}"
