"""The cases in which coefficients are reloaded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.blocks.register import Effect, Register
from fir2hw.kinds.table import kind_of, reloading_of
from fir2hw.pipeline.encoded_stimulus import as_words, busy_words
from fir2hw.pipeline.stimulus import reach_of
from fir2hw.verification.moments import CHANGE_CLOCKS, MOST_CHANGES, moments, padded, period_of
from fir2hw.verification.vectors import WITH_INPUT, Event, Vector, answered, number_of

_MOST_STAGE_COMMITS = 32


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
        name = f"reload{count if places[1:] else ''}_running"
        if pipeline.stages[place].reloads[0].effect is Effect.BATCH:
            yield from [_between_batches(pipeline, name, beat, clocks, latency)] if place == 0 else []
        elif len(pipeline.stages) == 1:
            yield _in_mid_stream(pipeline, name, beat, clocks, is_geared)
        elif vector := _on_a_steady_level(pipeline, place, name, beat, clocks, latency):
            yield vector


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
            words = next(reloading.quiet_words(stage, random, False))
        writes += _writes(pipeline, reload, words, 0, random)
        commits.append(Event(0, -number_of(pipeline, reload.name)))
        # A filter whose words act on a whole output has no feedback, so any words have a worst input.
        if is_alone and reload.effect is Effect.OUTPUT:
            stimuli = kind_of(stage).stimuli(stage.reloaded(words))
            inputs = as_words(stimuli["extremes" if is_extreme else "noise"], pipeline.input)
    events = [*(writes[k] for k in random.permutation(len(writes))), *commits]
    return answered(pipeline, name, padded(inputs, beat), events)


def _loading(
    pipeline: Pipeline,
    place: int,
    commits: Sequence[tuple[int, int]],
    keeps_dc: bool,
    random: np.random.Generator,
) -> list[Event]:
    """The events for commits at each (position, delay). Each set is written right after the previous commit."""
    stage, events, written = pipeline.stages[place], list[Event](), 0
    (reload,), sets = stage.reloads, reloading_of(stage).quiet_words(stage, random, keeps_dc)
    for (position, delay), words in zip(commits, sets, strict=False):
        # Only a commit whose moment is exact may share its clock with an input.
        delay = 0 if position == written else max(delay, 0) if reload.effect is Effect.OUTPUT else delay
        events += _writes(pipeline, reload, words, written, random)
        events.append(Event(position, -number_of(pipeline, reload.name), delay=delay))
        written = position
    return events


def _if_moved(pipeline: Pipeline, inputs: Samples, events: Sequence[Event], by: int) -> Samples:
    """The outputs if the events in mid-stream came this many inputs later."""
    moved = [replace(event, position=event.position + by) if event.position else event for event in events]
    return answered(pipeline, "", inputs, moved).outputs


def _in_mid_stream(pipeline: Pipeline, name: str, beat: int, clocks: int, is_geared: bool) -> Vector:
    """A case for a filter by itself, with a commit at every offset within an output's work.

    A commit overtakes a beat that is in a gearbox, so there it comes a clock later, and nothing may stall.
    """
    random, period, (reload,) = np.random.default_rng(2), period_of(pipeline, beat), pipeline.reloads
    is_exact = reload.effect is Effect.INPUT
    most = min(MOST_CHANGES, max(CHANGE_CLOCKS // (4 * period * clocks + reload.words), 6))
    # Where the moment is exact, some commits follow with no input between them, and some fall within a row.
    gaps = cycle((0, 3, 2 * pipeline.channels + 1) if is_exact else (3 * period,))
    at, commits = reach_of(pipeline).memory * pipeline.input.columns // beat + 1, []
    for offset, delay in moments(period, clocks, min(most, max(20_000 // reload.words, 6)), random):
        at += next(gaps) + (0 if is_exact else (offset - at) % period)
        commits.append((at * beat, delay + is_geared))
    inputs = busy_words(pipeline.input, (at + max(3 * period, 10)) * beat, 4)
    events = _loading(pipeline, 0, commits, False, random)
    vector = replace(answered(pipeline, name, inputs, events), is_punctual=is_geared)
    if is_exact or clocks * period == 1:
        return vector
    early, late = (_if_moved(pipeline, inputs, events, by * period * beat) for by in (-1, 1))
    return replace(vector, others=np.where(late != vector.outputs, late, early))


def _between_batches(pipeline: Pipeline, name: str, beat: int, clocks: int, latency: int) -> Vector:
    """Commits just before, with and after the input that ends a batch. Each has acted before the next comes."""
    batch = pipeline.stages[0].batch * pipeline.input.columns
    gap = (-(-(latency // clocks + 16) * beat // batch) + 2) * batch
    commits = [
        (batch - beat, 0),
        (gap + batch, WITH_INPUT),
        (2 * gap + batch, 0),
        (3 * gap + batch + beat, 0),
    ]
    inputs = busy_words(pipeline.input, 3 * gap + 3 * batch, 4)
    return answered(pipeline, name, inputs, _loading(pipeline, 0, commits, False, np.random.default_rng(2)))


def _on_a_steady_level(
    pipeline: Pipeline, place: int, name: str, beat: int, clocks: int, latency: int
) -> Vector | None:
    """A case with commits to one of several stages, at many offsets within an output.

    A commit overtakes the samples that are inside earlier stages, so the model cannot tell which output is the first
    with new words. Each commit therefore falls where the input is constant, and all sets have the same gain at DC. The
    old set and the new then give the same output, but a mix of the two does not. If the stage's own input does not
    settle at that level, silence is tried; if it does not settle at all, or takes millions of samples to, there is no
    such case.
    """
    random, period, columns = np.random.default_rng(2), period_of(pipeline, beat), pipeline.input.columns
    row, per_word = math.lcm(beat, columns), pipeline.input.samples_per_word
    memory = -(-(reach_of(pipeline).memory + 2) * columns // row) * row
    slack = -(-(latency // clocks + 2 * period + 2) * beat // row) * row
    busy = -(-3 * period * beat // row) * row
    span = memory + 2 * slack + period * beat + busy
    span += -span % (period * beat)
    if span > reach_of(pipeline).affordable * columns:
        return None
    most = min(max(CHANGE_CLOCKS // 8 * beat // (span * clocks), 4), _MOST_STAGE_COMMITS)
    settled = memory + slack + -(memory + slack) % (period * beat)
    commits = [
        (turn * span + settled + offset * beat, delay)
        for turn, (offset, delay) in enumerate(moments(period, clocks, most, random))
    ]
    events = _loading(pipeline, place, [(0, 0), *commits], True, random)
    # The later stages could hide a difference, so the stage's own outputs are compared.
    before = pipeline.up_to(place + 1)
    number = number_of(before, pipeline.stages[place].reloads[0].name)
    own = [replace(event, action=number if event.action > 0 else -number) for event in events]
    for level in (signed_range(pipeline.input_bits)[1] // 3, 0):
        signal = (
            random.integers(*signed_range(pipeline.input_bits), (len(commits) + 1) * span * per_word) >> 1
        )
        for at, _ in commits:
            signal[(at - memory - slack) * per_word : (at + slack) * per_word] = level
        inputs = as_words(signal, pipeline.input)
        if np.array_equal(_if_moved(before, inputs, own, -slack), _if_moved(before, inputs, own, slack)):
            return replace(answered(pipeline, name, inputs, events), is_punctual=True)
    return None
