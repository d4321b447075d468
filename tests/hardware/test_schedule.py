import random

from fir2hw.hardware.runs import as_runs
from fir2hw.kinds.fir.hardware.scheduler import schedule
from tests.support import plain_fir, random_fir


def carried_out(plan, signal):
    """Follow a schedule for one channel, one sample a beat, in plain integers."""
    rhythm, (work,) = plan.rhythm, plan.sums
    history, total, outputs = [0] * 900, 0, []
    for index, sample in enumerate(signal):
        history.insert(0, sample)
        first = (rhythm.first_input + index) % rhythm.inputs * rhythm.steps
        for step in range(first, first + rhythm.length(first // rhythm.steps)):
            for term in (lane[step] for lane in (*work.lanes, work.centre) if lane and lane[step]):
                total += term.coefficient * (
                    history[term.near] * (not term.is_far_only)
                    + (term.far is not None and term.sign * history[term.far])
                )
            if rhythm.emits[step]:
                outputs, total = [*outputs, total], 0
    return outputs


def test_every_schedule_computes_the_filter_within_its_clocks():
    for seed in range(400):
        rng = random.Random(seed)
        up, down = rng.randint(1, 7), rng.randint(2, 9)
        block = random_fir(seed, length=rng.randint(1, 80), interpolate=up, decimate=down, output_bits="full")
        clocks = max(rng.choice([1, 2, 5, 100]), -(-up // down))
        plan = schedule(block, clocks)
        signal = [rng.randint(-2, 1) for _ in range(100)]
        assert plan.rhythm.steps <= clocks
        assert carried_out(plan, signal) == plain_fir(block, signal), seed


def test_long_and_queued_schedules_compute_the_filter_within_their_clocks():
    queued = 0
    for seed in range(150):
        rng = random.Random(seed)
        up, down = rng.choice([(3, 2), (2, 3), (7, 5), (4, 7), (11, 9), (1, 3)])
        shape = rng.choice(["even", "even", "odd", "any"])
        block = random_fir(
            seed, shape=shape, length=rng.randint(128, 400), interpolate=up, decimate=down, output_bits="full"
        )
        clocks = rng.choice([6, 13, 40, 1000])
        plan = schedule(block, clocks, may_queue=True)
        signal = [rng.randint(-2, 1) for _ in range(400 // up + 20)]
        assert plan.rhythm.clocks_per_input <= clocks
        assert carried_out(plan, signal) == plain_fir(block, signal), seed
        queued += plan.rhythm.is_queued
    assert queued > 20


def test_a_queue_lets_one_multiplier_resample_at_the_average_rate():
    block = random_fir(1, shape="any", length=2560, interpolate=160, decimate=147)
    # 16 taps for each of 160 outputs, over 147 inputs, is 17.4 products an input.
    assert [len(schedule(block, 18, may_queue=flag).lanes) for flag in (False, True)] == [2, 1]


def test_runs_give_back_their_table():
    table = [*range(90, 0, -3), None, None, *range(7, 100, 3), *range(300, 200, -3)]
    runs = as_runs(table)
    assert len(runs) == 3
    for place, value in enumerate(table):
        run = [run for run in runs if run.first <= place][-1]
        assert value in (None, run.offset + run.slope * place)
    assert as_runs(random.Random(0).sample(range(500), 200)) is None
