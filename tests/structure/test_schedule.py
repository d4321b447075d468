import random

from fir2hw.structure.schedule import schedule
from tests.support import plain_fir, random_fir


def carried_out(plan, signal):
    """Follow a schedule for one channel, one sample a beat, in plain integers."""
    rhythm, (work,) = plan.rhythm, plan.sums
    history, total, outputs = [0] * 200, 0, []
    for index, sample in enumerate(signal):
        history.insert(0, sample)
        first = (rhythm.first_input + index) % rhythm.inputs * rhythm.steps
        for step in range(first, first + rhythm.steps):
            for term in (lane[step] for lane in (*work.lanes, work.centre) if lane and lane[step]):
                total += term.coefficient * (
                    history[term.near] + (term.far is not None and term.sign * history[term.far])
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
