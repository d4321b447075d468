"""Cases in which s_axis_tlast is misplaced, and the core must flag the slip and mend it."""

from dataclasses import replace

import numpy as np

from fir2hw.blocks.decoder import pdm_bits, pdm_bytes
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.core import Ports
from fir2hw.pipeline.encoded_stimulus import busy_words
from fir2hw.pipeline.stimulus import reach_of
from fir2hw.verification.vectors import Vector, answered

# The bits of a mark, as the benches read them.
LAST, MISSING, UNEXPECTED = 1, 2, 4
_MOST_BEATS = 4096  # for the random slips


def slip_cases(pipeline: Pipeline, ports: Ports, period: int = 1) -> list[Vector]:
    """The case's own inputs are the mended ones, so the C is checked on it too."""
    every, taken = ports.input_last_every, pipeline.input
    if not every:
        return []
    reach, random = reach_of(pipeline), np.random.default_rng(12)
    tail = -(-(reach.memory + reach.frame) * taken.columns // (every * ports.input_lanes)) * (not taken.frame)
    # The first group has no tlast, as from a source that ties it low. Then come groups that are short and long.
    lengths = [2 * every, every - 1, every + 1, every, 1, every, 2 * every + 1]
    lengths += random.integers(1, 2 * every, min(_MOST_BEATS // every, 48), endpoint=True).tolist()
    lengths += [every] * (2 + min(tail, _MOST_BEATS // every))
    sources, marks = _mended(lengths, every, ports.backpressure)
    while len(sources) // every % taken.samples_per_word or len(sources) % period:
        lengths.append(every)
        sources, marks = _mended(lengths, every, ports.backpressure)
    words = busy_words(taken, len(marks) * ports.input_lanes * taken.columns, 12)
    beats = (pdm_bits(words, taken) if taken.is_pdm else words)[: len(marks) * ports.input_lanes]
    silence = (taken.encoding == "unsigned") << taken.bits - 1
    rows = np.vstack([beats.reshape(len(marks), -1), np.full(ports.input_lanes, silence)])
    inputs = rows[sources].reshape(-1)
    vector = answered(pipeline, "slips", pdm_bytes(inputs, taken) if taken.is_pdm else inputs)
    return [replace(vector, bits=inputs if taken.is_pdm else None, beats=beats, marks=np.array(marks))]


def _mended(lengths: list[int], every: int, can_wait: bool) -> tuple[list[int], list[int]]:
    """Follow the rule of docs/verilog.md through groups of these lengths, each of which ends with a tlast.

    Returns the beat that the core uses at each place, with -1 for silence, and the mark of each beat.
    """
    sources: list[int] = []
    marks = [LAST * (place == length - 1) for length in lengths for place in range(length)]
    filling = dropping = is_framed = False
    for beat, last in enumerate(marks.copy()):
        if dropping:
            dropping = not last
            continue
        sources.append(-1 if filling else beat)
        if len(sources) % every == 0:
            marks[beat] |= MISSING * (not last and not filling)
            filling, dropping = False, is_framed and not last
        elif last and not filling:
            marks[beat] |= UNEXPECTED
            sources += [-1] * (-len(sources) % every * can_wait)
            filling = not can_wait
        is_framed |= bool(last)
    return sources, marks
