"""The two files of a pipeline, with one NAME_init and one NAME_process for its whole graph."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from fir2hw.blocks.graph import Graph
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.cores import ABI32, PATHS
from fir2hw.emit.c.avr import check_fits_avr
from fir2hw.emit.c.calls import LINK, shortest_link
from fir2hw.emit.c.encoder import lower_encoded
from fir2hw.emit.c.graph import Lowering, lower_graph
from fir2hw.emit.c.header import header_text
from fir2hw.emit.c.source import SourceFile
from fir2hw.emit.c.unit import Context, Names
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
        output_type=f"{pipeline.output.word_type}_t",
        for_speed=for_speed,
        paths=options.core.paths if options.core else PATHS if for_speed else (),
        has_one_core=options.core is not None,
        abi=options.core.abi if options.core else ABI32,
        link=LINK if for_speed else shortest_link(pipeline),
        frame=pipeline.input.frame_size if pipeline.is_stateless else 0,
        is_stateless=pipeline.is_stateless,
        encoding=pipeline.encoding,
    )
    signed = partial(lower_graph, graph, pipeline.title, lower=lower)
    whole = lower_encoded(pipeline, context, signed) if pipeline.output.is_recoded else signed(context)
    file = SourceFile(context.names, context.paths, context.has_one_core)
    for part in whole.parts:
        file.add(part)
    source = file.text()
    if options.cpu == "avr":
        check_fits_avr(source, whole.state_bytes(options.core), whole.stack_bytes)
    labels = [path.label for path in file.paths]
    figures = {
        "cpu": options.cpu,
        "state_bytes": whole.state_bytes(options.core),
        **whole.figures,
        "tuned_paths": labels,
    }
    return CSource(
        header_text(pipeline, whole, labels, options.core),
        source,
        figures,
    )
