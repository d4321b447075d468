"""The words of a cascade at each row of a fade."""

from functools import cache

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import counter, number
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.ramp import Ramp, blended
from fir2hw.kinds.iir.changing.widening import FIRST_LAP, MOST_LAPS, WORDS, lap_aims, widening


@cache
def _next_lap(point: int) -> Evaluator:
    goal = [number(f"goal{k}", *signed_range(32), 0) for k in range(WORDS)]
    way = [number(f"way{k}", *signed_range(33), 0) for k in (3, 4)]
    is_far, shift = widening(goal[3:], way, counter("laps", MOST_LAPS + 1, 0), point)
    return Evaluator(is_far, *lap_aims(goal, is_far, shift, point))


class Course:
    """Straight laps, each from where the one before was cut short.

    `point` is the words' fraction bits if bands are widened on their way. With None there is only one lap.
    """

    def __init__(self, ramp: Ramp, start: Samples, goal: Samples, point: int | None) -> None:
        self._ramp, firsts, starts, aims = ramp, [0], [start], [goal]
        while point:
            laps, way = len(firsts) - 1, aims[-1] - starts[-1]
            words = {
                f"{name}{k}": each[k::WORDS]
                for name, each in (("goal", goal), ("way", way))
                for k in range(WORDS)
            }
            is_far, *aim = _next_lap(point)(words | {"laps": laps})
            rows = ramp.length // 2 if laps else FIRST_LAP
            firsts.append(firsts[-1] + rows)
            starts.append(blended(starts[-1], aims[-1], rows * ramp.step, ramp.weight_bits))
            aims.append(np.ravel(aim, "F"))
            if not is_far.any():
                break
        self._firsts, self._starts, self._aims = map(np.array, (firsts, starts, aims))
        self.length = firsts[-1] + ramp.length

    def words_at(self, rows: Samples, own: slice = slice(None)) -> Samples:
        lap = np.searchsorted(self._firsts, rows, "right") - 1
        weights = self._ramp.weights(rows - self._firsts[lap] + 1)[:, None]
        return blended(self._starts[lap, own], self._aims[lap, own], weights, self._ramp.weight_bits)
