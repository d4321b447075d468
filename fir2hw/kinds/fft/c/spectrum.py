"""The C of an [fft]: frames of input, the transform with its split for real signals, and the levels."""

from typing import Any

import numpy as np

from fir2hw.arithmetic.sines import quarter_wave, twiddles
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.rounding import ties_to_odd_lines
from fir2hw.emit.c.unit import Code, Context, CUnit, Helper, Part
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft import levels as level_rules
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.entry import lower_entry, stored_core
from fir2hw.kinds.fft.c.levels import lower_levels
from fir2hw.kinds.fft.c.passes import check_sum_bits, lower_passes
from fir2hw.kinds.fft.c.tuned import INLINING, SCALED_SUMS
from fir2hw.kinds.fft.description import notes_of, summary_of
from fir2hw.kinds.fft.spectrum import SpectrumBlock


def lower_spectrum(block: SpectrumBlock, context: Context) -> CUnit:
    transform, levels, entry = block.transform, block.levels, lower_entry(block, context)
    passes, table_bytes = lower_passes(stored_core(transform), context, entry)
    parts = [*entry.parts, *passes]
    sum_width = storage_bits(max(levels.sum_bits if levels else 0, 32))
    data_type, result_count = sample_type(transform.work_bits), transform.output.frame_size
    # The passes work in the output array, unless it is too small for them.
    is_narrowed = not levels and data_type != sample_type(transform.output_bits)
    bin_count, last = result_count if levels or is_narrowed else 0, transform.exit
    variables = context.variables | {
        "whole": block,
        "data_type": data_type,
        "result_count": result_count,
        "bin_count": bin_count,
        "leaves": is_narrowed or bool(last),
        "sum_type": f"uint{sum_width}_t",
        "sum_width": sum_width,
        "transform": context.names["real_transform" if transform.is_real else "transform"],
        "length": transform.input.frame_size,
        "step": block.hop * transform.input.columns or transform.input.frame_size,
    }
    if transform.is_real:
        split, split_bytes = _real(transform, context)
        parts, table_bytes = parts + split, table_bytes + split_bytes
    if variables["leaves"]:
        parts.append((Code(_leave(block, variables)),))
    if levels:
        parts += lower_levels(levels, context, data_type)
        table_bytes += (4 * levels.normal_bits + (2 << level_rules.MANTISSA_BITS)) * (levels.form == "db")
    form = "stateless" if context.is_stateless else "stream"
    parts.append((Code(render_block("c/fft/frames.c.j2", form, **variables)),))

    notes = [text for _, text in notes_of(block)]
    if context.is_stateless and bin_count:
        held = "complex bins" if levels else f"passes' words of {transform.work_bits} bits"
        notes.append(
            f"The {held} are held on the stack, in {bin_count * storage_bits(transform.work_bits) // 8} bytes."
        )
    return CUnit(
        summary=summary_of(block),
        notes=tuple(notes) if context.is_public else (" ".join(notes),),
        parts=tuple(parts),
        types=render_block("c/fft/frames.c.j2", "types", **variables),
        state_bytes=0 if context.is_stateless else _state_bytes(block, sum_width, bin_count),
        figures={"table_bytes": table_bytes + entry.table_bytes},
    )


def _leave(block: SpectrumBlock, variables: dict[str, Any]) -> str:
    transform, last = block.transform, block.transform.exit
    return render_block(
        "c/fft/frames.c.j2",
        "leave",
        **variables,
        left_type=sample_type(transform.work_bits if block.form else transform.output_bits),
        exit_type=sample_type(max(transform.work_bits + 1, last.shift + 2 if last else 0, 32)),
        exit_lines=ties_to_odd_lines(last.shift, last.bits if last.saturates else None) if last else [],
    )


def _state_bytes(block: SpectrumBlock, sum_width: int, bin_count: int) -> int:
    """Each member is (bytes of an element, elements), in the order of the template."""
    bare = block.bare
    members = [(4, 1 + (block.lead < 0))]
    members += [(4, 1), (sum_width // 8, bare.bins)] * (block.average > 1)
    members += [(storage_bits(block.transform.work_bits) // 8, bin_count)] if bin_count else []
    members += [(storage_bits(bare.input_bits) // 8, bare.input.frame_size)]
    total = 0
    for size, count in members:
        total += -total % size + size * count
    return total + -total % max(size for size, _ in members)


def _real(block: FftBlock, context: Context) -> tuple[list[Part], int]:
    split = block.split
    sum_bits = split.sum_bits - min(split.shift, 0)
    sum_bits = check_sum_bits(block, max(sum_bits, split.output_bits + split.saturates, split.shift + 1))
    data_type = sample_type(block.work_bits)
    variables = context.variables | {
        "block": block.core,
        "split": split,
        "data_type": data_type,
        "split_input": context.input_type if block.gives_real else data_type,
        "sum_type": sample_type(sum_bits),
        "twiddle_type": sample_type(block.twiddle_bits),
        "cosine": quarter_wave(block.size, block.twiddle_fraction_bits),
        "bias": (1 << split.shift - 1) - 1 if split.shift > 0 else 0,
        "saturation": ties_to_odd_lines(0, split.output_bits if split.saturates else None),
    }

    def code(section: str, *needs: Helper) -> Code:
        return Code(render_block("c/fft/real.c.j2", section, **variables), (helpers.INLINE, *needs))

    is_narrow = split.input_bits + block.twiddle_fraction_bits <= 30 and split.output_bits < 32
    halves = sum_bits > 32 and is_narrow and 0 < split.shift < 30
    pairs, quarter = [code("pairs_halved", helpers.SATURATE) if halves else code("pairs")], block.size // 4
    table_bytes = (quarter + 1) * storage_bits(block.twiddle_bits) // 8
    is_packed = (
        not block.gives_real and block.work_bits <= 16 == block.twiddle_bits and block.scaling != "none"
    )
    is_packed &= not split.saturates or (split.output_bits == 16 and split.sum_bits <= 32)
    if is_packed and context.for_speed and DSP in context.paths:
        turns = (
            np.column_stack(twiddles(block.size, 14, False))[quarter + 1 : 2 * quarter].reshape(-1).tolist()
        )
        text = render_block("c/fft/real.c.j2", "pairs_dsp", **variables, turns=turns)
        pairs.insert(0, Code(text, (*INLINING, SCALED_SUMS), (DSP,)))
        table_bytes = 2 * len(turns)
    return [(code("pair"),), tuple(pairs), (code("transform"),)], table_bytes
