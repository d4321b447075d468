"""The cases in which coefficients are reloaded."""

import math
from dataclasses import replace

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.control import NamedReload
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.encoded_stimulus import as_words, busy_words
from fir2hw.pipeline.stimulus import reach_of
from fir2hw.verification.moments import CHANGE_CLOCKS, MOST_CHANGES, moments, padded, period_of
from fir2hw.verification.vectors import COMMIT, WRITE, Event, Vector, answered, reload_actions

_MOST_STAGE_COMMITS = 32


def reload_cases(pipeline: Pipeline, beat: int, clocks: int, latency: int) -> list[Vector]:
    if pipeline.named_reloads:
        running = [
            _stage_in_mid_stream(pipeline, one, beat, clocks, latency) for one in pipeline.named_reloads
        ]
        return [*_with_named_reloads(pipeline, beat), *filter(None, running)]
    if reload_sets := kind_of(pipeline.stages[0]).reload_sets:
        return _with_sets(pipeline, reload_sets(pipeline.stages[0]), beat, clocks)
    return _with_reloads(pipeline, beat, clocks) if pipeline.reload_words else []


def _with_sets(pipeline: Pipeline, sets: list[list[int]], beat: int, clocks: int) -> list[Vector]:
    """Cases with a commit on every clock of an input's work. Each set is written right after the previous commit."""
    random, rows = np.random.default_rng(1), 40 * pipeline.channels * beat

    def loading(words: list[int], written: int, at: int, delay: int) -> list[Event]:
        order = random.permutation(len(words)).tolist() if written else range(len(words))
        return [*(Event(written, WRITE, words[k], k) for k in order), Event(at, COMMIT, delay=delay)]

    *tame, wild, extreme = sets
    vectors = [
        answered(pipeline, name, busy_words(pipeline.input, rows, 4), loading(words, 0, 0, 0))
        for name, words in (("reload_random", wild), ("reload_extreme", extreme))
    ]
    events: list[Event] = []
    at = rows // 8 // beat * beat
    for turn, (_, delay) in enumerate(moments(1, min(clocks, 2 * len(wild) + 12), 48, random)):
        # Some commits follow the one before with no input between them, and some fall within a row of channels.
        written, at = at, at + beat * (0, 3, 2 * pipeline.channels + 1)[turn % 3]
        events += loading(tame[turn % len(tame)], written, at, delay if at > written else 0)
    inputs = busy_words(pipeline.input, at + rows // 4 // beat * beat, 5)
    return [*vectors, answered(pipeline, "reload_running", inputs, events)]


def _with_named_reloads(pipeline: Pipeline, beat: int) -> list[Vector]:
    """Cases that reload each stage by itself, and then all of them with interleaved writes, before the first input."""
    random, actions, reach = np.random.default_rng(1), reload_actions(pipeline), reach_of(pipeline)
    length = (2 * reach.memory + reach.inputs_for(24) + reach.frame) * pipeline.input.columns
    inputs = padded(busy_words(pipeline.input, length, 4), beat)
    vectors = []
    for number, chosen in enumerate([*([one] for one in actions), *[list(actions)] * (len(actions) > 1)], 1):
        loaded, writes = pipeline, list[Event]()
        for one in chosen:
            size = max(signed_range(one.bits)[1] // math.isqrt(one.words * len(chosen)), 1)
            words = random.integers(-size, size, one.words, endpoint=True).tolist()
            loaded = loaded.with_taps(one.name, words)
            writes += [Event(0, actions[one][0], word, address) for address, word in enumerate(words)]
        events = (
            *(writes[k] for k in random.permutation(len(writes))),
            *(Event(0, actions[one][1]) for one in chosen),
        )
        vectors.append(replace(answered(loaded, f"reload{number}", inputs), events=events))
    return vectors


def _with_reloads(pipeline: Pipeline, beat: int, clocks: int) -> list[Vector]:
    random, count = np.random.default_rng(1), pipeline.reload_words
    low, high = signed_range(pipeline.reload_bits)
    vectors = []
    for name, words, case in (
        ("reload_random", random.integers(low, high, count, endpoint=True).tolist(), "noise"),
        ("reload_extreme", [low] * count, "extremes"),
    ):
        loaded = pipeline.reloaded(words)
        inputs = padded(
            as_words(kind_of(loaded.stages[0]).stimuli(loaded.stages[0])[case], pipeline.input), beat
        )
        events = (*(Event(0, WRITE, word, address) for address, word in enumerate(words)), Event(0, COMMIT))
        vectors.append(Vector(name, inputs, loaded.stream().push(inputs), events=events))
    return [*vectors, _reloads_in_mid_stream(pipeline, beat, clocks, random)]


def _reloads_in_mid_stream(pipeline: Pipeline, beat: int, clocks: int, random: np.random.Generator) -> Vector:
    """A case with a commit at every offset within an output. Each set is written right after the previous commit."""
    count, period, columns = pipeline.reload_words, period_of(pipeline, beat), pipeline.input.columns
    # Small enough that the sums seldom saturate, which would hide a mix of two sets.
    size = max(signed_range(pipeline.reload_bits)[1] // math.isqrt(4 * count), 1)
    most = min(MOST_CHANGES, max(CHANGE_CLOCKS // (4 * period * clocks + count), 6), max(20_000 // count, 6))
    written = at = reach_of(pipeline).memory * columns // beat + 1
    events: list[Event] = []
    commits = []
    for offset, delay in moments(period, clocks, most, random):
        at += 3 * period + (offset - at) % period
        words = random.integers(-size, size, count, endpoint=True).tolist()
        events += [
            Event(written * beat, WRITE, words[address], address)
            for address in random.permutation(count).tolist()
        ]
        events.append(Event(at * beat, COMMIT, delay=max(delay, 0)))
        commits.append((at * beat, words))
        written = at
    length = (at + 3 * period) * beat
    inputs = noise(pipeline.input_bits, 2 * length, 4)[:length]
    inputs = busy_words(pipeline.input, length, 4) if pipeline.decoder else inputs
    outputs = pipeline.stream().push(inputs)
    late, early = outputs.copy(), outputs.copy()
    for position, words in commits:
        after = pipeline.reloaded(words).stream().push(inputs)
        for version, periods in ((early, -1), (outputs, 0), (late, 1)):
            switch = pipeline.outputs_due(position + periods * period * beat)
            version[switch:] = after[switch:]
    others = np.where(late != outputs, late, early) if clocks * period > 1 else None
    return Vector("reload_running", inputs, outputs, events=tuple(events), others=others)


def _stage_in_mid_stream(
    pipeline: Pipeline, reload: NamedReload, beat: int, clocks: int, latency: int
) -> Vector | None:
    """A case with commits to one stage, at many offsets within an output.

    A commit overtakes the samples that are inside earlier stages, so the model cannot tell which output is the first
    with new taps. Each commit therefore falls where the input is constant, and each set is the same taps in another
    order. The old set and the new then give the same output, but a mix of the two does not. If the stage's own input
    does not settle at that level, silence is tried; if it does not settle at all, or takes millions of samples to,
    there is no such case.
    """
    random, period, columns = np.random.default_rng(2), period_of(pipeline, beat), pipeline.input.columns
    place = next(k for k, stage in enumerate(pipeline.stages) if reload in stage.named_reloads)
    stage, row = pipeline.stages[place], math.lcm(beat, columns)
    assert isinstance(stage, FirBlock)
    memory = -(-(reach_of(pipeline).memory + 2) * columns // row) * row
    slack = -(-(latency // clocks + 2 * period + 2) * beat // row) * row
    busy = -(-3 * period * beat // row) * row
    span = memory + 2 * slack + period * beat + busy
    span += -span % (period * beat)
    if span > reach_of(pipeline).affordable * columns:
        return None
    offsets = moments(
        period, clocks, min(max(CHANGE_CLOCKS // 8 * beat // (span * clocks), 4), _MOST_STAGE_COMMITS), random
    )
    sets = _reordered_sets(stage, reload, len(offsets) + 1, random)
    settled = memory + slack + -(memory + slack) % (period * beat)
    commits = [turn * span + settled + offset * beat for turn, (offset, _) in enumerate(offsets)]
    write, commit = reload_actions(pipeline)[reload]
    events: list[Event] = []
    for words, written, at, (_, delay) in zip(
        sets, [0, 0, *commits], [0, *commits], [(0, 0), *offsets], strict=False
    ):
        events += [Event(written, write, words[k], k) for k in random.permutation(reload.words).tolist()]
        events.append(Event(at, commit, delay=max(delay, 0)))

    for level in (signed_range(pipeline.input_bits)[1] // 3, 0):
        samples_per_word = pipeline.input.samples_per_word
        signal = (
            random.integers(*signed_range(pipeline.input_bits), (len(offsets) + 1) * span * samples_per_word)
            >> 1
        )
        for at in commits:
            signal[(at - memory - slack) * samples_per_word : (at + slack) * samples_per_word] = level
        inputs = as_words(signal, pipeline.input)
        before = replace(pipeline, stages=pipeline.stages[: place + 1])
        versions = [before.with_taps(reload.name, words).stream().push(inputs) for words in sets]
        outputs, is_certain = versions[0].copy(), True
        for at, new in zip(commits, versions[1:], strict=True):
            first, last = before.outputs_due(at - slack), before.outputs_due(at + slack)
            is_certain &= np.array_equal(outputs[first:last], new[first:last])
            outputs[first:] = new[first:]
        if not is_certain:
            continue
        exponents: tuple[int, ...] = ()
        if later := pipeline.stages[place + 1 :]:
            stream = replace(pipeline.decoded, stages=later).stream()
            outputs, exponents = stream.push(outputs), tuple(stream.exponents)
        name = f"reload{pipeline.named_reloads.index(reload) + 1}_running"
        return Vector(name, inputs, outputs, exponents, tuple(events), is_punctual=True)
    return None


def _reordered_sets(
    stage: FirBlock, reload: NamedReload, count: int, random: np.random.Generator
) -> list[list[int]]:
    """Sets of words in which every polyphase branch has the same sum."""
    size = max(signed_range(reload.bits)[1] // math.isqrt(4 * reload.words), 1)
    words = random.integers(-size, size, reload.words, endpoint=True)
    taps = np.array(stage.reload_taps)
    # A symmetric filter's centre tap counts once, where each of its other words counts twice.
    classes = np.where(2 * taps + 1 == len(stage.coefficients), -1, taps % stage.interpolate)
    sets = []
    for _ in range(count):
        for each in np.unique(classes):
            words[classes == each] = random.permutation(words[classes == each])
        sets.append(words.tolist())
    return sets
