"""The C of a join. Sources that are in step are interleaved directly, and any others wait in rings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.join import Join
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Statement, braced, for_loop, if_else, next_in_ring, while_loop
from fir2hw.emit.c.unit import Context, CUnit, code_of


@dataclass(frozen=True)
class Inlet:
    """A source's array type, and how many of its words can wait; 0 if every call brings the same rows of all."""

    type: str
    waiting: int


def lower_join(block: Join, inlets: Sequence[Inlet], context: Context) -> CUnit:
    """With rings, `process` takes a count for each source. Without, it takes only the first one's."""
    printer, has_rings = Printer(context.names), inlets[0].waiting > 0
    parameters = [f"const {inlet.type} *in{k}" for k, inlet in enumerate(inlets)] + [
        f"{context.output_type} *out"
    ]
    parameters += [f"size_t count{k}" for k in range(len(inlets) if has_rings else 1)]
    state = _state(inlets, context) if has_rings else None
    body = (_through_rings if has_rings else _interleaved)(block, inlets, context, printer)
    process = replace(
        context.process(body), parameters=[*([f"{state.name} *state"] if state else []), *parameters]
    )
    rules = {rule.description for rule in block.rules if rule.shift > 0 or rule.can_overflow}
    return CUnit(
        summary=f"a join of {len(inlets)} streams into {block.output.channels} channels",
        notes=(f"Some words have {' or '.join(sorted(rules))}." if rules else "It is exact.",),
        parts=((code_of(*([context.init(state.reset())] if state else []), process, needs=printer.needs),),),
        state=state,
    )


def _state(inlets: Sequence[Inlet], context: Context) -> Struct:
    members = [Member("size_t", "column", comment="of the next output in its row")]
    for k, inlet in enumerate(inlets):
        members += [
            Member("size_t", f"start{k}"),
            Member("size_t", f"end{k}"),
            Member(inlet.type, f"ring{k}", [inlet.waiting + 1], initial=None),
        ]
    return context.state(*members)


def _stored(
    block: Join, index: int, word: str, inlet: Inlet, context: Context, printer: Printer
) -> Statement:
    """The statements that write a source's word to the output."""
    rule = block.rules[index]
    value = printer.variable(word, inlet.type, signed_range(block.sources[index].bits))
    text = printer.text(rule.fitted(rule.rounded(value)), context.output_type)
    return [printer.take_lines(), f"out[written] = {text};", "written++;"]


def _interleaved(block: Join, inlets: Sequence[Inlet], context: Context, printer: Printer) -> Statement:
    each: list[Statement] = []
    for k, (source, inlet) in enumerate(zip(block.sources, inlets, strict=True)):
        place = f"({source.columns}u * row) + i" if source.columns > 1 else "row"
        store = _stored(block, k, f"in{k}[{place}]", inlet, context, printer)
        each.append(for_loop("i", source.columns, store) if source.columns > 1 else store)
    columns = block.sources[0].columns
    rows = f"(count0 / {columns}u)" if columns > 1 else "count0"
    return ["size_t written = 0u;", for_loop("row", rows, each), "return written;"]


def _through_rings(block: Join, inlets: Sequence[Inlet], context: Context, printer: Printer) -> Statement:
    fills: list[Statement] = []
    turns: list[Statement] = []
    first = 0
    for k, (source, inlet) in enumerate(zip(block.sources, inlets, strict=True)):
        start, end, length, stop = (
            f"state->start{k}",
            f"state->end{k}",
            inlet.waiting + 1,
            first + source.columns,
        )
        put = [f"state->ring{k}[{end}] = in{k}[i];", f"{end} = {next_in_ring(end, length)};"]
        fills.append(for_loop("i", f"count{k}", put))
        turns.append(
            while_loop(
                f"state->column < {stop}u",
                if_else(f"{start} == {end}", "return written;"),
                _stored(block, k, f"state->ring{k}[{start}]", inlet, context, printer),
                f"{start} = {next_in_ring(start, length)};",
                "state->column++;",
            )
        )
        first = stop
    return [
        fills,
        "/* The sources take turns, until the one whose turn it is has nothing. */",
        "size_t written = 0u;",
        braced("for (;;)", [turns, "state->column = 0u;"]),
    ]
