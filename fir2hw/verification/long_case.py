"""A long random case, for a generated file that someone has edited.

An edit can change one entry of a table, or one constant whose effect shows in few outputs. The ordinary cases are
too short to be sure of meeting it.
"""

import math
from dataclasses import replace

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.decoder import pdm_bits
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.pipeline.encoded_stimulus import as_words
from fir2hw.pipeline.stimulus import reach_of
from fir2hw.verification.c_build import work_per_input
from fir2hw.verification.vectors import Event, Vector, answered

_MOST_INTEGERS = 2**20  # of the input, and of the output
_MOST_WORK = 2 * 10**8
_CHANGES = 400


def long_case(pipeline: Pipeline, most_inputs: int = _MOST_INTEGERS, beat: int = 1) -> Vector:
    """Stretches of noise, tones and full-scale steps at many levels, with the controls at many settings."""
    taken, reach, random = pipeline.input, reach_of(pipeline), np.random.default_rng(13)
    affordable = min(_MOST_INTEGERS * min(reach.hold, 1), _MOST_WORK / work_per_input(pipeline))
    step = math.lcm(beat, taken.frame_size or taken.columns)
    length = max(int(min(most_inputs, affordable)) // step, 1) * step
    rows, stretches = length // taken.columns * taken.samples_per_word, list[Samples]()
    typical = max(min(reach.memory, rows // 16), reach.frame, 32 * math.ceil(reach.hold))
    while rows > 0:
        count = min(int(random.integers(typical // 2, 3 * typical)) + 1, rows)
        stretches.append(_stretch(random, count, taken.columns, pipeline.input_bits, math.ceil(reach.hold)))
        rows -= count
    inputs = as_words(np.concatenate(stretches).reshape(-1), taken)
    events = []
    if controls := pipeline.controls:
        changes = min(_CHANGES, length * taken.samples_per_word // (4 * typical * taken.columns))
        for position in np.unique(random.integers(0, length // step, changes)).tolist():
            number = int(random.integers(len(controls)))
            word = int(random.integers(*controls[number].range, endpoint=True))
            if choices := controls[number].choices:
                word = choices[word % len(choices)]
            events.append(Event(position * step, number + 1, word))
    vector = answered(pipeline, "long", inputs, events)
    return replace(vector, bits=pdm_bits(inputs, taken)) if taken.is_pdm else vector


def _stretch(random: np.random.Generator, rows: int, columns: int, bits: int, hold: int) -> Samples:
    mood, times = random.integers(5), np.arange(rows).reshape(-1, 1)
    values = random.uniform(-1, 1, (rows, columns))
    if mood == 1:
        values = values[times[:, 0] // random.integers(1, 4 * hold + 2)]
    elif mood == 2:
        values = np.sign(values)[times[:, 0] // random.integers(1, 4 * hold + 2)]
    elif mood > 2:
        # Neighbouring columns are a quarter turn apart, which makes a complex tone.
        turns = random.uniform(-0.5, 0.5) / random.choice([1, hold]) * times - np.arange(columns) / 4
        values = np.cos(2 * np.pi * turns + random.uniform(0, 7)) + values * 2.0 ** -random.integers(3, 12)
    octaves = random.choice(
        [0, random.uniform(0, 2), random.uniform(0, bits / 2), random.uniform(0, bits - 1)]
    )
    return np.clip(np.rint(values * 2 ** (bits - 1 - octaves)), *signed_range(bits)).astype(np.int64)
