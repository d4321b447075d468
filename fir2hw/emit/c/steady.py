"""The C of a steady start, around the C of the filter itself."""

from dataclasses import replace

from fir2hw.blocks.steady import Steady
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.graph import Lowering
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block

_TEMPLATE = "c/steady.c.j2"
_PIECE = 16  # inputs at a time, in two buffers on the stack


def lower_steady(steady: Steady, context: Context, lower: Lowering) -> CUnit:
    """A FIR is primed with copies of the first sample, which keeps its words narrow.

    Any other filter runs on the input minus its first sample.
    """
    block, centred = steady.filter, steady.form
    names, columns = context.names.within("inner"), block.input.columns
    variables = context.variables | {"inner": names, "columns": columns, "primes": bool(centred.priming)}
    own_bytes = 4 + columns * storage_bits(block.input_bits) // 8
    if centred.priming:
        unit = lower(block, replace(context, names=names))
        variables |= {"rows": centred.priming, "spilled": block.most_outputs(columns)}
        own_bytes += block.most_outputs(columns) * storage_bits(block.output_bits) // 8
        note = f"It starts steady: the first call also filters {centred.priming} copies of the first sample."
        own = [(Code(render_block(_TEMPLATE, "primed", **variables)),)]
    else:
        inner = centred.inner
        taken, raw = sample_type(inner.input_bits), sample_type(inner.output_bits)
        unit = lower(inner, replace(context, names=names, input_type=taken, output_type=raw))
        sums = choose_sums(centred.rule, inner.input_bits, None)
        variables |= {
            "taken_type": taken,
            "raw_type": raw,
            "sum_type": f"int{sums.bits}_t",
            "piece": _PIECE,
            "most": inner.most_outputs(_PIECE),
            "offsets": [_offset(gain, centred.gain_shift, sums.bits) for gain in centred.gains[0]],
            "rounded": round_call(context.names, sums, "sum"),
            "controls": [(control.name, sample_type(control.bits)) for control in block.controls],
        }
        own_bytes += 8 + block.output.columns * sums.bits // 8
        note = "It starts steady: the first sample is subtracted, and added back at the gain that DC has."
        own = [
            (round_function(context.names, sums, inline=False),),
            (Code(render_block(_TEMPLATE, "centred", **variables)),),
        ]
    return replace(
        unit,
        notes=(f"{unit.notes[0]} {note}", *unit.notes[1:]),
        parts=(*unit.parts, *own),
        state=None,
        types=f"{unit.types}\n\n{render_block(_TEMPLATE, 'types', **variables)}",
        state_bytes=unit.state_bytes + own_bytes + -own_bytes % 4,
    )


def _offset(gain: int, shift: int, bits: int) -> str:
    if not shift:
        return f"(int{bits}_t)in[done + i] * {gain}" if gain else "0"
    return f"(int{bits}_t)((((int64_t)in[done + i] * {gain}) + {1 << shift - 1}) >> {shift})"
