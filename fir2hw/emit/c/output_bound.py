"""NAME_MAX_OUTPUTS: a pipeline's `most_outputs` as macros that a reader can follow."""

import math
from dataclasses import dataclass

from fir2hw.blocks.drift import drifts
from fir2hw.blocks.graph import INPUT
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.pacing import gathers_frames


@dataclass(frozen=True)
class _Step:
    """(count * factor + addend) // divisor."""

    factor: int = 1
    addend: int = 0
    divisor: int = 1

    def in_lowest_terms(self) -> "_Step":
        common = math.gcd(self.factor, self.divisor)
        return _Step(self.factor // common, self.addend // common, self.divisor // common)

    def text(self, count: str) -> str:
        # Before its division, a product or a large sum could wrap in a 16-bit size_t.
        suffix = "ul" if self.divisor > 1 and (self.factor > 1 or self.addend > 255) else "u"
        for symbol, number, neutral in (("*", self.factor, 1), ("+", self.addend, 0), ("/", self.divisor, 1)):
            count = count if number == neutral else f"({count} {symbol} {number}{suffix})"
        return count


def _scaled(factor: int, divisor: int) -> _Step:
    """The count times a fraction, rounded up."""
    return _Step(factor, divisor - 1, divisor)


def _steps(pipeline: Pipeline) -> list[_Step]:
    if pipeline.wiring:
        # No branch runs further ahead of its even rate, nor behind it, than its drift.
        drift = drifts(pipeline.plain_graph, INPUT)[pipeline.graph.nodes[-1].name]
        slope, spare = drift.slope, math.ceil(drift.ahead + drift.behind)
        return [_scaled(slope.numerator, slope.denominator), _Step(addend=spare)]
    steps: list[_Step] = []
    for stage in pipeline.blocks:
        (up, down), taken, given = stage.fastest_rate_change, stage.input, stage.output
        if stage.frame_control:
            steps.append(_Step(addend=taken.frame_size - 1))
        elif gathers_frames(stage):
            steps += [_scaled(1, taken.frame_size), _Step(given.frame_size)]
        elif (up, down) != (1, 1):
            rows = taken.frame or 1
            steps += [_scaled(1, rows * taken.columns), _scaled(up, down), _Step(rows * given.columns)]
        elif (together := stage.taken_together) > 1:
            steps += [_scaled(1, together), _Step(together * given.columns // taken.columns)]
        else:
            steps.append(_Step(given.columns // taken.columns))
    return steps


def _merged(steps: list[_Step]) -> list[_Step]:
    """The same function in fewer steps. Only a division that a product follows has to stand apart."""
    merged: list[_Step] = []
    for step in steps:
        step = step.in_lowest_terms()
        while merged and (merged[-1].divisor == 1 or step.factor == 1):
            first = merged.pop()
            addend = first.addend * step.factor + step.addend * first.divisor
            step = _Step(first.factor * step.factor, addend, first.divisor * step.divisor).in_lowest_terms()
        merged.append(step)
    return merged


def output_bound_macros(pipeline: Pipeline) -> str:
    """Each division but the last gets a macro of its own."""
    name, steps = f"{pipeline.name.upper()}_MAX_OUTPUTS", _merged(_steps(pipeline))
    divisions = sum(step.divisor > 1 for step in steps)
    value, earlier = "(count)", []
    for number, step in enumerate(steps, 1):
        value = step.text(value)
        if number < divisions:
            earlier.append(f"#define {name}_STEP{number}(count) {value}")
            value = f"{name}_STEP{number}(count)"
    if earlier:
        earlier.insert(
            0, "/* Private steps of the macro below. Each rounds up to whole samples or frames. */"
        )
    meaning = "/* The most elements that a call with `count` inputs writes; a constant, if `count` is one. */"
    return "\n".join([*earlier, meaning, f"#define {name}(count) {value}"])
