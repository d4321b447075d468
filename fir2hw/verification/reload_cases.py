"""The cases in which coefficients are reloaded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from typing import NamedTuple

import numpy as np

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.blocks.register import Effect, Register
from fir2hw.kinds.table import kind_of, reloading_of
from fir2hw.pipeline.encoded_stimulus import as_words, busy_words
from fir2hw.pipeline.stimulus import reach_of
from fir2hw.verification.moments import CHANGE_CLOCKS, MOST_CHANGES, moments, padded, period_of
from fir2hw.verification.vectors import Event, Vector, answered, number_of


class _Rest(NamedTuple):
    """A pause of the input, so many `inputs` after a commit."""

    inputs: int
    clocks_an_input: Fraction
    latency: int

    def clocks_after(self, inputs: int) -> int:
        """Early stages may take inputs faster than a later one, so all since the last pause may still be queued."""
        return math.ceil(inputs * self.clocks_an_input) + self.latency


def reload_cases(
    pipeline: Pipeline, beat: int, clocks: int, latency: int, *, is_geared: bool
) -> Iterator[Vector]:
    places = [place for place, stage in enumerate(pipeline.stages) if stage.reloads]
    if places:
        yield _from_the_start(pipeline, places, "reload_random", beat)
        yield _from_the_start(pipeline, places, "reload_extreme", beat, is_extreme=True)
    for count, place in enumerate(places, 1):
        if places[1:]:
            yield _from_the_start(pipeline, [place], f"reload{count}", beat)
        if pipeline.stages[place].reloads[0].effect is not Effect.OUTPUT:
            name = f"reload{count if places[1:] else ''}"
            yield from _in_mid_stream(pipeline, place, name, beat, clocks, latency, is_geared)


def _writes(
    pipeline: Pipeline, reload: Register, words: Sequence[int], position: int, random: np.random.Generator
) -> list[Event]:
    number = number_of(pipeline, reload.name)
    return [Event(position, number, words[k], k) for k in random.permutation(reload.words).tolist()]


def _from_the_start(
    pipeline: Pipeline, places: Sequence[int], name: str, beat: int, is_extreme: bool = False
) -> Vector:
    """A case that loads these stages before the first input, with their writes interleaved."""
    random, reach, is_alone = np.random.default_rng(1), reach_of(pipeline), len(pipeline.stages) == 1
    length = (2 * reach.memory + reach.inputs_for(24) + reach.frame) * pipeline.input.columns
    writes, commits, inputs = list[Event](), list[Event](), busy_words(pipeline.input, length, 4)
    for stage in (pipeline.stages[place] for place in places):
        (reload,), reloading = stage.reloads, reloading_of(stage)
        if is_extreme:
            words = reloading.extreme_words(stage)
        elif is_alone:
            words = random.integers(*reload.range, reload.words, endpoint=True).tolist()
        else:
            # Words of full size would saturate the later stages, and hide what they do.
            words = next(reloading.quiet_words(stage, random))
        writes += _writes(pipeline, reload, words, 0, random)
        commits.append(Event(0, -number_of(pipeline, reload.name)))
        if is_alone and reloading.has_worst_input:
            stimuli = kind_of(stage).stimuli(stage.reloaded(words))
            inputs = as_words(stimuli["extremes" if is_extreme else "noise"], pipeline.input)
    events = [*(writes[k] for k in random.permutation(len(writes))), *commits]
    return answered(pipeline, name, padded(inputs, beat), events)


def _loading(
    pipeline: Pipeline,
    place: int,
    commits: Sequence[tuple[int, int]],
    random: np.random.Generator,
    rest: _Rest | None,
) -> list[Event]:
    """The events for commits at each (position, delay). Each set is written right after the previous commit.

    With a `rest`, the last word comes only once that commit has arrived.
    """
    stage, events, written = pipeline.stages[place], list[Event](), 0
    rested = 0 if place else commits[0][0]  # no stage queues inputs before the first
    (reload,), sets = stage.reloads, reloading_of(stage).quiet_words(stage, random)
    for (position, delay), words in zip(commits, sets, strict=False):
        events += _writes(pipeline, reload, words, written, random)
        if rest and written:
            queued, rested = written + rest.inputs - rested, written + rest.inputs
            events[-1] = replace(events[-1], position=rested, delay=rest.clocks_after(queued))
        delay = delay if position > events[-1].position else 0
        events.append(Event(position, -number_of(pipeline, reload.name), delay=delay))
        written = position
    return events


def _in_mid_stream(
    pipeline: Pipeline, place: int, name: str, beat: int, clocks: int, latency: int, is_geared: bool
) -> Iterator[Vector]:
    """Commits at every offset within an output's work, or at a sample of them.

    Where a commit has to travel, the input rests until it has arrived. Nobody can tell how long that takes under
    stalls, so those get a case with a single commit.
    """
    random, reach, stage = np.random.default_rng(2), reach_of(pipeline), pipeline.stages[place]
    (reload,), columns = stage.reloads, pipeline.input.columns
    is_at_once = (
        pipeline.stages == (stage,) and stage.rate_change == (1, 1) and stage.batch == 1 and not is_geared
    )
    step = beat if is_at_once else math.lcm(beat, columns)
    period = math.lcm(period_of(pipeline, step) * step, stage.batch * columns) // step
    fading = math.ceil(reload.ramp * pipeline.sample_period(place) * columns / step)
    most_apart = reach.affordable * columns // step
    travel = min(period + reach.frame * columns // step + (stage.batch > 1) * period, most_apart)
    apart = min(travel + fading, most_apart)
    rest = _Rest(apart * step, Fraction(clocks, beat), latency + (period + 2) * clocks * step // beat)
    # Where it acts at once, some commits follow with no input between them, and some fall within a row.
    gaps = cycle((0, 3, 2 * pipeline.channels + 1, fading + 2) if is_at_once else (apart + 1,))
    cost = (fading // 4 + 4) * clocks if is_at_once else 2 * rest.clocks_after(apart * step)
    cost += reload.words
    most = max(min(MOST_CHANGES, CHANGE_CLOCKS // 8 // cost, 20_000 // reload.words), 4)
    at, commits = reach.memory * columns // step + 1, []
    for offset, delay in moments(period, clocks, most, random):
        at += next(gaps)
        at += 0 if is_at_once else (offset - at) % period
        commits.append((at * step, delay))
    tail = (apart if fading or not is_at_once else 10) * step + reach.inputs_for(4) * columns
    for label, own in {"running": commits, "stalled": [] if is_at_once else commits[:1]}.items():
        if own:
            inputs = padded(busy_words(pipeline.input, own[-1][0] + tail, 4), step)
            events = _loading(pipeline, place, own, random, None if is_at_once else rest)
            vector = answered(pipeline, f"{name}_{label}", inputs, events)
            yield replace(vector, is_punctual=not is_at_once and label == "running")
