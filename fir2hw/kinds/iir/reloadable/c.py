"""The reloadable cascade's C."""

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, low_bits, sample_type
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.structs import Member, channel_counter, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, for_loop, indented, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.emit.templates import render_block
from fir2hw.kinds.iir.c import as_state, history
from fir2hw.kinds.iir.reloadable.block import ReloadableIirBlock
from fir2hw.kinds.iir.terms import title_of


def lower_reloadable(block: ReloadableIirBlock, context: Context) -> CUnit:
    block, count = block.as_real(), len(block.sections)
    sums = choose_sums(block.requantizer, block.input_bits, None)
    low, high = map(literal, signed_range(block.state_bits))
    state = context.state(
        Member("int32_t", "words", [5 * count], initial=None),
        Member(history(context.names, has_remainder=True), "section", per_channel(block.channels, count)),
        *channel_counter(block.channels),
    )
    variables = context.variables | {
        "block": block,
        "count": count,
        "cleared": "\n".join(indented(state.reset())),
        "table": [", ".join(map(literal, section.coefficients)) for section in block.sections],
        "word_type": sample_type(block.coefficient_bits),
        "reload_word": low_bits("words[k]", block.coefficient_bits),
        "low": low,
        "high": high,
    }

    def text(name: str) -> str:
        return render_block("c/reloadable_iir.c.j2", name, **variables)

    return CUnit(
        summary=f"a reloadable {title_of(block)}",
        notes=(
            f"It is in direct form I, with {block.coefficient_bits}-bit coefficients ({block.fraction_bits} fraction), "
            f"64-bit sums, and a saturating state of {block.state_bits} bits ({block.state_fraction_bits} fraction).",
        ),
        parts=(
            (round_function(context.names, sums, inline=True),),
            (code_of(text("functions"), _process(block, context, sums), needs=[helpers.INLINE]),),
        ),
        state=state,
    )


def _process(block: ReloadableIirBlock, context: Context, sums: Sums) -> Function:
    n, is_mono = context.names, block.channels == 1
    sections = "state->section" if is_mono else "state->section[channel]"
    loop = for_loop(
        "i",
        "count",
        f"int32_t x = {as_state(block, 'in[i]')};",
        for_loop("k", len(block.sections), f"x = {n['section']}(&{sections}[k], &state->words[5u * k], x);"),
        f"out[i] = {round_call(n, sums, '(int64_t)x' if sums.bits > 32 else 'x')};",
        [] if is_mono else f"channel = {next_in_ring('channel', block.channels)};",
    )
    if is_mono:
        return context.process(loop, "return count;")
    return context.process(
        "size_t channel = state->channel;", loop, "state->channel = channel;", "return count;"
    )
