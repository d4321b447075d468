"""Where in a pipeline's work the changes of a case fall."""

import math

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.verification.vectors import WITH_INPUT

MOST_CHANGES = 96
CHANGE_CLOCKS = 300_000  # simulated clocks for all of a case's changes together


def padded(inputs: Samples, beat: int) -> Samples:
    return np.pad(inputs, (0, -len(inputs) % beat))


def period_of(pipeline: Pipeline, beat: int) -> int:
    """The number of input beats after which the pipeline's schedule repeats."""
    return math.lcm(pipeline.periodic_decimation * pipeline.input.columns, beat) // beat


def moments(period: int, clocks: int, most: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """(beat within a period, delay) for each change: every clock of an output's work, or a sample of them."""
    delays = clocks + 1
    count = period * delays
    picks = random.permutation(count) if count <= most else random.choice(count, most, replace=False)
    return [
        (int(pick) // delays, int(pick) % delays + WITH_INPUT)
        for pick in np.resize(picks, max(len(picks), min(most, 24)))
    ]
