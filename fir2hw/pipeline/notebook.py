"""A block by itself, as a notebook shows it: its formats, and its response."""

import numpy as np

from fir2hw.analysis.cascade import whole_response
from fir2hw.analysis.response import decibels
from fir2hw.analysis.target import Target
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline, as_pipeline
from fir2hw.kinds.table import leading_filters
from fir2hw.report.bands import response_plot
from fir2hw.report.document import Item, Plot, Section, Series, Table
from fir2hw.report.html import render_fragment


def block_fragment(block: Block) -> str:
    pipeline = as_pipeline(block)
    rows = [
        (key, f"{len(value)} entries" if isinstance(value, list) else str(value))
        for key, value in pipeline.fields().items()
        if key != "name" and value not in (None, [])
    ]
    items: list[Item] = [Table((), rows)]
    links = [stage.gain for stage in leading_filters(pipeline)]
    if links and (response := whole_response(links)):
        items.append(response_plot(Target(), 2, {"quantized": response}))
    if pipeline.is_stateless:
        items.append(_tone_plot(pipeline.decoded))
    return render_fragment(block.name, [Section("Block", items, brief=True)], [])


def _tone_plot(transform: Pipeline) -> Plot:
    size, peak = transform.input.frame, signed_range(transform.input_bits)[1] // 2
    angle = 2 * np.pi * (size // 8 + 1) * np.arange(size) / size
    tone = np.stack([np.cos(angle), np.sin(angle)], axis=1)[:, : transform.input.parts]
    outputs, given = transform.run(np.round(peak * tone).astype(np.int64)).astype(float), transform.output
    levels = np.sqrt(np.abs(outputs[:, 0])) if given.level == "power" else np.linalg.norm(outputs, axis=1)
    if given.level == "db":
        levels = peak * 10 ** (outputs[:, 0] / 2**given.fraction_bits / 20)
    series = [
        Series("output", np.arange(len(levels)), decibels(np.maximum(levels, 0.5) / max(levels.max(), 1)))
    ]
    return Plot("A tone at half of full scale", "Place in the frame", "dB", series, wide=True)
