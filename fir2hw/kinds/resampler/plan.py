"""The stages of a resampler: which ones, and their integers.

One half-band makes the sharp cut, between the lower rate and twice that. The awkward part of the ratio is taken at
the higher rate, where the transition is wide and a dozen taps do. Further half-bands may cover whole octaves.

A word of 16 bits between the stages does not help on AVX2 (11% slower one way, 9% faster the other), since the taps
stay wide.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Target, Zone
from fir2hw.blocks.fir import FirBlock
from fir2hw.kinds.resampler.farrow import DEGREE, MOST_SEGMENTS, FarrowBlock
from fir2hw.kinds.resampler.kernel import Kernel, estimated_taps, shortest_kernel
from fir2hw.kinds.resampler.link import FARROW_PHASES, PhasedLink, prototype_of
from fir2hw.kinds.resampler.table import Resampler
from fir2hw.methods.designer import Designer
from fir2hw.methods.job import Job
from fir2hw.quantize.formats import most_fraction_bits
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import Fixed

_MOST_POLYPHASE_TAPS = 8192  # past this, a Farrow filter's small table is worth its extra multiplies
_MOST_DIRECT_TAPS = 600
_MOST_SHORT_TAPS = 32
_MOST_DOUBLINGS = 4
_TAPS_PER_MULTIPLY = 1000  # a table of this size is counted as one more multiply for each output
_OVERHEAD = 3  # the overhead of each output of a stage, in multiplies


@dataclass(frozen=True)
class Step:
    """`kind` is "half-band", "equiripple", "polyphase" or "farrow". Edges and `rate`, its input's, are in Hz."""

    kind: str
    rate: float
    ratio: Fraction
    passband: float
    stop_edge: float


Plan = tuple[Step, ...]


@dataclass(frozen=True)
class Designed:
    """A step in floating point: a prototype whose every phase has a gain of about 1, or a kernel."""

    step: Step
    link: Link


@dataclass(frozen=True, kw_only=True)
class KernelLink(PhasedLink):
    kernel: Kernel


def _length(step: Step, goal: Resampler) -> float:
    """The step's estimated length, in periods of its input."""
    deviation = goal.leak if step.kind == "half-band" else goal.deviation / 2
    return estimated_taps((step.stop_edge - step.passband) / step.rate, deviation, goal.leak / 2)


def estimated_cost(plan: Plan, goal: Resampler) -> float:
    """Multiplies for each output of the resampler."""
    total = 0.0
    for step in plan:
        up, taps = step.ratio.numerator, _length(step, goal)
        share = {"half-band": 0.25, "farrow": DEGREE + 1}.get(step.kind, 0.5 if up == 1 else 1)
        total += (taps * share + _OVERHEAD) * step.rate * step.ratio / goal.to
        total += taps * (up if step.kind != "farrow" else 48) / _TAPS_PER_MULTIPLY
    return total


def plans(goal: Resampler) -> list[Plan]:
    """The cheapest by estimate first."""
    return sorted(_every_plan(goal), key=lambda plan: estimated_cost(plan, goal))


def _every_plan(goal: Resampler) -> Iterator[Plan]:
    rate, ratio, passband, edge = goal.rate, goal.ratio, goal.passband, goal.stop_edge

    def fractional(rate: float, ratio: Fraction, stop_edge: float) -> list[Step]:
        step = Step("polyphase", rate, ratio, passband, stop_edge)
        if (
            goal.tunable
            or ratio.numerator * _length(step, goal) > _MOST_POLYPHASE_TAPS
            or ratio.denominator > _MOST_POLYPHASE_TAPS
        ):
            return [replace(step, kind="farrow")]
        if ratio.numerator < 8:
            return [replace(step, kind="equiripple")] if ratio != 1 else []
        return [step]

    def half_band(rate: float, ratio: Fraction, kept: float) -> Step:
        return Step("half-band", rate, ratio, kept, min(rate, float(rate * ratio)) - kept)

    direct = Step("equiripple", rate, ratio, passband, edge)
    if not goal.tunable and ratio.numerator * _length(direct, goal) <= _MOST_DIRECT_TAPS:
        yield (direct,)
    elif _length(direct, goal) <= _MOST_SHORT_TAPS and ratio > Fraction(1, 4):
        yield tuple(fractional(rate, ratio, edge))
    if ratio >= 1:
        steps: list[Step] = []
        for _ in range(_MOST_DOUBLINGS):
            steps.append(half_band(rate, Fraction(2), edge if steps else passband))
            rate, ratio = 2 * rate, ratio / 2
            yield (*steps, *fractional(rate, ratio, rate - edge))
            if ratio < 2:
                break
        return
    steps, last = [], half_band(2 * goal.to, Fraction(1, 2), passband)
    while True:
        if 2 * ratio > Fraction(1, 4):
            yield (*steps, *fractional(rate, 2 * ratio, 2 * goal.to - edge), last)
        if 2 * ratio > Fraction(2, 3):
            return
        steps.append(half_band(rate, Fraction(1, 2), edge))
        rate, ratio = rate / 2, 2 * ratio


