"""The cases that a build is checked on: its stimuli, and runs in which controls change."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.base import Block
from fir2hw.blocks.decoder import pdm_bits
from fir2hw.blocks.pipeline import Pipeline, as_pipeline
from fir2hw.blocks.register import Register
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.encoded_stimulus import as_words, busy_words
from fir2hw.pipeline.stimulus import reach_of, stimuli
from fir2hw.verification.moments import CHANGE_CLOCKS, MOST_CHANGES, moments, padded, period_of
from fir2hw.verification.reload_cases import reload_cases
from fir2hw.verification.vectors import WITH_INPUT, Event, Vector, answered, number_of

_LOUD_FACTORS = 8
_LONGEST_WAIT = 2**16  # input beats between two changes of a control
_RATE_CLOCKS = 20_000  # simulated clocks for rates other than the ends of the range


def make_vectors(
    block: Block, beat: int = 1, clocks: int = 1, latency: int = 0, period: int = 1
) -> list[Vector]:
    """Inputs fill whole beats of `beat` integers, each of which takes the hardware `clocks` clocks.

    `latency` is the hardware's, in clocks. Its gearboxes are empty after each `period` of beats, so that is where
    inputs end and controls change.
    """
    pipeline = as_pipeline(block)
    beat = math.lcm(beat, pipeline.input.columns if pipeline.input.is_pdm else pipeline.input.parts)
    lanes = beat // pipeline.input.parts
    if period > 1:
        beat = math.lcm(beat * period, pipeline.input.frame_size or 1)
    clocks *= pipeline.input.samples_per_word * period
    vectors = [
        answered(pipeline, name, padded(inputs, beat)) for name, inputs in stimuli(pipeline, lanes).items()
    ]
    rates = [stage.rate_control for stage in pipeline.stages if stage.rate_control]
    if len(pipeline.controls) > len(rates):
        vectors.append(_with_controls(pipeline, beat, clocks))
    vectors += [_on_tour(pipeline, control, beat) for control in pipeline.controls if control.tour]
    vectors += [_with_rates(pipeline, control, beat, clocks) for control in rates]
    vectors += _scenes(pipeline)
    vectors += reload_cases(pipeline, beat, clocks, latency, is_geared=period > 1)
    if pipeline.input.is_pdm:
        return [replace(vector, bits=pdm_bits(vector.inputs, pipeline.input)) for vector in vectors]
    return vectors


def _scenes(pipeline: Pipeline) -> Iterator[Vector]:
    stage = pipeline.stages[0]
    for name, (samples, changes) in kind_of(stage).scenes(stage).items():
        events = [Event(position, number_of(pipeline, control), word) for position, control, word in changes]
        yield answered(pipeline, name, as_words(samples, pipeline.input), events)


def _with_controls(pipeline: Pipeline, beat: int, clocks: int) -> Vector:
    random, reach, period = np.random.default_rng(3), reach_of(pipeline), period_of(pipeline, beat)
    period = min(period, _LONGEST_WAIT)
    most = min(MOST_CHANGES, max(CHANGE_CLOCKS // (period * clocks), 8))
    # Run with the built control words first, until the filters are full.
    at = (reach.memory + reach.inputs_for(4)) * pipeline.input.columns // beat + 1
    events: list[Event] = []
    # A change of rate mutes the output for a while, which would hide the other controls, so it has its own case.
    rates = [stage.rate_control for stage in pipeline.stages]
    words = {
        n: _telling_words(one.bits, random)
        for n, one in enumerate(pipeline.controls, 1)
        if one.name not in rates
    }
    for turn, (offset, delay) in enumerate(moments(period, clocks, most, random)):
        # Every third change is followed by others on the next inputs, while its own are still in flight.
        for step in range(1 if turn % 3 else 3):
            at += 1 + (offset - at - 1) % period if step == 0 else 1
            for index, (number, source) in enumerate(words.items()):
                if index == turn % len(words) or step:
                    first = not events or events[-1].position != at * beat
                    events.append(Event(at * beat, number, next(source), delay=delay if first else 0))
        at += 2 * (period < 3)
    tail = (max(reach.frame, reach.inputs_for(4)) + min(reach.memory, 2000)) * pipeline.input.columns
    length = at * beat + tail
    # Loud enough to show a wrong word, and quiet enough that saturation does not hide it.
    slow = np.repeat(noise(pipeline.input_bits, 2 * length, 5)[:length:period], period)[:length]
    inputs = (slow >> 2) + (noise(pipeline.input_bits, 2 * length, 6)[:length] >> 3)
    inputs[random.random(length) < 0.05] = signed_range(pipeline.input_bits)[0]
    inputs = (
        busy_words(pipeline.input, length, 6) if pipeline.input.is_pdm else as_words(inputs, pipeline.input)
    )
    return answered(pipeline, "controls", padded(inputs, beat), events)


def _with_rates(pipeline: Pipeline, name: str, beat: int, clocks: int) -> Vector:
    """A case for a rate control.

    It covers both ends of the range, words beyond them, rapid changes, and other factors as time allows.
    """
    random, controls = np.random.default_rng(9), pipeline.controls
    number, control = next((n, one) for n, one in enumerate(controls, 1) if one.name == name)
    (least, most), reach = control.range, reach_of(pipeline)
    # Input beats for each unit of the factor, until outputs at a new factor have come through the whole pipeline.
    settled = (reach.memory + 4 * reach.hold + reach.frame) / control.built[0] * pipeline.input.columns / beat
    interpolates = any(stage.least_interpolation for stage in pipeline.stages if stage.rate_control == name)
    others = {n: _telling_words(one.bits, random) for n, one in enumerate(controls, 1) if not one.limits}
    plan = [
        (-1, 1.0),
        (most, 1.0),
        (least + 1, 0.1),
        (most, 0.0),
        (0, 0.3),
        (least + 1, 1.0),
        (least + 1, 0.2),
    ]
    plan += [(signed_range(control.bits)[1], 0.02)]
    factors = random.permutation(np.arange(least, most + 1))[:MOST_CHANGES].tolist()
    plan += [(factor, 1.0) for factor in factors]
    # Where a factor's gain is rounded up, full scale saturates. So some come again, with a step between the extremes.
    first_loud, steps = len(plan), list[tuple[int, int]]()
    plan += [(factor, 2.0) for factor in factors[:_LOUD_FACTORS]]
    events: list[Event] = []
    at, before, spent = 1, 1, 1.0
    for turn, (word, share) in enumerate(plan):
        factor = min(max(word, least), most)
        # An interpolator needs no more inputs to settle at a larger factor, but each of them takes longer.
        cost, stretch = (
            (factor / control.built[0], control.built[0]) if interpolates else (1, factor + before / 4)
        )
        span = math.ceil(settled * share * stretch) + int(random.integers(1, 4))
        span = min(span, max(int(reach.affordable * pipeline.input.columns / (4 * beat * cost)), 4))
        if turn < 8 or (spent + span * cost) * clocks < _RATE_CLOCKS:
            events.append(Event(at * beat, number, word, delay=int(random.integers(WITH_INPUT, clocks))))
            middle = (at + max(span // 2, 1)) * beat
            events += [Event(middle, n, next(words)) for n, words in others.items() if span > 1]
            steps += [(at * beat, span // 2 * beat)] if turn >= first_loud else []
            at, before, spent = at + span, factor, spent + span * cost
    length = (at + 2) * beat
    # Hold each level for a while, or the larger decimation factors would average it away.
    hold = beat if interpolates else min(most * beat, length)
    slow = np.repeat(noise(pipeline.input_bits, 2 * length, 5)[:length:hold], hold)[:length]
    inputs = (slow >> 1) + (noise(pipeline.input_bits, 2 * length, 6)[:length] >> 2)
    for start, half in steps:
        inputs[start : start + 2 * half] = np.repeat(signed_range(pipeline.input_bits), half)
    inputs = (
        busy_words(pipeline.input, length, 6) if pipeline.input.is_pdm else as_words(inputs, pipeline.input)
    )
    return answered(pipeline, f"rates{number}", inputs, events)


def _on_tour(pipeline: Pipeline, control: Register, beat: int) -> Vector:
    """A case that sets each word of a control's tour in turn. The first lasts until the filters are full."""
    number, reach, columns = number_of(pipeline, control.name), reach_of(pipeline), pipeline.input.columns
    events, at, row = list[Event](), 0, math.lcm(beat, columns)
    for word, samples in control.tour:
        events.append(Event(at, number, word))
        at += samples * row or (3 * period_of(pipeline, beat) + 1) * beat
        at += 0 if events[1:] else (reach.memory * columns // row + 1) * row
    place = next(place for place, stage in enumerate(pipeline.stages) if control in stage.controls)
    fading = min(math.ceil(control.ramp * pipeline.sample_period(place)), reach.affordable)
    length = at + (reach.frame + min(reach.memory, 2000) + fading) * columns
    return answered(pipeline, f"tour{number}", padded(busy_words(pipeline.input, length, 9), beat), events)


def _telling_words(bits: int, random: np.random.Generator) -> Iterator[int]:
    """The extremes, powers of two, whose products are often ties, and random words between them."""
    low, high = signed_range(bits)
    special = [low, high, 0, -1, *(1 << bit for bit in range(bits - 2, -1, -1))]
    while True:
        for word in special:
            yield int(random.integers(low, high, endpoint=True))
            yield word
