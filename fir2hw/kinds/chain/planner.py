"""Ways to split a rate change into stages.

A plan is laid out as a decimator, from the high rate down; an interpolator is the same stages reversed. Each early
stage removes only what would alias onto the wanted band. The last is designed against the actual response of the
others, so it compensates for their droop and adds only the attenuation that they lack.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fir2hw import limits
from fir2hw.analysis.cascade import Link, equivalent, magnitude_curve
from fir2hw.analysis.response import Curve, Floats, Response
from fir2hw.analysis.target import Target, Zone, target_of
from fir2hw.arithmetic.divisors import divisors
from fir2hw.cores import Cpu
from fir2hw.kinds.fir.cic.moving_sums import decimator_additions
from fir2hw.kinds.fir.pdm_tables import MOST_COLUMNS, nibble_columns, table_columns, table_instructions
from fir2hw.methods.equiripple import MOST_TAPS
from fir2hw.methods.job import Job
from fir2hw.methods.sketch import Sketch
from fir2hw.spec.fir import ChainGoal, Filter

ADD_COST = 0.08  # the cost of an addition, in multiplies; it keeps a CIC from counting as free
_INSTRUCTIONS_PER_MULTIPLY = 5  # including its loads and additions, on words too wide for a dual multiply
_STAGE_INSTRUCTIONS = 2.5  # the overhead of calling a stage, for each sample of a block of 64
_OUTPUT_INSTRUCTIONS = 8
_FIR_CODE_BYTES, _CIC_CODE_BYTES, _CIC_ORDER_BYTES = 350, 200, 40  # about, on a Cortex-M4
_MOST_DROOP = 0.25
_MOST_CIC_ORDER = 8
_CIC_REGISTER_BITS = 64


@dataclass(frozen=True)
class Step:
    """A stage of a plan. `edge` is where its stopband starts, as a fraction of the high rate's Nyquist."""

    kind: str  # "cic", "half-band" or "general"
    factor: int
    edge: float
    order: int = 0


Plan = tuple[Step, ...]


