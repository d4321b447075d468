"""The C of a cascade whose words change."""

from dataclasses import replace

from fir2hw.cores import THUMB2
from fir2hw.emit.c.rounding import round_function
from fir2hw.emit.c.structs import Member, channel_counter, per_channel
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.syntax import Function, Statement, braced, for_loop, next_in_ring
from fir2hw.emit.c.unit import Code, Context, CUnit, Names, Part, code_of
from fir2hw.kinds.iir.c import conversions, look_ahead
from fir2hw.kinds.iir.c.history import Scaling, advance, history
from fir2hw.kinds.iir.c.passes import in_passes
from fir2hw.kinds.iir.c.words import MULTIPLIES, finished
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.c_words import CWords
from fir2hw.kinds.iir.changing.running import running_functions


def lower_changing(block: ChangingIirBlock, context: Context) -> CUnit:
    block, n, count = block.as_real(), context.names, len(block.sections)
    rule = block.requantizer
    # A state of 32 bits has no room for the half that rounding adds, but its bits below that half do not count.
    dropped = (
        rule.shift - 1 if block.state_bits == 32 and rule.rounding == "half-up" and 1 < rule.shift < 32 else 0
    )
    rule = replace(rule, low=rule.low >> dropped, high=rule.high >> dropped, shift=rule.shift - dropped)
    sums = choose_sums(rule, block.input_bits, None)
    scaling, words = Scaling(0, 0, block.fraction_bits), CWords(block, context)
    state = context.state(
        Member("int32_t", "words", [len(block.words)], initial=None),
        Member(history(block, n), "section", per_channel(block.channels, count)),
        *channel_counter(block.channels),
        *words.members,
    )
    passes, by_passes = in_passes(block, context, scaling, sums, "state->channel")
    sections = [advance(block, n, scaling, in_words=True), _section(n, scaling)]
    if block.stride > 1:
        sections = [(look_ahead.section_function(block, n, "const int32_t"),)]
    return CUnit(
        summary=f"a {block.title}",
        notes=(
            f"It is in {block.form}, with {block.coefficient_bits}-bit coefficients ({block.fraction_bits} fraction), "
            f"64-bit sums, and a saturating state of {block.state_bits} bits ({block.state_fraction_bits} fraction).",
            *words.notes,
        ),
        parts=(
            (round_function(n, sums, inline=True),),
            (conversions(block, context, scaling, sums, dropped),),
            *sections,
            (running_functions(block, n),) if passes else (),
            passes,
            (words.around(_process(block, context, by_passes), state),),
        ),
        state=state,
    )


def _section(n: Names, scaling: Scaling) -> Part:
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
    in_words = [
        "uint32_t low;",
        "int32_t high;",
        "MULTIPLY(c[4], s->y2);",
        "MULTIPLY_ADD(c[3], s->y1);",
        "/* The sum so far is taken from the remainder. */",
        '__asm__ volatile("subs %0, %2, %0\\n\\tsbc %1, %1, %1, lsl #1"',
        '                 : "+&r"(low), "+r"(high) : "r"(s->remainder) : "cc");',
        [f"MULTIPLY_ADD(c[{k}], {operand});" for k, operand in ((2, "s->x2"), (1, "s->x1"), (0, "x"))],
        finished(n, scaling, keeps_remainder=True),
    ]
    head = f"INLINE int32_t {n['section']}"
    tuned = Code(str(Function(head, parameters, in_words)), (MULTIPLIES,), (THUMB2,))
    return tuned, code_of(Function(head, parameters, body, comment))


def _process(block: ChangingIirBlock, context: Context, by_passes: Statement) -> Function:
    n, is_mono = context.names, block.channels == 1
    sections = "state->section" if is_mono else "state->section[state->channel]"
    each = [
        f"int32_t x = {n['input']}(in[i]);",
        for_loop(
            "k",
            len(block.sections),
            f"x = {n['section']}(&{sections}[k], &state->words[{block.words_a_section}u * k], x);",
        ),
        f"out[written] = {n['output']}(x);",
        "written++;",
        [] if is_mono else f"state->channel = {next_in_ring('state->channel', block.channels)};",
    ]
    rest = braced("for (; i < count; i++)", each)
    return context.process("size_t written = 0u;", "size_t i = 0u;", by_passes, rest, "return written;")
