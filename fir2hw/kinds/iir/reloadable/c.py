"""The reloadable cascade's C."""

from fir2hw.emit.c.common import low_bits, sample_type
from fir2hw.emit.c.registers import writer
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.structs import Member, channel_counter, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, for_loop, local_table, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, Names, code_of
from fir2hw.kinds.iir.c.history import Scaling, advance, as_state, history
from fir2hw.kinds.iir.reloadable.block import ReloadableIirBlock
from fir2hw.kinds.iir.terms import title_of


def lower_reloadable(block: ReloadableIirBlock, context: Context) -> CUnit:
    block, n, count = block.as_real(), context.names, len(block.sections)
    sums = choose_sums(block.requantizer, block.input_bits, None)
    scaling, reload = Scaling(0, 0, block.fraction_bits), block.reloads[0]
    state = context.state(
        Member("int32_t", "words", [5 * count], initial=None),
        Member(history(n, has_remainder=True), "section", per_channel(block.channels, count)),
        *channel_counter(block.channels),
    )
    words = [word for section in block.sections for word in section.coefficients]
    built = local_table(sample_type(block.coefficient_bits), "built", words)
    kept = f"state->words[k] = {low_bits('words[k]', block.coefficient_bits)};"
    functions = [
        _section(n, scaling),
        writer(reload, context, for_loop("k", len(words), kept)),
        context.init(built, for_loop("k", len(words), "state->words[k] = built[k];"), state.reset()),
        _process(block, context, sums),
    ]
    return CUnit(
        summary=f"a reloadable {title_of(block)}",
        notes=(
            f"It is in direct form I, with {block.coefficient_bits}-bit coefficients ({block.fraction_bits} fraction), "
            f"64-bit sums, and a saturating state of {block.state_bits} bits ({block.state_fraction_bits} fraction).",
        ),
        parts=(
            (round_function(n, sums, inline=True),),
            (advance(block, n, scaling),),
            (code_of(*functions),),
        ),
        state=state,
    )


def _section(n: Names, scaling: Scaling) -> Function:
    body = [
        "uint64_t sum = (uint64_t)((int64_t)c[3] * s->y1) + (uint64_t)((int64_t)c[4] * s->y2);",
        "sum = s->remainder - sum;",
        "sum += (uint64_t)((int64_t)c[2] * s->x2);",
        "sum += (uint64_t)((int64_t)c[1] * s->x1);",
        "sum += (uint64_t)((int64_t)c[0] * x);",
        f"const int64_t y = {scaling.floored('(int64_t)sum')};",
        scaling.remainder_kept(),
        f"return {n['advance']}(s, x, y);",
    ]
    parameters = [f"{n['history']} *s", "const int32_t *c", "int32_t x"]
    comment = "The sum is unsigned, so that words which make it overflow only make it wrap."
    return Function(f"INLINE int32_t {n['section']}", parameters, body, comment)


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