class Planner:
    has_open_width = False  # if True, a very long filter may be sized on a scaled-down `Sketch`
    makeup = 1.0  # a gain that the plan's last filter gets, for a CIC before the chain
    lanes = 1  # the samples of a channel that the hardware gets in a clock
    small_channels = 0  # if not 0, plans are ranked by the bytes of small C for this many channels

    def __init__(
        self, goal: ChainGoal, input_bits: int, core: Cpu | None = None, by_tables: bool = False
    ) -> None:
        """With a `core`, plans are ranked by their instruction count on it, and not by multiplies.

        `by_tables` means that the core runs the first stage on PDM by table look-ups, each of which covers eight taps
        of any FIR.
        """
        self.goal, self.input_bits, self.core = goal, input_bits, core
        self.by_tables = by_tables and goal.interpolate == 1
        self.target = target_of(goal.bands, goal.rate)
        self.factor = goal.decimate * goal.interpolate
        passbands = [zone for zone in self.target.zones if not zone.is_stop]
        self.pass_edge = max(zone.stop for zone in passbands)
        self.tail = [zone for zone in self.target.ordered if zone.start >= self.pass_edge]
        self.stop_edge = self.tail[0].start if self.tail else 1.0
        level = self.target.level
        self.ripple = min(zone.tolerance or math.inf for zone in passbands) / level
        self.leak = min((zone.tolerance or math.inf for zone in self.tail), default=level) / level
        self.is_plain = [zone.gains for zone in passbands] == [(1, 1)] and self.target.ordered[0] in passbands

    @property
    def single(self) -> Plan:
        return (Step("general", self.factor, self.stop_edge),)

    @property
    def can_split(self) -> bool:
        """True if the rate only rises or only falls, and the wanted band lies below the low rate's Nyquist."""
        is_one_way = (self.goal.decimate > 1) != (self.goal.interpolate > 1)
        return is_one_way and self.pass_edge < min(1 / self.factor, self.stop_edge) and bool(self.tail)

    def plans(self) -> list[Plan]:
        """Every plan that may work, the cheapest by estimate first."""
        if not self.can_split:
            return [self.single]
        costs = {plan: self.estimate(plan) for plan in self._every_plan()}
        ranked = sorted((plan for plan in costs if costs[plan] < math.inf), key=lambda plan: costs[plan])
        return ranked or [self.single]

    def _every_plan(self) -> Iterator[Plan]:
        # Aliases may fall in the transition band if the last stage attenuates them enough there.
        guarded = (self.stop_edge, (self.pass_edge + self.stop_edge) / 2, self.pass_edge)
        for kinds, guard in product(_splits(self.factor), guarded):
            steps, nyquist = [], 1.0
            for kind, factor in kinds[:-1]:
                nyquist /= factor
                edge = max(2 * nyquist - guard, self.stop_edge)
                steps.append(Step(kind, factor, edge, self._cic_order(factor, edge) if kind == "cic" else 0))
            kind, factor = kinds[-1]
            if kind == "general":
                yield (*steps, Step(kind, factor, self.stop_edge))
            elif self.is_plain and not any(step.order for step in steps):
                yield (*steps, Step(kind, factor, min(self.stop_edge, nyquist - self.pass_edge)))

    def _cic_order(self, factor: int, edge: float) -> int:
        """The lowest CIC order that attenuates the first alias enough, relative to the frequency that it lands on."""
        ratio = math.sin(math.pi * abs(2 / factor - edge) / 2) / math.sin(math.pi * min(edge, 1.0) / 2)
        return (
            math.ceil(math.log(0.95 * self.leak) / math.log(ratio)) if 0 < ratio < 1 else limits.CIC_ORDER + 1
        )

    def estimate(self, plan: Plan) -> float:
        """The plan's cost for each sample at the high rate.

        It counts multiplies plus discounted additions or, with a core, instructions. For small C, it counts bytes.
        """
        total, instructions, size, nyquist = 0.0, 0.0, 0.0, 1.0
        per_tap = self.core.instructions_per_tap if self.core else 0
        for index, step in enumerate(plan):
            is_last, rate = index == len(plan) - 1, nyquist / step.factor
            if step.kind == "cic":
                if not self._is_usable_cic(step):
                    return math.inf
                total += ADD_COST * self.cic_additions(step.order, step.factor)
                taps: float = step.order * step.factor
                instructions += nyquist * (step.order + 4) + rate * 9 * step.order
            elif step.kind == "half-band":
                width = (2 * step.edge - nyquist) / nyquist
                if width <= 0 or nyquist - step.edge < self.pass_edge * (1 - 1e-9):
                    return math.inf
                taps = estimated_length(min(self.leak, self.ripple), min(self.leak, self.ripple), width)
                total += rate * math.ceil((taps + 1) / 4) * (1 + 2 * ADD_COST)
                instructions += rate * taps * per_tap * 0.6
            else:
                width = (min(step.edge, nyquist) - self.pass_edge) / nyquist
                taps = estimated_length(self.ripple / (1 if is_last else 4), self.leak, width)
                if step.edge >= nyquist:
                    taps = 7  # no stopband is left, so this stage only compensates for droop
                if taps > MOST_TAPS or (step.edge >= nyquist and not is_last):
                    return math.inf
                # Mirrored taps of an interpolator mostly fall in different phases, and cannot be paired.
                folds = self.goal.interpolate == 1 or step.factor <= 2
                total += rate * taps * ((0.5 if folds else 1) + ADD_COST)
                instructions += rate * taps * per_tap
            instructions += _STAGE_INSTRUCTIONS + rate * _OUTPUT_INSTRUCTIONS
            if self.by_tables and index == 0:
                total = table_cost(taps, step.factor)
            size += self.stage_bytes(index, step.kind, taps, step.factor, step.order)
            nyquist = rate
        return size if self.small_channels else instructions if self.core else total

    def cic_additions(self, order: int, factor: int) -> float:
        """For each sample at the high rate. A decimator needs more where that is several samples a clock."""
        return decimator_additions(order, factor, self.lanes if self.goal.interpolate == 1 else 1)

    def stage_bytes(self, index: int, kind: str, taps: float, factor: int, order: int) -> float:
        """An estimate of the flash and RAM of a plan's stage, in small C."""
        if self.by_tables and index == 0:
            table: float = 4 * 16 * nibble_columns(math.ceil(taps), factor)
            return _FIR_CODE_BYTES + table + 4 * self.small_channels * taps / factor
        if kind == "cic":
            return _CIC_CODE_BYTES + order * (_CIC_ORDER_BYTES + 12 * self.small_channels)
        falls = self.goal.interpolate == 1
        table = 2 * taps * (0.25 if kind == "half-band" else 0.5 if falls else 1)
        history = 1.125 * taps / (1 if falls else factor) + 16
        is_narrow = self.input_bits <= 16 and index == 0 and (falls or factor == self.factor)
        return _FIR_CODE_BYTES + table + (2 if is_narrow else 4) * self.small_channels * history

    def _is_usable_cic(self, step: Step) -> bool:
        angle = math.pi * self.pass_edge / 2
        droop = abs(math.sin(step.factor * angle) / (step.factor * math.sin(angle))) ** step.order
        # An interpolating CIC takes the wider samples of the stage before it.
        width = self.input_bits if self.goal.interpolate == 1 else min(self.input_bits + 6, 32)
        return (
            1 <= step.order <= _MOST_CIC_ORDER
            and step.order * step.factor < limits.TAPS
            and droop >= _MOST_DROOP
            and width + step.order * math.log2(step.factor) <= _CIC_REGISTER_BITS
        )

    def job(self, plan: Plan, before: Sequence[Floats]) -> Job:
        """The next stage's problem, given the taps (as signal gains) of the plan's stages so far."""
        step, nyquist = plan[len(before)], 1 / math.prod(step.factor for step in plan[: len(before)])
        table = Filter(
            rate=self.goal.rate * nyquist,
            decimate=step.factor if self.goal.decimate > 1 else 1,
            interpolate=step.factor if self.goal.interpolate > 1 else 1,
            where="chain",
        )
        is_last, edge = len(before) == len(plan) - 1, step.edge / nyquist
        if plan == self.single:
            table = replace(table, decimate=self.goal.decimate, interpolate=self.goal.interpolate)
            is_quick = (
                self.has_open_width
                and Sketch.of(Job(table, self.target))
                and self._single_length() < 0.85 * MOST_TAPS
            )
            method = "window" if self._single_length() > MOST_TAPS / 2 and not is_quick else "equiripple"
            return Job(replace(table, method=method), self.target)
        if step.kind == "cic":
            return Job(replace(table, method="cic", order=step.order), Target())
        if step.kind == "half-band":
            tolerance = min(
                0.95 * self.leak, self.ripple / (len(plan) if plan[-1].kind == "half-band" else 2)
            )
            zones = Zone(0.0, 1 - edge, (1.0, 1.0), tolerance), Zone(edge, 1.0, (0.0, 0.0), tolerance)
            return Job(replace(table, method="half-band"), Target(zones))
        if not is_last:
            passband = Zone(0.0, self.pass_edge / nyquist, (1.0, 1.0), self.ripple / max(len(plan), 4))
            return Job(table, Target((passband, Zone(edge, 1.0, (0.0, 0.0), 0.95 * self.leak))))
        method = "cic-compensator" if plan[0].kind == "cic" else "equiripple"
        return Job(replace(table, method=method), self._last_target(plan, before, nyquist))

    def _single_length(self) -> float:
        widths = [upper.start - lower.stop for lower, upper in self.target.steps]
        return estimated_length(self.ripple, self.leak, max(min(widths, default=1.0), 1e-12))

    def _last_target(self, plan: Plan, before: Sequence[Floats], nyquist: float) -> Target:
        stretches = [
            nyquist * math.prod(step.factor for step in plan[:index]) for index in range(len(before))
        ]
        shape = magnitude_curve(list(zip(before, stretches, strict=True)))
        zones = [
            Zone(
                zone.start / nyquist,
                zone.stop / nyquist,
                zone.gains,
                0.999 * (zone.tolerance or 0),
                shape=shape,
            )
            for zone in self.target.ordered
            if zone not in self.tail
        ]
        if self.stop_edge < nyquist:
            envelope = self._alias_envelope(plan, before, nyquist)
            tolerance = 0.995 * self.leak * self.target.level
            zones.append(Zone(self.stop_edge / nyquist, 1.0, (0.0, 0.0), tolerance, shape=envelope))
        return Target(tuple(zones))

    def _alias_envelope(self, plan: Plan, before: Sequence[Floats], nyquist: float) -> Curve:
        """For each frequency of the last stage, the earlier stages' largest gain at any alias of it."""
        whole = equivalent([Link(taps, 1, step.factor) for taps, step in zip(before, plan, strict=False)])
        gains = Response(whole.taps, density=128 if len(whole.taps) < 10_000 else 16, magnitude=True).grid
        grid, own = np.linspace(0, 1, len(gains)), np.linspace(0, 1, 2049 if whole.down < 512 else 513)
        images = np.arange(whole.down)[:, None]
        sources = (images + np.where(images % 2, 1 - own, own)) * nyquist
        strictness = np.zeros(sources.shape)
        for zone in self.tail:
            inside = (sources >= zone.start - nyquist / 1024) & (sources <= zone.stop + nyquist / 1024)
            share = self.leak * self.target.level / (zone.tolerance or math.inf)
            strictness = np.maximum(strictness, inside * share)
        envelope = (np.interp(sources, grid, gains) * strictness).max(axis=0)
        return lambda frequencies: np.interp(frequencies, own, envelope)


