"""A FIR block's `process`: it deals the inputs to the channels' lines a piece at a time, and gathers the outputs."""

from dataclasses import replace

from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, in_pieces
from fir2hw.emit.c.unit import Context, Names
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.line import giving


def process_functions(layout: Layout, context: Context, *, has_passes: bool) -> list[Function]:
    n, channels = context.names, layout.block.channels
    give, most = n["give_many" if has_passes else "give"], layout.piece * channels
    each: Statement = [
        f"{n['take']}(&state->line, &in[done], piece);",
        f"written = {giving(layout, give, '&state->line', 'state->line.fill', 'written')};",
    ]
    if channels > 1:
        gather = _whole_frames if layout.up > layout.down else _in_turn
        each = [_dealt(channels, n), gather(layout, give, _own_set(layout, n))]
    if (choices := layout.block.set_choices) > 1:
        switch: Statement = [
            if_else(
                "state->input_channel == 0u",
                for_loop("i", choices, "state->sets[i] = state->sets_wanted[i];"),
            ),
            f"const size_t most = (state->input_channel == 0u) ? {most}u : ({channels}u - state->input_channel);",
        ]
        return [context.process(in_pieces("most", each, before=switch))]
    if layout.block.switches_by_row:
        is_due = "(state->set_wanted != state->set_in_use) && (state->input_channel == 0u)"
        switch = [
            if_else(is_due, f"{n['use_set']}(state, state->set_wanted);"),
            "const size_t most = (state->set_wanted == state->set_in_use) ? "
            f"{most}u : ({channels}u - state->input_channel);",
        ]
        return [context.process(in_pieces("most", each, before=switch))]
    process = context.process(in_pieces(most, each))
    if channels > 1 or not layout.tuned:
        return [process]
    return [replace(process, head=f"NOINLINE size_t {n['pieces']}"), context.process(_shortcut(layout, n))]


def _own_set(layout: Layout, n: Names) -> Statement:
    block = layout.block
    group = (
        "channel"
        if block.set_choices == block.channels
        else f"channel / {block.channels // block.set_choices}u"
    )
    return f"{n['use_set']}(state, state->sets[{group}]);" if block.set_choices > 1 else []


def _shortcut(layout: Layout, n: Names) -> Statement:
    written = giving(layout, n["give"], "line", "fill + 1u", "0u")
    if layout.down > layout.up:
        written = f"((line->next + {layout.span - 1}u) <= fill) ? {written} : 0u"
    return [
        f"{n['line']} *line = &state->line;",
        "const size_t fill = line->fill;",
        if_else(
            f"(count != 1u) || (fill == {layout.line_length}u)",
            f"return {n['pieces']}(state, in, out, count);",
        ),
        "/* One sample, as from an interrupt. */",
        "line->samples[fill] = in[0];",
        "line->fill = fill + 1u;",
        f"return {written};",
    ]


def _dealt(channels: int, n: Names) -> Statement:
    each = [
        f"const size_t samples = ((piece - i) + {channels - 1}u) / {channels}u;",
        f"{n['take']}(&state->lines[(first + i) % {channels}u], &in[done + i], samples);",
    ]
    return [
        "const size_t first = state->input_channel;",
        f"const size_t touched = (piece < {channels}u) ? piece : {channels}u;",
        for_loop("i", "touched", each),
        f"state->input_channel = (first + piece) % {channels}u;",
    ]


def _whole_frames(layout: Layout, give: str, before: Statement) -> Statement:
    """Gathers outputs where the rate rises."""
    block = layout.block
    end = giving(layout, give, "&state->lines[channel]", "state->lines[channel].fill - waiting", "at")
    each = [
        "const size_t waiting = (channel < state->input_channel) ? 1u : 0u;",
        f"const size_t at = start + {'(2u * channel)' if block.output.parts == 2 else 'channel'};",
        before,
        f"written = start + ({end} - at);",
    ]
    return if_else(
        f"(first + piece) >= {block.channels}u",
        "/* Outputs leave interleaved, so a sample waits until its frame is whole. */",
        "const size_t start = written;",
        for_loop("channel", block.channels, each),
    )


def _in_turn(layout: Layout, give: str, before: Statement) -> Statement:
    """Gathers outputs where an input brings at most one."""
    channels, is_pair = layout.block.channels, layout.block.output.parts == 2
    end = giving(layout, give, "&state->lines[channel]", "state->lines[channel].fill", "at")
    each = [
        f"const size_t channel = (first + i) % {channels}u;",
        f"const size_t turn = ((channel + {channels}u) - state->output_channel) % {channels}u;",
        f"const size_t at = written + {'(2u * turn)' if is_pair else 'turn'};",
        before,
        f"words += ({end} - at) / {layout.block.output.columns}u;",
    ]
    return [
        "size_t words = 0u;",
        for_loop("i", "touched", each),
        f"state->output_channel = (state->output_channel + words) % {channels}u;",
        f"written += {'2u * ' if is_pair else ''}words;",
    ]
