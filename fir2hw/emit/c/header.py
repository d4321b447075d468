"""NAME.h: what a pipeline does, how to call it, and its declarations."""

from collections.abc import Sequence

from fir2hw.blocks.encodings import describe_words
from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.cores import Cpu
from fir2hw.emit.c import registers
from fir2hw.emit.c.calls import works_in_place
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.output_bound import output_bound_macros
from fir2hw.emit.c.unit import CUnit, Names
from fir2hw.emit.templates import render, render_block


def header_text(pipeline: Pipeline, unit: CUnit, tuned_paths: Sequence[str], core: Cpu | None) -> str:
    """A paragraph that starts with a space is printed as it is; the others are wrapped."""
    variables = {
        "name": pipeline.name,
        "pipeline": pipeline,
        "unit": unit,
        "input_type": f"{pipeline.input.word_type}_t",
        "output_type": f"{pipeline.output.word_type}_t",
        "registers": registers.declarations(pipeline.registers, Names(pipeline.name)),
        "in_place": works_in_place(pipeline),
        "output_bound": output_bound_macros(pipeline),
    }
    if pipeline.is_stateless:
        variables["frames"] = _frames(pipeline)
    form = "stateless" if pipeline.is_stateless else "stream"
    paragraphs = [_formats(pipeline), *unit.notes, *_layout(pipeline)]
    paragraphs.append(render_block("c/declarations.h.j2", f"{form}_usage", **variables))
    if pipeline.is_stateless:
        tables = unit.figures["table_bytes"]
        held = f", which holds a frame of {unit.stack_bytes} bytes" if unit.stack_bytes else ""
        paragraphs.append(
            f"There is no state and no RAM but the stack{held}. The constant tables take {tables} bytes."
        )
    else:
        where = f"the {core.name}" if core else "a 32-bit core"
        paragraphs.append(
            f"The state takes {unit.state_bytes(core)} bytes on {where}. There is no other RAM but the stack."
        )
    if tuned_paths:
        paragraphs.append(
            f"The compiler's macros pick a tuned path ({'; '.join(tuned_paths)}), and -DFIR2HW_PORTABLE forces "
            "plain C. Every path gives the same integers."
        )
    declarations = render_block("c/declarations.h.j2", form, **variables)
    return render(
        "c/header.h.j2",
        name=pipeline.name,
        summary=unit.summary,
        paragraphs=paragraphs,
        declarations=declarations,
    )


def _frames(pipeline: Pipeline) -> dict[str, object]:
    """The arrays of a stateless transform. The side with the longer frames has as many points as its size."""
    taken, given, macro = pipeline.decoded.input, pipeline.output, f"{pipeline.name.upper()}_SIZE"
    size = max(taken.frame, given.frame)
    lengths = {
        2 * size: f"2 * {macro}",
        size: macro,
        size + 2: f"{macro} + 2",
        size // 2 + 1: f"{macro} / 2 + 1",
    }

    def contents(side: Format) -> str:
        if side.frame < size:
            return f"bins 0 to {macro} / 2"
        return (
            f"{macro} {'levels' if side.level else 'complex points' if side.is_complex else 'real samples'}"
        )

    arrays = f"`in` holds {contents(taken)}, and `out` gets {contents(given)}."
    if taken.frame_size == given.frame_size:
        arrays = f"Both arrays hold 2 * {macro} elements: re, im, re, im, ..."
    elif taken.is_complex or given.is_complex:
        arrays += " A complex value is re, then im."
    return {
        "size": size,
        "input_length": lengths[taken.frame_size] + (" / 8" if pipeline.input.is_pdm else ""),
        "output_length": lengths[given.frame_size],
        "arrays": arrays,
    }


def _formats(pipeline: Pipeline) -> str:
    taken, given = pipeline.input, pipeline.output
    output = f"Output: {given.bits} bits ({given.fraction_bits} fraction) in {sample_type(given.bits)}."
    if given.is_recoded:
        words = describe_words(given, is_output=True)
        output = (
            f"Output, in {given.word_type}_t: {words}. Its sample has {given.fraction_bits} fraction bits."
        )
    if pipeline.decoder:
        counts = " Inputs are counted in bytes." if taken.is_pdm else ""
        return f"Input, in {taken.word_type}_t: {describe_words(taken)}.{counts} {output}"
    unchecked = " An input outside its width is an error that is not checked."
    return (
        f"Input: {taken.bits} bits ({taken.fraction_bits} of them fraction) in {sample_type(taken.bits)}. "
        + output
        + (unchecked if taken.bits != storage_bits(taken.bits) else "")
    )


def _layout(pipeline: Pipeline) -> list[str]:
    taken, given = pipeline.input, pipeline.output
    sentences = []
    if taken.channels != given.channels:
        how = "byte by byte in the input, and " if taken.is_pdm and taken.channels > 1 else ""
        counts = f"The number of channels is {taken.channels} in the input and {given.channels} in the output"
        sentences.append(f"{counts}. Channels are interleaved {how}sample by sample.")
    elif taken.channels > 1:
        how = "by bytes in the input and by samples in the output" if taken.is_pdm else "sample by sample"
        sentences.append(f"{taken.channels} channels are interleaved, {how}.")
    if given.is_complex and not pipeline.is_stateless:
        which = "Inputs and outputs are" if taken.is_complex else "Inputs are real. Outputs are"
        sentences.append(f"{which} complex: re, im, re, im. Counts are of array elements, two for a sample.")
    elif taken.is_complex and not pipeline.is_stateless:
        sentences.append("Inputs are complex: re, im, re, im, and `count` counts both. Outputs are real.")
    if given.is_pair:
        sentences.append("Outputs come in pairs: low, high.")
    if given.frame and not pipeline.is_stateless:
        most = "up to " if pipeline.stages[-1].frame_control else ""
        sentences.append(f"Outputs come in frames of {most}{given.frame_size} elements.")
    return [" ".join(sentences)] if sentences else []
