"""A graph as C: its nodes are static functions, and hand their outputs on through short buffers in the state."""

import textwrap
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from fir2hw.blocks.base import Block
from fir2hw.blocks.decoder import Decoder
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.blocks.join import Join
from fir2hw.blocks.throttle import Throttle
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.join import Inlet, lower_join
from fir2hw.emit.c.registers import forwarders
from fir2hw.emit.c.runs import Gathered, Run, Schedule, with_frames_gathered
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import (
    Function,
    Statement,
    call,
    for_loop,
    if_else,
    in_pieces,
    in_whole_pieces,
    while_loop,
)
from fir2hw.emit.c.unit import Code, Context, CUnit, Part, code_of

Lowering = Callable[[Block, Context], CUnit]


def lower_graph(graph: Graph, title: str, context: Context, lower: Lowering) -> CUnit:
    graph = graph if context.frame or graph.nodes[0].block.gathers_in_place else with_frames_gathered(graph)
    if len(graph.nodes) == 1 and not isinstance(graph.nodes[0].block, Join):
        return lower(graph.nodes[0].block, context)
    lowered = (_ByFrame if context.frame else _ByPiece)(graph, context, lower)
    units, told = lowered.units, [node for node in graph.nodes if lowered.units[node.name].notes]
    parts: list[Part] = []
    for node in graph.nodes:
        parts += [
            (Code(f"/* ---- {node.title}: {units[node.name].summary} ---- */"),),
            *units[node.name].parts,
        ]
    own = lowered.unit()
    return replace(
        own,
        summary=units[told[-1].name].summary if context.frame or not told[1:] else f"a {title}",
        notes=tuple(_note(node, units[node.name]) for node in told)
        if told[1:] and not context.frame
        else tuple(note for node in told for note in units[node.name].notes),
        parts=(*parts, (Code(f"/* ---- The {title} ---- */"),), *own.parts),
        figures=dict(sum((Counter(unit.figures) for unit in units.values()), Counter[str]())),
        stack_bytes=own.stack_bytes + max(unit.stack_bytes for unit in units.values()),
    )


def lower_composite(block: Composite, context: Context, lower: Lowering) -> CUnit:
    unit = lower_graph(block.graph, block.title, context, lower)
    if isinstance(block, Gathered):
        return unit
    return replace(unit, summary=block.summary, notes=tuple(block.notes.values()))


def _note(node: Node, unit: CUnit) -> str:
    block = node.block
    notes = " ".join(unit.notes if block.output.frame else unit.notes[:1])
    return f"{node.title}, {block.input.port_bits} to {block.output_bits} bits, is {unit.summary}. {notes}"


def _contexts(graph: Graph, context: Context, types: Mapping[str, str]) -> dict[str, Context]:
    """A node that only gathers frames hands on the words that it takes, in their own type and encoding."""
    words = {INPUT: (context.input_type, context.encoding)}
    contexts = {}
    for node in graph.nodes:
        block, (input_type, encoding) = node.block, words[node.sources[0]]
        output_type = types.get(node.name) or sample_type(max(block.output_bits, node.array_bits))
        words[node.name] = (input_type, encoding) if block.keeps_words else (output_type, "signed")
        contexts[node.name] = replace(
            context,
            names=context.names.within(node.name),
            input_type=input_type,
            output_type=output_type,
            encoding=encoding,
            owns_input=False,
            frame=block.input.frame_size if block.is_called_by_frame else 0,
        )
    return contexts


def _member(node: str) -> str:
    """The member that holds a node's state. A stage's bare name might be a keyword, or a vendor's macro such as DAC."""
    return f"{node}_state"


def _state_of(node: Node, unit: CUnit) -> str:
    return f"&state->{_member(node.name)}" if unit.state else ""


def _states(units: Mapping[str, CUnit]) -> list[Member]:
    return [
        Member(unit.state, _member(name), initial=0 if unit.state.needs_reset else None)
        for name, unit in units.items()
        if unit.state
    ]


