"""The plot of what a change at run time does to a tone."""

import math
from collections.abc import Callable

import numpy as np

from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.crossfade import stream_of
from fir2hw.report.document import Plot, Series

_LEVEL = 0.125  # of the tone, which leaves room for a gain and for an overshoot
_MOST_POINTS = 600
_LEAST_PERIODS = 6


def change_plot(
    block: Block, change: Callable[[Stream], None], what: str, frequency: float, rate: float, settling: int
) -> Plot:
    """The first channel's output, with a tone on every channel. The block settles in so many input samples.

    `frequency` is in cycles a sample. A `rate` of 0 stands for a spec that states none.
    """
    fade = max((register.ramp for register in block.registers), default=0)
    margin = max(fade // 2, settling // 2, math.ceil(_LEAST_PERIODS / max(abs(frequency), 1e-4)))
    before, after = settling + margin, fade + settling // 2 + margin
    tone = (
        _LEVEL * 2.0**block.input.fraction_bits * np.exp(2j * np.pi * frequency * np.arange(before + after))
    )
    parts = np.stack([tone.real, tone.imag], axis=1)[:, : block.input.parts]
    words, stream = np.tile(np.rint(parts).astype(np.int64), block.channels), stream_of(block)
    stream.push(words[:settling].reshape(-1))
    first = stream.push(words[settling:before].reshape(-1))
    change(stream)
    outputs = np.concatenate([first, stream.push(words[before:].reshape(-1))])[:: block.output.columns]
    values = outputs.astype(float) / 2.0**block.output.fraction_bits / _LEVEL
    times = np.linspace(-margin, after, len(values), endpoint=False) * (1000 / rate if rate else 1)
    series = [Series("output", times, values)]
    if len(values) > _MOST_POINTS:
        step = max(
            len(values) * 2 // _MOST_POINTS,
            math.ceil(len(values) / (margin + after) / max(abs(frequency), 1e-4)),
        )
        peaks = np.abs(values[: len(values) // step * step]).reshape(-1, step).max(axis=1)
        series = [Series("the output's peaks", times[step // 2 :: step][: len(peaks)], peaks)]
    unit = "ms" if rate else "samples"
    return Plot(
        f"A tone through {what}",
        f"{unit} since the change",
        "against the input",
        series,
        wide=True,
        key="change",
    )
