"""The C of an [fft]: frames of input, the transform with its split for real signals, and the levels."""

from typing import Any

from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.rounding import ties_to_odd_lines
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft import levels as level_rules
from fir2hw.kinds.fft.c.entry import lower_entry, stored_core
from fir2hw.kinds.fft.c.levels import lower_levels
from fir2hw.kinds.fft.c.passes import lower_passes
from fir2hw.kinds.fft.c.split import lower_split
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
        split, split_bytes = lower_split(transform, context)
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