class _ByFrame:
    """A row of blocks that keep nothing, for one whole frame a call."""

    def __init__(self, graph: Graph, context: Context, lower: Lowering) -> None:
        self._graph, self._context = graph, context
        first, last = graph.nodes[0], graph.nodes[-1]
        decoded, given = first.block.output, last.block.output
        # A transform can work in place, so a decoder writes to the caller's output array if that holds its frame.
        fits = storage_bits(decoded.bits) <= storage_bits(given.bits)
        fits &= isinstance(first.block, Decoder) and last.block.input.frame_size <= given.frame_size
        self._in_output = {last.name, *([first.name] if fits else [])}
        contexts = _contexts(graph, context, dict.fromkeys(self._in_output, context.output_type))
        self._words = {INPUT: context.frame}
        for node in graph.nodes:
            taken = self._words[node.sources[0]]
            contexts[node.name] = replace(contexts[node.name], frame=taken)
            self._words[node.name] = node.block.outputs_due(taken)
        self._contexts = contexts
        self.units = {node.name: lower(node.block, contexts[node.name]) for node in graph.nodes}

    def unit(self) -> CUnit:
        buffers = [
            Member(own.output_type, f"{name}_out", [self._words[name]], initial=None)
            for name, own in self._contexts.items()
            if name not in self._in_output
        ]
        room = self._context.scratch([*buffers, *_states(self.units)])
        arrays = {INPUT: "in"} | {
            name: "out" if name in self._in_output else f"{room.owner}{name}_out" for name in self.units
        }
        nodes, body = self._graph.nodes, list[Statement](room.declarations)
        scaling = next((node for node in nodes if node.block.output.has_exponent), None)
        for node in nodes:
            name, unit = self._contexts[node.name].names["process"], self.units[node.name]
            text = call(name, _state_of(node, unit), arrays[node.sources[0]], arrays[node.name])
            body.append(f"{'const int exponent = ' if node is scaling else '(void)'}{text};")
        body.append("return exponent;" if scaling else "return 0;")
        process = self._context.frame_process(body, has_state=bool(room.state))
        return CUnit(
            summary="", notes=(), parts=((code_of(process),),), state=room.state, stack_bytes=room.stack_bytes
        )


