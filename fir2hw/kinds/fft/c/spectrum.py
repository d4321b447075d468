"""The C of an [fft]: frames of input, the transform with its split for real signals, and the levels."""

from typing import Any

import numpy as np

from fir2hw.arithmetic.sines import quarter_wave, twiddles
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.rounding import ties_to_odd_lines
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.unit import Code, Context, CUnit, Helper, Part
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft import levels as level_rules
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.entry import lower_entry, stored_core
from fir2hw.kinds.fft.c.levels import lower_levels, sum_width
from fir2hw.kinds.fft.c.passes import check_sum_bits, lower_passes
from fir2hw.kinds.fft.c.tuned import INLINING, SCALED_SUMS
from fir2hw.kinds.fft.description import notes_of, summary_of
from fir2hw.kinds.fft.spectrum import SpectrumBlock


def lower_spectrum(block: SpectrumBlock, context: Context) -> CUnit:
    transform, levels, entry = block.transform, block.levels, lower_entry(block, context)
    passes, table_bytes = lower_passes(stored_core(transform), context, entry)
    parts = [*entry.parts, *passes]
    data_type, result_count = sample_type(transform.work_bits), transform.output.frame_size
    # The passes work in the output array, unless it is too small for them.
    is_narrowed = not levels and data_type != sample_type(transform.output_bits)
    bin_count, last = result_count if levels or is_narrowed else 0, transform.exit
    state = _state(block, context, bin_count)
    variables = context.variables | {
        "whole": block,
        "init": context.init(state.reset()),
        "data_type": data_type,
        "result_count": result_count,
        "bin_count": bin_count,
        "leaves": is_narrowed or bool(last),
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
        state=None if context.is_stateless else state,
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


def _state(block: SpectrumBlock, context: Context, bin_count: int) -> Struct:
    members = [Member("size_t", "fill", comment="elements of the frame that have come")]
    if block.lead < 0:
        members.append(Member("size_t", "skip", comment="elements to pass over before the next frame"))
    if block.levels and block.average > 1:
        sum_type = f"uint{sum_width(block.levels)}_t"
        members += [
            Member("uint32_t", "frames", comment="in the sums so far"),
            Member(sum_type, "sums", [block.levels.bins.frame]),
        ]
    if bin_count:
        members.append(Member(sample_type(block.transform.work_bits), "bins", [bin_count], initial=None))
    return context.state(
        *members, Member(context.input_type, "frame", [block.transform.input.frame_size], initial=None)
    )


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
