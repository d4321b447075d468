"""A graph as C: its nodes are static functions, and hand their outputs on through short buffers in the state."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from fir2hw.blocks.base import Block
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.emit.c.calls import link_piece
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.registers import forwarders
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, in_pieces
from fir2hw.emit.c.unit import Code, Context, CUnit, Part, code_of

Lowering = Callable[[Block, Context], CUnit]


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
            *([f"&state->{node.name}"] if units[node.name].state else []),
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


def _run_functions(
    graph: Graph, runs: list[_Run], context: Context, units: Mapping[str, CUnit]
) -> list[Function]:
    """A function for each run, the last first. Each hands its outputs to the function of the next run."""
    n, contexts, functions = context.names, node_contexts(graph, context), []
    for run, following in zip(runs, [*runs[1:], None], strict=True):
        first, last, calls = run.nodes[0], run.nodes[-1].name, _calls(graph, run, contexts, units)
        if following:
            rest = n[f"from_{following.nodes[0].name}"]
            calls.append(f"written += {rest}(state, state->{last}_out, &out[written], {last}_count);")
        own = replace(context, input_type=contexts[first.name].input_type)
        function = own.process(in_pieces(run.piece, calls))
        if run.source != INPUT:
            head = f"static size_t {n[f'from_{first.name}']}"
            function = replace(function, head=head, comment=f"{first.title} and all that follows it.")
        functions.append(function)
    return functions[::-1]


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
    # Each buffer is a whole number of 8-byte words, so that the next one is aligned for wide loads.
    buffers = [Member(contexts[name].output_type, f"{name}_out", [n + -n % 4]) for name, n in most.items()]
    states = [Member(unit.state, name) for name, unit in units.items() if unit.state]
    functions = code_of(
        f"/* ---- The {title} ---- */",
        context.init([f"{contexts[one.name].names['init']}(&state->{one.name});" for one in states]),
        *_run_functions(graph, runs, context, units),
        *(one for node in graph.nodes for one in forwarders(node.block.registers, context, node.name)),
    )
    return CUnit(
        summary=f"a {title}",
        notes=tuple(_note(node, units[node.name]) for node in graph.nodes),
        parts=(*titled_parts(graph, units), (functions,)),
        state=context.state(*buffers, *states),
        figures=summed_figures(units),
    )


def lower_composite(block: Composite, context: Context, lower: Lowering) -> CUnit:
    unit = lower_graph(block.graph, block.title, context, lower)
    return replace(unit, notes=(f"It has {block.arithmetic}.",))


def _note(node: Node, unit: CUnit) -> str:
    block = node.block
    return f"{node.title}, {block.input.port_bits} to {block.output_bits} bits, is {unit.summary}. {unit.notes[0]}"
