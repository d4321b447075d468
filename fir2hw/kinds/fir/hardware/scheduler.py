"""The choice of a FIR's schedule: the fewest multipliers, and for a long filter the least memory too."""

from dataclasses import replace

from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.runs import Table, as_runs, input_runs
from fir2hw.hardware.schedule import Lane, Rhythm, Schedule
from fir2hw.kinds.fir.hardware.layouts import MANY_PHASES, layouts

_LONG_FILTER = 128  # taps
_MULTIPLIER_BITS = 8192  # the memory that one more multiplier must save
_MOST_SPARE_MULTIPLIERS = 0.1  # as a share of the fewest
_ADDRESS_BITS = 16  # for each step of a read port whose addresses come from tables
_MOST_WAITING = 60  # inputs in a queue, which then still fits the LUTs' own RAM


def schedule(
    block: FirBlock, clocks: int, samples: int = 1, outputs_per_beat: int = 1, *, may_queue: bool = False
) -> Schedule:
    """The cheapest way to do the work in `clocks` for each beat of `samples` inputs.

    With `may_queue`, inputs whose work differs may wait in a queue, so that only the average must fit.
    """
    plan = _cheapest(block, clocks, samples, outputs_per_beat, is_queued=False)
    rhythm = plan.rhythm
    is_uneven = rhythm.inputs > 1 and block.decimate % block.interpolate
    if not (may_queue and is_uneven and clocks > 1 and samples == outputs_per_beat == 1):
        return plan
    queued = _cheapest(block, clocks, 1, 1, is_queued=True)
    if queued.rhythm.clocks_per_input > clocks or queued.rhythm.most_waiting(block.channels) > _MOST_WAITING:
        return plan
    if len(queued.lanes) < len(plan.lanes):
        return queued
    # Beside the tables of many phases a queue costs little, so it is also worth a much better rate.
    averaged = replace(rhythm, is_queued=True)
    is_quicker = rhythm.inputs >= MANY_PHASES and 3 * averaged.clocks_per_input <= 2 * rhythm.steps
    if is_quicker and rhythm.most_outputs > 1 and averaged.most_waiting(block.channels) <= _MOST_WAITING:
        return replace(plan, rhythm=averaged)
    return plan


def _cheapest(block: FirBlock, clocks: int, samples: int, outputs_per_beat: int, is_queued: bool) -> Schedule:
    plans = layouts(block, clocks, samples, outputs_per_beat, keeps_zeros=False, is_queued=is_queued)
    fewest = min(plans, key=lambda plan: len(plan.lanes))
    if len(block.coefficients) < _LONG_FILTER or clocks == 1 or outputs_per_beat > 1 or block.is_half_band:
        return fewest
    # Skipping a zero breaks the run of addresses, which then need tables. So zeros may stay, if there is time for them.
    plans += [
        plan
        for plan in layouts(block, clocks, samples, 1, keeps_zeros=True, is_queued=is_queued)
        if plan.rhythm.clocks_per_input <= clocks
        and (
            block.reload
            or block.sets
            or all(any(term and term.coefficient for term in lane) for lane in plan.lanes)
        )
    ]
    most = len(fewest.lanes) * (1 + _MOST_SPARE_MULTIPLIERS)
    return min((plan for plan in plans if len(plan.lanes) <= most), key=lambda plan: _cost(block, plan))


def port_positions(lane: Lane) -> tuple[tuple[int | None, ...], tuple[int | None, ...]]:
    """For each step, how far back the lane's near port and its far port read."""
    near = tuple(term.near if term and not term.is_far_only else None for term in lane)
    return near, tuple(term.far if term else None for term in lane)


def _cost(block: FirBlock, plan: Schedule) -> int:
    """An estimate in bits of memory: the multipliers, their taps, the history and the tables of addresses."""
    bits = len(plan.lanes) * (_MULTIPLIER_BITS + plan.rhythm.total_steps * block.coefficient_bits)
    patterns = set()
    for positions in (port for lane in plan.lanes for port in port_positions(lane)):
        if read := [position for position in positions if position is not None]:
            nearest = min(read)
            bits += (max(read) - nearest + 2 * block.channels) * block.input_bits
            patterns.add(tuple(None if position is None else position - nearest for position in positions))
    return bits + _ADDRESS_BITS * sum(_table_words(pattern, plan.rhythm) for pattern in patterns)


def _table_words(positions: Table, rhythm: Rhythm) -> int:
    by_step = rhythm.for_any_input(positions)
    if by_step is None and input_runs(positions, rhythm.steps):
        return rhythm.inputs
    table = by_step or [position for step, position in enumerate(positions) if rhythm.is_taken(step)]
    runs = as_runs(table)
    return len(table) if runs is None else 4 * len(runs)
