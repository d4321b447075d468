"""The C of an [fft]: frames of input, the transform with its split for real signals, and the levels."""

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function, for_loop
from fir2hw.emit.c.unit import Code, Context, CUnit, code_of
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft import levels as level_rules
from fir2hw.kinds.fft.c.entry import lower_entry, stored_core
from fir2hw.kinds.fft.c.levels import lower_levels, sum_width
from fir2hw.kinds.fft.c.passes import lower_passes
from fir2hw.kinds.fft.c.split import lower_split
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
        split, split_bytes = lower_split(transform, context)
        parts, table_bytes = parts + split, table_bytes + split_bytes
    if variables["leaves"]:
        parts.append((_leave(block, context),))
    if levels:
        parts += lower_levels(levels, context, data_type)
        if levels.form == "db":
            table_bytes += 4 * levels.normal_bits + (2 << level_rules.MANTISSA_BITS)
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


def _leave(block: SpectrumBlock, context: Context) -> Code:
    transform, last, printer = block.transform, block.transform.exit, Printer(context.names)
    data_type = sample_type(transform.work_bits)
    left_type = data_type if block.form else sample_type(transform.output_bits)
    value: Expr = printer.variable("results[i]", data_type, signed_range(transform.work_bits))
    if last:
        value = odd_rounded(value, last.shift, last.bits, last.saturates)
    store = f"out[i] = {printer.text(value, left_type)};"
    function = Function(
        f"static void {context.names['leave']}",
        [f"const {data_type} *results", f"{left_type} *out"],
        for_loop("i", transform.output.frame_size, printer.lines, store),
        f"The results, from the format of the passes to that of the {'bins' if block.form else 'output'}.",
    )
    return code_of(function, needs=printer.needs)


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
