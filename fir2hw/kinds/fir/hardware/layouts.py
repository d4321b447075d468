"""The ways to lay a FIR's products out on its multipliers. `scheduler.py` chooses among them."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import count

from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.terms import Term, mirrored_phase_terms, phase_terms
from fir2hw.hardware.schedule import Rhythm, Schedule, Sum

MANY_PHASES = 8
_MANY_STEPS = 128
_FEWEST_STEPS = 2  # of an input whose length comes from a table, which takes a clock to read


@dataclass(frozen=True)
class _Output:
    beat: int  # the input beat that produces this output
    age: int  # how many of that beat's samples are newer than the output's newest
    terms: tuple[Term | None, ...]
    centre: Term | None
    is_in_halves: bool = (
        False  # True if the terms alternate between the newer and the older half of the history
    )


@dataclass(frozen=True)
class _Step:
    terms: tuple[Term | None, ...]
    centre: Term | None = None
    emits: bool = False


def layouts(
    block: FirBlock,
    clocks: int,
    samples: int,
    outputs_per_beat: int,
    *,
    keeps_zeros: bool,
    is_queued: bool = False,
) -> list[Schedule]:
    """Schedules that do the work in `clocks` for each beat, the simplest first.

    With `is_queued`, they need only do so on average.
    """
    outputs, beats = _outputs(block, samples, fold=True, keeps_zeros=keeps_zeros)
    if outputs_per_beat > 1:
        return [_side_by_side(outputs, block.channels)]
    # A change of set can fall between two channels, so an output's work cannot start before its own input has come. Nor
    # can the work of the first output after a steady start.
    waits_for_input = bool(block.sets and block.channels > 1) or block.fills_history
    is_in_turn = block.interpolate * samples > block.decimate or waits_for_input or is_queued

    def plan(work: list[_Output]) -> Schedule:
        if is_in_turn:
            return _in_turn(work, beats, clocks, block.channels, is_queued)
        return _spread(work, beats, clocks, samples, block.channels)

    if all(_is_folded(output) or not output.terms for output in outputs):
        return [plan(outputs)]
    # Not every phase is symmetric. Folding needs second read ports, and mirrored pairs need reordering, so each is used
    # only where it pays for that.
    unfolded = _outputs(block, samples, fold=False, keeps_zeros=keeps_zeros)[0]
    choices = [plan(unfolded)]
    if beats >= MANY_PHASES and block.interpolate >= MANY_PHASES:
        choices.insert(0, plan(_on_one_grid(unfolded)))
    if any(map(_is_folded, outputs)):
        choices.append(plan(outputs))
        if is_in_turn and keeps_zeros:
            choices.append(plan([output if _is_folded(output) else _in_halves(output) for output in outputs]))
    can_pair = (
        block.decimate == 1 and block.symmetry and not (block.reload or block.sets or block.is_half_band)
    )
    if is_in_turn and can_pair:
        choices.append(_in_mirrored_pairs(block, clocks, keeps_zeros))
    return choices


def _is_folded(output: _Output) -> bool:
    return any(term and term.far is not None for term in output.terms)


def _in_halves(output: _Output) -> _Output:
    """Read a phase that cannot be folded through both ports of each lane, where a folded phase has them read.

    Each port then stays within one short segment of the history.
    """
    terms: list[Term | None] = []
    for index in range((len(output.terms) + 1) // 2):
        newer, older = output.terms[index], output.terms[-1 - index]
        terms += [
            newer,
            replace(older, far=older.near, is_far_only=True) if older and older is not newer else None,
        ]
    return replace(output, terms=tuple(terms), is_in_halves=True)


def _on_one_grid(outputs: list[_Output]) -> list[_Output]:
    """Make all phases read the same samples on the same steps, idling on zeros, so no address needs a table."""
    span = max((term.near + 1 for output in outputs for term in output.terms if term), default=0)
    by_place = [{term.near: term for term in output.terms if term} for output in outputs]
    return [
        replace(output, terms=tuple(map(terms.get, range(span))))
        for output, terms in zip(outputs, by_place, strict=True)
    ]


def _centre_tap(block: FirBlock) -> int | None:
    """The index of a half-band's centre tap, which is handled apart from the others."""
    stays_half_band = block.reload in (None, "half-band")
    return len(block.coefficients) // 2 if block.is_half_band and stays_half_band else None