class _ByPiece:
    """Any graph, for calls of any length."""

    def __init__(self, graph: Graph, context: Context, lower: Lowering) -> None:
        self._graph, self._context, self._last = graph, context, graph.nodes[-1]
        schedule = Schedule(graph, context.granule, context.link)
        self._runs, self._taken, self._given = schedule.runs, schedule.taken, schedule.given
        self._contexts = {
            name: replace(own, granule=self._taken[name][0].granule)
            for name, own in _contexts(graph, context, {self._last.name: context.output_type}).items()
        }
        self.units: dict[str, CUnit] = {}
        for node in graph.nodes:
            giver = self.units.get(node.sources[0])
            own = replace(self._contexts[node.name], owns_input=giver is not None and giver.lends_frame)
            if isinstance(node.block, Join):
                types = [
                    self._contexts[one].output_type if one else context.input_type for one in node.sources
                ]
                inlets = [Inlet(*each) for each in zip(types, schedule.waiting[node.name], strict=True)]
                self.units[node.name] = lower_join(node.block, inlets, own)
            else:
                self.units[node.name] = lower(node.block, own)

    def unit(self) -> CUnit:
        context, states = self._context, _states(self.units)
        # Each buffer is a whole number of 8-byte words, so that the next one is aligned for wide loads.
        buffers = [
            Member(self._contexts[node.name].output_type, f"{node.name}_out", [most + -most % 4])
            for node in self._graph.nodes[:-1]
            for most in [self._given[node.name].most]
            if not node.block.gathers_in_place
        ]
        resets = [
            f"{self._contexts[name].names['init']}(&state->{_member(name)});"
            for name, unit in self.units.items()
            if unit.state and unit.state.needs_reset
        ]
        holders = {node.name: node.block.registers for node in self._graph.nodes}
        functions = code_of(
            context.init(resets),
            *(self._function(place) for place in reversed(range(len(self._runs)))),
            *forwarders(holders, context, _member),
        )
        return CUnit(summary="", notes=(), parts=((functions,),), state=context.state(*buffers, *states))

    def _array(self, source: str) -> str:
        is_in_place = self._graph[source].block.gathers_in_place
        return f"state->{_member(source)}.frame" if is_in_place else f"state->{source}_out"

    def _counted(self, node: Node) -> Sequence[str]:
        """The sources whose counts a node is told. Those that run in step with the first need none."""
        holds_words = isinstance(node.block, Join | Throttle) and self.units[node.name].state
        return node.sources if holds_words else node.sources[:1]

    def _count(self, source: str) -> str:
        given = self._given[source]
        return f"{given.most}u" if given.is_exact else f"{source}_count"

    def _function(self, place: int) -> Function:
        """A run's function. It hands its outputs to the function of the next run."""
        run = self._runs[place]
        first, last = run.nodes[0], run.nodes[-1]
        calls: list[Statement] = [self._call(run, node) for node in run.nodes]
        if last is not self._last:
            rest = self._contexts[self._runs[place + 1].nodes[0].name].names["onward"]
            calls.append(
                f"written += {call(rest, 'state', self._array(last.name), '&out[written]', self._count(last.name))};"
            )
        body: Statement = (in_whole_pieces if self._taken[first.name][0].is_exact else in_pieces)(
            run.piece, calls
        )
        if first.block.gathers_in_place:
            own = f"state->{_member(first.name)}"
            take = call(self._contexts[first.name].names["take"], f"&{own}", "&in[done]", "count - done")
            is_whole = f"{own}.fill == {self.units[first.name].whole_at}u"
            loop = while_loop("done < count", f"done += {take};", if_else(is_whole, calls))
            body = ["size_t written = 0u;", "size_t done = 0u;", loop, "return written;"]
        function = replace(self._context, input_type=self._contexts[first.name].input_type).process(body)
        if run.source == INPUT:
            return function
        head = f"static size_t {self._contexts[first.name].names['onward']}"
        return replace(function, head=head, comment=f"{first.title} and all that follows it.")

    def _call(self, run: Run, node: Node) -> Statement:
        context, given, is_last = self._contexts[node.name], self._given[node.name], node is self._last
        if node.block.gathers_in_place:
            cast = f"({context.output_type})" if context.output_type != context.input_type else ""
            copy = for_loop("i", given.most, f"out[written + i] = {cast}{self._array(node.name)}[i];")
            return [copy, f"written += {given.most}u;"] if is_last else []
        counts = [
            (f"{run.piece}u" if amount.is_exact else "piece") if source == run.source else self._count(source)
            for source, amount in zip(self._counted(node), self._taken[node.name], strict=False)
        ]
        text = call(
            context.names["process"],
            _state_of(node, self.units[node.name]),
            *("&in[done]" if source == run.source else self._array(source) for source in node.sources),
            "&out[written]" if is_last else f"state->{node.name}_out",
            *([] if context.frame else counts),
        )
        if is_last and context.frame:
            return [_wrapped(f"(void){text};"), f"written += {given.most}u;"]
        if is_last:
            return _wrapped(f"written += {text};")
        is_counted = any(node.name in self._counted(reader) for reader in self._graph.readers(node.name))
        is_kept = is_counted and not given.is_exact
        return _wrapped(f"const size_t {node.name}_count = {text};" if is_kept else f"(void){text};")


def _wrapped(statement: str) -> list[str]:
    """The stages' names can make a call too long for one line."""
    return textwrap.wrap(
        statement, 108, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
