"""The two files of a pipeline, with one NAME_init and one NAME_process for its whole graph."""

from dataclasses import dataclass, replace
from typing import Any

from fir2hw.blocks.graph import Graph
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.cores import PATHS
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.graph import Lowering, lower_graph, node_contexts, summed_figures, titled_parts
from fir2hw.emit.c.header import header_text
from fir2hw.emit.c.source import SourceFile
from fir2hw.emit.c.syntax import Function
from fir2hw.emit.c.unit import Context, CUnit, Names, code_of
from fir2hw.errors import InputError
from fir2hw.spec.targets import COptions


@dataclass(frozen=True)
class CSource:
    header: str
    source: str
    figures: dict[str, Any]  # the manifest's "c": state_bytes and the like


def emit_pipeline(pipeline: Pipeline, options: COptions, lower: Lowering, graph: Graph) -> CSource:
    """`graph` is the pipeline's, as the C computes it. Raises InputError for a block that C's integers cannot hold."""
    for stage in pipeline.stages:
        if stage.output_bits > 64:
            raise InputError(
                f"{stage.name}'s output has {stage.output_bits} bits, and C's integers stop at 64; "
                "set a narrower fixed.output_bits, or build with --target verilog"
            )
    for_speed = options.optimize == "speed"
    context = Context(
        names=Names(pipeline.name),
        input_type=f"{pipeline.input.word_type}_t",
        output_type=sample_type(pipeline.output_bits),
        for_speed=for_speed,
        paths=options.core.paths if options.core else PATHS if for_speed else (),
        has_one_core=options.core is not None,
        frame=pipeline.input.frame_size if pipeline.is_stateless else 0,
        encoding=pipeline.encoding,
    )
    if pipeline.is_stateless and len(graph.nodes) > 1:
        whole = _decoded_frame(pipeline, graph, context, lower)
    else:
        whole = lower_graph(graph, pipeline.title, context, lower)
    file = SourceFile(pipeline.name, context.paths, context.has_one_core)
    for part in whole.parts:
        file.add(part)
    labels = [path.label for path in file.paths]
    figures = {"cpu": options.cpu, "state_bytes": whole.state_bytes, **whole.figures, "tuned_paths": labels}
    return CSource(header_text(pipeline, whole, labels), file.text(), figures)


def _decoded_frame(pipeline: Pipeline, graph: Graph, context: Context, lower: Lowering) -> CUnit:
    """A decoder and a stateless transform. They work in the caller's output array, if that holds a frame of samples."""
    taken, given = pipeline.stages[0].input, pipeline.output
    fits = storage_bits(taken.bits) <= storage_bits(given.bits) and taken.frame_size <= given.frame_size
    between = context.output_type if fits else sample_type(taken.bits)
    decoder, transform = node_contexts(graph, context).values()
    decoder, transform = replace(decoder, output_type=between), replace(transform, input_type=between)
    units = {
        one.name: lower(one.block, own) for one, own in zip(graph.nodes, (decoder, transform), strict=True)
    }
    first, last = units.values()
    samples = "out" if fits else "samples"
    body = [
        [] if fits else f"{between} samples[{taken.frame_size}];",
        f"(void){decoder.names['process']}(in, {samples});",
        f"return {transform.names['process']}({samples}, out);",
    ]
    function = Function(f"int {context.names['process']}", context.stream_parameters[:2], body)
    return CUnit(
        summary=last.summary,
        notes=(
            f"{first.summary.capitalize()} comes first. {first.notes[0]}",
            *last.notes,
            *([] if fits else ["The decoded frame is held on the stack."]),
        ),
        parts=(*titled_parts(graph, units), (code_of(function),)),
        figures=summed_figures(units),
    )
