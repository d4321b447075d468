"""The C of a delay and of a sum."""

from fir2hw.blocks.joins import Sum, Term
from fir2hw.emit.c.common import literal, sample_type, storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError

_TEMPLATE = "c/joins.c.j2"


def lower_sum(block: Sum, context: Context) -> CUnit:
    sums = choose_sums(block.requantizer, block.input_bits, None)
    if sums.carries or block.partial_bits > 64:
        raise InputError(
            f"{block.name} has a sum of {max(block.partial_bits, block.requantizer.sum_bits)} bits, and C's integers "
            "stop at 64; lower its coefficient_bits or its input's width, or build with --target verilog"
        )
    waits, bits = block.taken_together > 1, max(storage_bits(block.partial_bits), sums.bits)

    def value(term: Term) -> str:
        word = f"state->re{term.source}" if waits and not term.part else f"in{term.source}[i]"
        word = word if storage_bits(block.sources[term.source].bits) == bits else f"(int{bits}_t){word}"
        return f"({word} * {literal(1 << term.shift)})" if term.shift else word

    def total(terms: tuple[Term, ...]) -> str:
        text = " ".join(f"{'-' if term.is_negative else '+'} {value(term)}" for term in terms)
        text = text.removeprefix("+ ").replace("- ", "-", text.startswith("-")) or "0"
        return text if bits == sums.bits else f"(int{sums.bits}_t)({text})"

    names = ["sum_re", "sum_im"] if block.mixes_parts else ["sum"]
    variables = context.variables | {
        "types": [sample_type(source.bits) for source in block.sources],
        "waits": waits,
        "sum_type": f"int{sums.bits}_t",
        "totals": [
            (name, total(terms), round_call(context.names, sums, name))
            for name, terms in zip(names, block.terms, strict=True)
        ],
    }
    sizes = [4, *(max(storage_bits(source.bits) // 8, 4) for source in block.sources)]
    return CUnit(
        summary="their complex sum" if block.mixes_parts else "their sum",
        notes=(describe_rounding(sums),),
        parts=(
            (round_function(context.names, sums, inline=context.for_speed),),
            (Code(render_block(_TEMPLATE, "sum", **variables)),),
        ),
        types=render_block(_TEMPLATE, "sum_types", **variables) if waits else "",
        state_bytes=max(sizes) * len(sizes) if waits else 0,
    )
