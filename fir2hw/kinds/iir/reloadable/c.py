"""The reloadable cascade's C."""

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, low_bits, sample_type
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.kinds.iir.c import as_state
from fir2hw.kinds.iir.reloadable.block import ReloadableIirBlock
from fir2hw.kinds.iir.terms import title_of


def lower_reloadable(block: ReloadableIirBlock, context: Context) -> CUnit:
    block, count = block.as_real(), len(block.sections)
    sums = choose_sums(block.requantizer, block.input_bits, None)
    low, high = map(literal, signed_range(block.state_bits))
    variables = context.variables | {
        "block": block,
        "count": count,
        "as_state": as_state(block, "in[i]"),
        "table": [", ".join(map(literal, section.coefficients)) for section in block.sections],
        "word_type": sample_type(block.coefficient_bits),
        "reload_word": low_bits("words[k]", block.coefficient_bits),
        "low": low,
        "high": high,
        "rounded": round_call(context.names, sums, f"(int{sums.bits}_t)x" if sums.bits > 32 else "x"),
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
            (Code(text("functions"), (helpers.INLINE,)),),
        ),
        types=text("types"),
        state_bytes=20 * count * (block.channels + 1) + 4,
    )