def designed(plan: Plan, goal: Resampler, share: float) -> list[Designed]:
    """Each step may use `share` of the leak that is allowed, and its part of the ripple."""
    leak = share * goal.leak
    # A half-band's ripple equals its leakage, which usually leaves nearly all of the ripple budget to the other step.
    halves = min(leak, goal.deviation / (2 * len(plan)))
    deviation = 0.9 * (goal.deviation - halves * sum(step.kind == "half-band" for step in plan))
    return [
        Designed(step, _link(step, *((halves, halves) if step.kind == "half-band" else (deviation, leak))))
        for step in plan
    ]


def _link(step: Step, deviation: float, leak: float) -> Link:
    up, down = step.ratio.numerator, step.ratio.denominator
    if step.kind in ("polyphase", "farrow"):
        kernel = shortest_kernel(step.passband / step.rate, step.stop_edge / step.rate, deviation, leak)
        if step.kind == "farrow":
            return KernelLink(kernel.polyphase(FARROW_PHASES), up, down, rows_at=kernel.at, kernel=kernel)
        return Link(kernel.polyphase(up), up, down)
    nyquist = step.rate * up / 2
    if step.stop_edge >= nyquist:
        return Link(np.ones(1), up, down)
    # Every image leaks as much as the first, and their powers add.
    leak /= math.sqrt(max(up - 1, 1))
    zones = (
        Zone(0, step.passband / nyquist, (1, 1), deviation),
        Zone(step.stop_edge / nyquist, 1, (0, 0), leak),
    )
    designer = Designer(Job(Filter(method=step.kind, rate=2 * nyquist, where="resampler"), Target(zones)))
    return Link(designer.at(designer.fewest()).taps * up, up, down)


def quantized(
    stage: Designed, bits: int, fixed: Fixed, name: str, control: str | None, leak: float, gain: float
) -> FirBlock | FarrowBlock:
    """On one real channel, with an output as wide as the input."""
    link = stage.link
    values = gain * (_segments(link.kernel, leak).reshape(-1) if isinstance(link, KernelLink) else link.taps)
    fraction_bits = most_fraction_bits(values, bits)
    words = tuple(np.rint(np.ldexp(values, fraction_bits)).astype(np.int64).tolist())
    shared: dict[str, Any] = {
        "name": name,
        "coefficient_bits": bits,
        "fraction_bits": fraction_bits,
        "shift": fraction_bits,
        "input_bits": fixed.input_bits,
        "output_bits": fixed.input_bits,
        "rounding": fixed.rounding,
        "overflow": fixed.overflow,
        "interpolate": link.up,
        "decimate": link.down,
    }
    if isinstance(link, KernelLink):
        return FarrowBlock(**shared, table=words, taps=len(link.kernel), control=control)
    return FirBlock(**shared, coefficients=words)


def _segments(kernel: Kernel, leak: float) -> Floats:
    """The fewest quadratic pieces that follow the kernel to a small part of the leak, on any input."""
    nodes = np.cos(np.pi * (np.arange(8) + 0.5) / 8) / 2
    powers = np.vander(nodes, DEGREE + 1)
    segments = 2
    while True:
        wanted = kernel.at(((np.arange(segments)[:, None] + 0.5 + nodes) / segments).reshape(-1))
        wanted = wanted.reshape(segments, len(nodes), -1)
        rows = np.linalg.pinv(powers) @ wanted
        if (
            np.sqrt(((powers @ rows - wanted) ** 2).sum(axis=2).mean()) < leak / 4
            or segments == MOST_SEGMENTS
        ):
            return rows
        segments *= 2


def prototypes(blocks: Sequence[FirBlock | FarrowBlock]) -> list[Floats]:
    """The prototype filters that the integers represent, in the form of `Link.taps`."""
    return [
        prototype_of(block)
        if isinstance(block, FarrowBlock)
        else np.ldexp(np.array(block.coefficients, dtype=float), -block.coefficient_fraction_bits)
        for block in blocks
    ]
