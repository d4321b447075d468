"""The ways to bring a narrow band down to a low rate, ranked by length formulas.

A band that lies between two multiples of half the low rate folds onto the low rate's spectrum whole, and the
interpolators pick the same image again. This is bandpass sampling, and it needs no mixer wherever the band lies.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fir2hw.analysis.target import Target, Zone
from fir2hw.cores import Cpu
from fir2hw.kinds.chain.planner import estimated_length
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.structures.multirate.block import MOST_FACTOR, MOST_STEPS
from fir2hw.kinds.fir.structures.multirate.periodic import strictest_band
from fir2hw.kinds.fir.structures.plans import Bands, direct_taps, interpolating, merged_bands

_LARGEST_STEP = 16  # the tuned loops interpolate by no more
_HALF_BAND_SHARE = 0.6  # what its taps cost against another filter's, since every other one is 0
_SPUR_SHARE = 0.5  # in amplitude, of all the error that a stated SNR allows
_FILTER_MULTIPLIES = 0.25  # keeps a further pair of filters from counting as free
_CALL_INSTRUCTIONS, _OUTPUT_INSTRUCTIONS = 130, 5


@dataclass(frozen=True)
class Step:
    """One change of rate, and the narrow bands at the higher of its two rates."""

    factor: int
    bands: Bands

    def target(self, ripple: float, leak: float) -> Target:
        """It passes the bands that are not 0, and stops all that would fold onto them or onto their transitions."""
        first, last, factor = self.bands[0], self.bands[-1], self.factor
        low, high = first.stop if first.is_stop else 0.0, last.start if last.is_stop else 1.0
        passed = [zone for zone in self.bands if not zone.is_stop]
        start, stop, below = passed[0].start, passed[-1].stop, int(low * factor)
        # Of two transitions, a wider one would only let the gain overshoot.
        width = min(
            start - (2 * below / factor - low) if below else math.inf,
            2 * (below + 1) / factor - high - stop if below + 1 < factor else math.inf,
        )
        has_lower, has_upper = below > 0, below + 1 < factor
        zones = [Zone(0.0, start - width, (0.0, 0.0), leak)] if has_lower else []
        zones.append(Zone(start if has_lower else 0.0, stop if has_upper else 1.0, (1.0, 1.0), ripple))
        zones += [Zone(stop + width, 1.0, (0.0, 0.0), leak)] if has_upper else []
        return Target(tuple(zones))

    def cheapest(self, ripple: float, leak: float) -> tuple[str, Target, float]:
        """The method and the bands of its filter, and about how many taps that costs."""
        target = self.target(ripple, leak)
        lower, upper, *_ = target.zones
        options = [("equiripple", target, estimated_length(ripple, leak, upper.start - lower.stop))]
        if self.factor == 2 and upper.is_stop:
            tolerance, edge = min(ripple, leak), upper.start
            zones = Zone(0.0, 1 - edge, (1.0, 1.0), tolerance), replace(upper, tolerance=tolerance)
            taps = _HALF_BAND_SHARE * estimated_length(tolerance, tolerance, 2 * edge - 1)
            options.append(("half-band", Target(zones), taps))
        return min(options, key=lambda option: option[2])


@dataclass(frozen=True)
class Plan:
    """The filter is a narrow one, or with a `level`, a delay at that gain minus a narrow one."""

    level: float
    steps: tuple[Step, ...]
    core: Bands  # at the lowest rate
    zone: int  # how many multiples of half that rate lie below the band
    leak: float  # what the narrow filter's spurs may be together, over its gain

    @property
    def factor(self) -> int:
        return math.prod(step.factor for step in self.steps)

    @property
    def ripple(self) -> float:
        """That of a step. The core makes up for it, which is cheap at its low rate."""
        ripple = min((zone.tolerance or 1) / zone.level for zone in self.core if not zone.is_stop)
        return min(max(2 * ripple, 0.002), 0.02)

    @property
    def alias_leak(self) -> float:
        """A sine at a multiple of the low rate aliases from both sides at once, which doubles its power."""
        return 0.68 * self.leak

    @property
    def image_leak(self) -> float:
        """A sine has many images, whose powers add."""
        return 0.95 * self.leak / math.sqrt(sum(step.factor - 1 for step in self.steps))

    def estimate(self, cpu: Cpu | None) -> float:
        """Instructions on the core for each input, or else multiplies."""
        rate, filters = 1.0, list[tuple[float, float, float, bool]]()  # taps, low rate, outputs, if it folds
        for step in self.steps:
            down, up = (step.cheapest(self.ripple, leak)[2] for leak in (self.alias_leak, self.image_leak))
            low = rate / step.factor
            filters += [(down, low, low, True), (up, low, rate, step.factor == 2)]
            rate = low
        filters.append((2.2 * direct_taps(self.core), rate, rate, True))
        if not cpu:
            return sum(taps * low / (1 + folds) + _FILTER_MULTIPLIES for taps, low, _, folds in filters)
        # A loop that gets few windows a call shares fewer of its loads.
        return sum(
            taps * low * cpu.instructions_per_tap * min(1 + 3 / (PIECE * low), 2.2)
            + _OUTPUT_INSTRUCTIONS * outputs
            + _CALL_INSTRUCTIONS / PIECE
            for taps, low, outputs, _ in filters
        )


def multirate_plans(target: Target, cpu: Cpu | None, snr_db: float | None = None) -> list[Plan]:
    """The cheapest first. With `snr_db`, the spurs also stay well below the error that it allows."""
    bands, limit = merged_bands(target), target.zones[strictest_band(target)].tolerance or 1.0
    limit = limit if snr_db is None else min(limit, _SPUR_SHARE * 10 ** (-snr_db / 20))
    plans = []
    for level in sorted({bands[0].gains[0], bands[-1].gains[0]}):
        # In a complement's stopband, the narrow filter's ripple and its images share the limit.
        share = 0.7 if level else 1.0
        narrow = tuple(
            Zone(
                zone.start,
                zone.stop,
                (level - zone.gains[0] if level else zone.gains[0],) * 2,
                min(zone.tolerance or 1, limit)
                if zone.gains[0] == level
                else (zone.tolerance or 1) * (share if zone.is_stop else 1),
            )
            for zone in bands
        )
        low = narrow[0].stop if narrow[0].is_stop else 0.0
        gain, faintest = Target(narrow).level, min(Target(narrow).stop_levels)
        # Far from the band, a sine leaks through both a decimator and an interpolator, and keeps its frequency.
        leak = min(share * limit / gain, math.sqrt(share * faintest / gain))
        for steps, core in _descents(narrow, MOST_FACTOR, MOST_STEPS):
            zone = int(low * math.prod(step.factor for step in steps))
            plans.append(Plan(level, steps, core, zone, leak))
    return sorted(plans, key=lambda plan: plan.estimate(cpu))


def _descents(bands: Bands, most_factor: int, most_steps: int) -> Iterator[tuple[tuple[Step, ...], Bands]]:
    for factor in range(2, min(_LARGEST_STEP, most_factor) + 1) if most_steps else ():
        for folded, _ in interpolating(bands, factor):
            step = Step(factor, bands)
            yield (step,), folded
            for later, core in _descents(folded, most_factor // factor, most_steps - 1):
                yield (step, *later), core
