"""The mixer's C."""

from fir2hw.cores import AVX2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.registers import setters
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit, Part
from fir2hw.emit.templates import render_block
from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.kinds.mixer.oscillator import GUARD_BITS, PHASE_BITS
from fir2hw.spec.bands import show_frequency


def _rows(entries: list[str], each: int) -> str:
    return "\n".join(f"    {', '.join(entries[k : k + each])}," for k in range(0, len(entries), each))


def lower_mixer(block: MixerBlock, context: Context) -> CUnit:
    oscillator, sums = block.oscillator, choose_sums(block.requantizer, block.input_bits, None)
    starts, rises = ((), ()) if oscillator.is_exact else oscillator.table
    entries = [f"{{{start}, {rise}}}" for start, rise in zip(starts, rises, strict=False)]
    is_wide = max(rises, default=0) << oscillator.line_bits >= 2**32
    variables = context.variables | {
        "block": block,
        "oscillator": oscillator,
        "table": _rows(entries, 6) if entries else _rows(list(map(str, starts)), 12),
        "size": len(starts),
        "index_shift": PHASE_BITS - 2 - oscillator.table_bits,
        "line_shift": PHASE_BITS - oscillator.used_bits,
        "setter": setters(block.controls, context, "step", "uint32_t"),
        "guard": GUARD_BITS,
        "is_wide": is_wide,
        "inline": "INLINE" if context.for_speed else "static",
        "sums": sums,
        "arithmetic": describe_rounding(sums),
        "rounded": lambda total: round_call(context.names, sums, total),
    }

    def text(name: str) -> str:
        return render_block("c/mixer.c.j2", name, **variables)

    inline = (helpers.INLINE,) * context.for_speed
    rounding = round_function(context.names, sums, inline=context.for_speed)
    if (is_narrow := _rounds_to_32_bits(block, sums.start)) and sums.bits == 64:
        rounding = Code(text("round"), inline + (helpers.SATURATE,) * block.requantizer.can_overflow)
    parts: list[Part] = [(rounding,)]
    parts += [] if oscillator.is_exact else [(Code(text("oscillator"), inline),)]
    parts.append((Code(text("sample"), inline),))
    if block.channels == 1:
        has_vectors = entries and not is_wide and is_narrow
        tuned = [Code(text("avx2"), (helpers.INLINE,), (AVX2,))] if has_vectors else []
        parts.append((*tuned, Code(text("run"))))
    parts.append((Code(text("functions")),))
    tuning = (
        f"a {'tunable ' * bool(block.control)}mixer at {show_frequency(block.frequency, block.sample_rate)}"
    )
    return CUnit(
        summary=f"{tuning}, with {oscillator.describe()}",
        notes=(
            describe_rounding(sums),
            "The phase is 0 at the first sample, and retuning does not reset it.",
        ),
        parts=tuple(parts),
        types=text("types"),
        state_bytes=8 + 4 * (block.channels > 1) + 8 * block.is_complex,
    )


def _rounds_to_32_bits(block: MixerBlock, half: int) -> bool:
    """True if the rounded sum fits 32 bits.

    Arm then saturates in one instruction, and AVX2 avoids a signed 64-bit shift, which it lacks.
    """
    rule = block.requantizer
    is_plain = rule.rounding != "half-even" and (rule.overflow == "saturate" or not rule.can_overflow)
    return (
        is_plain
        and 0 < rule.shift <= 32
        and rule.high + half < 1 << 31 + rule.shift
        and rule.output_bits <= 32
    )
