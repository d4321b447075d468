"""A row of sections as a step of the signal path, and its stimuli."""

from collections.abc import Sequence

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.passage import Linear, rounding_error
from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.analysis.signals import across_channels, noise, runs
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.fir.structures.block import SectionsBlock, Step


class _Probe:
    def __init__(self, block: SectionsBlock) -> None:
        self._block = block
        self.roundings: Sequence[tuple[int, str]] = [(rule.shift, rule.rounding) for rule in block.rules]
        self.memory = 2 * block.delay + 1
        is_wide = any(block.partial_sum_bits(step) > 62 for step in block.steps)
        self.work = (block.multiplies + 20.0) * (200 if is_wide else 8)

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        words, sums = [rows], []
        for index, (step, rule) in enumerate(zip(self._block.steps, self._block.rules, strict=True)):
            sums.append(self._sums(step, words))
            words.append(requantized(rule, sums[-1], nudge if nudge and nudge.rounding == index else None))
        return words[-1], sums

    def _sums(self, step: Step, words: Sequence[Samples]) -> Samples:
        dtype, count = np.int64 if self._block.partial_sum_bits(step) <= 62 else object, words[0].shape[1]
        total: Samples = np.zeros(words[0].shape, dtype=dtype)
        for branch in step.branches:
            line = np.pad(words[branch.source].astype(np.int64), [(0, 0), (branch.span, 0)]).astype(dtype)
            for tap, ages in branch.terms:
                total += (tap << branch.shift) * sum(line[:, branch.span - age :][:, :count] for age in ages)
        return total


def as_linear(block: SectionsBlock) -> Linear:
    signal, *roundings = (Link(np.ldexp(path, -block.shift)) for path in block.paths[-1])
    inner = [(path, step.shift) for path, step in zip(roundings, block.steps, strict=False) if step.shift > 0]
    return Linear(
        block=block,
        link=signal,
        probe=_Probe(block),
        requantizer=block.requantizer,
        inner_noise=[(rounding_error([shift], "half-up")[1], path) for path, shift in inner],
        largest_inner_error=sum(path.worst_gain / 2 for path, _ in inner),
    )


def stimuli(block: SectionsBlock) -> dict[str, Samples]:
    """The extremes drive each section's sum in turn to its largest and to its least."""
    bits, columns, memory = block.input_bits, block.input.columns, 2 * block.delay + 1
    low, high = signed_range(bits)
    signals = {
        "impulse": runs((high, 1), (0, memory)),
        "step": runs((high, memory), (low, memory)),
        "noise": noise(bits, 2 * memory + 200, 0),
    }
    extremes = []
    for signal, *_ in block.paths:
        # Rounded, so that the signs are the same on every machine.
        is_positive = np.round(signal / np.abs(signal).max(), 9) > 0
        extremes += [np.where(is_positive, high, low), np.where(is_positive, low, high)]
    cases = {name: across_channels(signal, columns, bits) for name, signal in signals.items()}
    return cases | {"extremes": np.repeat(np.concatenate(extremes), columns)}