def _outputs(block: FirBlock, samples: int, fold: bool, keeps_zeros: bool) -> tuple[list[_Output], int]:
    up, down = block.rate_change
    beats = down // math.gcd(up * samples, down)
    centre = _centre_tap(block)
    outputs = []
    for time in range(0, beats * samples * up, down):
        due, phase = divmod(time, up)
        terms = phase_terms(block, phase, fold, keeps_zeros)
        own = next((term for term in terms if term.tap == centre), None)
        others = tuple(term for term in terms if term is not own)
        outputs.append(_Output(due // samples, samples - 1 - due % samples, others, own))
    return outputs, beats


def _placed(term: Term | None, shift: int, channels: int) -> Term | None:
    if term is None:
        return None
    far = None if term.far is None else (term.far + shift) * channels
    return replace(term, near=(term.near + shift) * channels, far=far)


def _side_by_side(outputs: list[_Output], channels: int) -> Schedule:
    sums = tuple(
        Sum(
            tuple((_placed(term, output.age, channels),) for term in output.terms),
            (_placed(output.centre, output.age, channels),) if output.centre else None,
        )
        for output in outputs
    )
    return Schedule(Rhythm(1, (True,)), sums, spread=False)


def _terms_at(output: _Output, index: int, length: int, lanes: int, dealt: bool) -> list[Term | None]:
    """The lanes' terms on one step.

    Each lane takes `length` consecutive terms, which keeps its reads close together. With `dealt`, the terms are dealt
    out to the lanes in turn.
    """
    if output.is_in_halves:
        index = 2 * index if 2 * index < length else 2 * index - length + 1
    picks = [index * lanes + lane if dealt else lane * length + index for lane in range(lanes)]
    return [output.terms[pick] if index < length and pick < len(output.terms) else None for pick in picks]


def _in_turn(
    outputs: list[_Output], beats: int, clocks: int, channels: int, is_queued: bool = False
) -> Schedule:
    """The schedule for several outputs from each input, computed one after another."""
    by_beat: list[list[_Output]] = [[] for _ in range(beats)]
    for output in outputs:
        by_beat[output.beat].append(output)

    def length(output: _Output, lanes: int) -> int:
        grain = 1 + output.is_in_halves
        return max(grain * -(-len(output.terms) // (grain * lanes)), 1)

    def lengths_with(lanes: int) -> list[int]:
        return [sum(length(output, lanes) for output in group) for group in by_beat]

    def fits(lanes: int) -> bool:
        if is_queued:
            return sum(max(each, _FEWEST_STEPS) for each in lengths_with(lanes)) <= clocks * beats
        return max(lengths_with(lanes)) <= clocks

    most = max(max(len(output.terms) for output in outputs), 1)
    lanes = 1 + bisect_left(range(1, most), True, key=fits)
    steps = max(lengths_with(lanes))
    program: list[_Step] = []
    for beat, group in enumerate(by_beat):
        for output in group:
            size = length(output, lanes)
            for index in range(size):
                terms = tuple(
                    _placed(t, output.age, channels) for t in _terms_at(output, index, size, lanes, False)
                )
                is_last = index == size - 1
                program.append(
                    _Step(terms, _placed(output.centre, output.age, channels) if is_last else None, is_last)
                )
        program += [_Step((None,) * lanes)] * ((beat + 1) * steps - len(program))
    return _without_padding(_assembled(program, steps, 0, spread=False), lengths_with(lanes), is_queued)


def _without_padding(plan: Schedule, lengths: list[int], is_queued: bool = False) -> Schedule:
    """Over a long cycle, idle steps that pad the shorter inputs would lengthen every table, so they are skipped."""
    rhythm, lengths = plan.rhythm, [max(length, _FEWEST_STEPS) for length in lengths]
    is_long = rhythm.inputs >= MANY_PHASES or len(rhythm.emits) > _MANY_STEPS
    if (is_long or is_queued) and min(lengths) < rhythm.steps:
        return replace(plan, rhythm=replace(rhythm, lengths=tuple(lengths), is_queued=is_queued))
    return plan


def _in_mirrored_pairs(block: FirBlock, clocks: int, keeps_zeros: bool) -> Schedule:
    work: list[tuple[tuple[Term, ...], tuple[int, ...]]] = []
    for phase in range(block.interpolate):
        mirror = (len(block.coefficients) - 1 - phase) % block.interpolate
        if phase == mirror:
            doubled = (
                replace(term, coefficient=2 * term.coefficient)
                for term in phase_terms(block, phase, keeps_zeros=keeps_zeros)
            )
            work.append((tuple(doubled), (phase,)))
        elif phase < mirror:
            sums, differences = mirrored_phase_terms(block, phase, keeps_zeros)
            work += [(sums, ()), (differences, (mirror, phase))]
    plan = _in_turn([_Output(0, 0, terms, None) for terms, _ in work], 1, clocks, block.channels)
    return replace(plan, completes=tuple(phases for _, phases in work))


def _spread(outputs: list[_Output], beats: int, clocks: int, samples: int, channels: int) -> Schedule:
    """The schedule for at most one output from each input. Each output accumulates over the inputs since the last."""
    span = beats // len(outputs)
    most = max(max(len(output.terms) for output in outputs), 1)
    for lanes in count(-(-most // (span * clocks))):
        length = -(-most // lanes)
        steps = -(-length // span)
        program = [_Step((None,) * lanes)] * (beats * steps)
        for output in outputs:
            for slot in range(-(-length // steps) * steps):
                early, back = divmod(slot, steps)
                # Across inputs the oldest samples go first, since the newest have not come yet.
                index = slot if length > steps else steps - 1 - back
                shift = output.age - early * samples
                terms = tuple(
                    _placed(t, shift, channels) for t in _terms_at(output, index, length, lanes, samples > 1)
                )
                centre = None if slot else _placed(output.centre, shift, channels)
                # The cycle is rotated by one input, so that it ends with the first output after a reset.
                program[(output.beat - early - 1) % beats * steps + steps - 1 - back] = _Step(
                    terms, centre, not slot
                )
        if all(term is None or term.near >= 0 for step in program for term in step.terms):
            plan = _assembled(program, steps, beats - 1, spread=length > steps)
            working = {place // steps for place, step in enumerate(program) if step.emits or any(step.terms)}
            lengths = [steps * (beat in working) for beat in range(beats)]
            return _without_padding(plan, lengths) if len(outputs) > 1 else plan
    raise AssertionError("one step for each output always fits")


def _assembled(program: list[_Step], steps: int, first_input: int, spread: bool) -> Schedule:
    lanes = tuple(lane for lane in zip(*(step.terms for step in program), strict=True) if any(lane))
    centre = tuple(step.centre for step in program)
    rhythm = Rhythm(steps, tuple(step.emits for step in program), first_input)
    return Schedule(rhythm, (Sum(lanes, centre if any(centre) else None),), spread)