def table_cost(taps: float, decimate: int) -> float:
    """The cost of a first stage done by byte look-up tables, in multiplies for each input bit.

    A stage whose tables are too large is penalised, so that it ranks last.
    """
    cost = table_instructions(taps, decimate) / _INSTRUCTIONS_PER_MULTIPLY
    return cost if table_columns(math.ceil(taps), decimate) <= MOST_COLUMNS else 4 * cost + 1


def estimated_length(ripple: float, leak: float, width: float) -> float:
    """Kaiser's formula for an equiripple filter. `width` is the transition, as a fraction of Nyquist."""
    return max(-10 * math.log10(ripple * leak) - 13, 4.0) / (7.3 * width) + 1


def _splits(factor: int) -> Iterator[list[tuple[str, int]]]:
    """Every split into a CIC, up to two general stages, any number of half-bands and a last stage.

    Only the last stage is required.
    """
    for cic in divisors(factor):
        for first in divisors(factor // cic):
            for second in divisors(factor // cic // first) if first > 1 else [1]:
                head = [("cic", cic), ("general", first), ("general", second)]
                stages, rest = [stage for stage in head if stage[1] > 1], factor // cic // first // second
                while len(stages) < limits.STAGES:
                    yield [*stages, ("general", rest)]
                    if rest == 2:
                        yield [*stages, ("half-band", 2)]
                    if rest % 2:
                        break
                    stages, rest = [*stages, ("half-band", 2)], rest // 2
