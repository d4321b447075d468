"""The C of a crossfade. A copy of the state keeps the old words, and runs only until the fade is over."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import bounded, named
from fir2hw.blocks.base import Block
from fir2hw.blocks.crossfade import Crossfade
from fir2hw.blocks.graph import Graph, Node
from fir2hw.blocks.ramp import WEIGHT_BITS, WEIGHT_SHIFT, blended
from fir2hw.emit.c.calls import link_piece
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.graph import Lowering, lower_graph
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, while_loop
from fir2hw.emit.c.unit import Context, CUnit, Helper, code_of


def lower_crossfade(block: Block, context: Context, lower: Lowering) -> CUnit:
    inner, fade, plain = context.names.within("faded"), Crossfade.of(block), block.without_crossfade()
    own = replace(context, names=inner, granule=1, frame=0)
    unit, piece = (
        lower_graph(Graph.row([Node("each", plain)]), "", own, lower),
        link_piece(plain, context.link),
    )
    assert unit.state
    members = [
        Member("uint32_t", "left", comment="inputs until the fade is over"),
        Member("uint32_t", "given", comment="outputs since it began"),
        *(
            [Member("size_t", "place", (), "of the next input, where a fade starts at 0", fade.first_place)]
            if fade.period > 1
            else []
        ),
        Member("size_t", "is_wanted", comment="1 if a change waits"),
        Member(context.output_type, "old_outputs", [plain.most_outputs(piece)], initial=None),
    ]
    writers, applied = [], []
    for one in block.registers:
        kept, word = f"state->{one.name}_wanted", sample_type(one.bits)
        applied.append(f"{inner.writer(one)}(&state->now, {kept});")
        if one.is_control:
            members += [
                Member(word, f"{one.name}_{role}", initial=one.built[0]) for role in ("wanted", "in_use")
            ]
            applied.append(f"state->{one.name}_in_use = {kept};")
            differs = " || ".join(
                f"(state->{each.name}_wanted != state->{each.name}_in_use)" for each in block.controls
            )
            body = [f"{kept} = ({word}){held_word(one)};", f"state->is_wanted = ({differs}) ? 1u : 0u;"]
        else:
            members.append(Member(word, f"{one.name}_wanted", [one.words], initial=None))
            body = [*for_loop("i", one.words, f"{kept}[i] = words[i];"), "state->is_wanted = 1u;"]
        writers.append(writer(one, context, body))
    start = ["state->before = state->now;", *applied, "state->is_wanted = 0u;"]
    start += [f"state->left = {fade.length}u;", "state->given = 0u;"]
    blend, needs = _blend(block, fade, context)
    init = context.init(Struct("", members).reset(), f"{inner['init']}(&state->now);")
    rows = "frames" if block.input.frame else "samples"
    note = f"A change fades in over {block.crossfade} {rows}, which take twice the work."
    return replace(
        unit,
        notes=(*unit.notes, note),
        parts=(
            *unit.parts,
            (code_of(init, *writers, blend, _process(fade, context, piece, start), needs=needs),),
        ),
        state=context.state(
            Member(unit.state, "now"),
            Member(unit.state, "before", comment="with the old words, during a fade", initial=None),
            *members,
        ),
    )


def _blend(block: Block, fade: Crossfade, context: Context) -> tuple[Function, list[Helper]]:
    printer, word, ramp = Printer(context.names), context.output_type, fade.ramp
    ends, full = signed_range(block.output_bits), 1 << WEIGHT_BITS
    old, new = (printer.variable(text, word, ends) for text in ("state->old_outputs[i]", "out[i]"))
    weight = printer.variable("weight", "int32_t", (0, full))
    between = blended(old, new, weight)
    if block.output_bits + WEIGHT_BITS + 2 > 64:
        # The product would not fit, so the upper bits of the difference, which need no rounding, go apart.
        change = named("change", new - old)
        upper = bounded(old + (change >> WEIGHT_BITS) * weight, (ends[0] - full, ends[1]))
        between = bounded(upper + blended(expr(0), change & full - 1, weight), ends)
    value = printer.text(between, word)
    row = "state->given + (uint32_t)i"
    row = f"({row}) / {fade.row}u" if fade.row > 1 else row
    steps = f"(row < {fade.lag}u) ? 0u : (row - {fade.lag - 1}u)" if fade.lag else "row + 1u"
    phase = f"(steps * {ramp.step}u) >> {WEIGHT_SHIFT}"
    each = [
        f"const uint32_t row = {row}, steps = {steps};",
        f"const int32_t weight = (steps >= {ramp.length}u) ? INT32_C({full}) : (int32_t)({phase});",
        printer.lines,
        f"out[i] = {value};",
    ]
    function = Function(
        f"static void {context.names['blend']}",
        [f"{context.names['state']} *state", f"{word} *out", "size_t count"],
        [for_loop("i", "count", each), "state->given += (uint32_t)count;"],
        f"Moves from the old outputs to the new, with a weight of {WEIGHT_BITS} fraction bits.",
    )
    return function, printer.needs


def _process(fade: Crossfade, context: Context, most: int, start: Statement) -> Function:
    process, has_place = context.names.within("faded")["process"], fade.period > 1
    may_start = "(state->is_wanted != 0u) && (state->left == 0u)" + (
        " && (state->place == 0u)" if has_place else ""
    )
    waiting = f"piece = (piece < ({fade.period}u - state->place)) ? piece : ({fade.period}u - state->place);"
    return context.process(
        "size_t written = 0u;",
        "size_t done = 0u;",
        while_loop(
            "done < count",
            "size_t piece = count - done;",
            if_else(may_start, start),
            if_else(
                "state->left == 0u",
                if_else("state->is_wanted != 0u", waiting) if has_place else [],
                f"written += {process}(&state->now, &in[done], &out[written], piece);",
                otherwise=[
                    f"const size_t most = (state->left < {most}u) ? (size_t)state->left : {most}u;",
                    "piece = (piece < most) ? piece : most;",
                    f"(void){process}(&state->before, &in[done], state->old_outputs, piece);",
                    f"const size_t made = {process}(&state->now, &in[done], &out[written], piece);",
                    f"{context.names['blend']}(state, &out[written], made);",
                    "state->left -= (uint32_t)piece;",
                    "written += made;",
                ],
            ),
            f"state->place = (state->place + (piece % {fade.period}u)) % {fade.period}u;"
            if has_place
            else [],
            "done += piece;",
        ),
        "return written;",
    )
