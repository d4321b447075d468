"""A probe of a recursive block, which exposes the sum at each of its roundings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.iir.block import Biquad, IirBlock


class IirProbe:
    def __init__(self, block: IirBlock) -> None:
        self._block, self.memory = block, 24 * block.stride
        modes = ["floor" if section.keeps_remainder else "half-up" for section in block.sections]
        self.roundings: Sequence[tuple[int, str]] = [
            *((block.fraction_bits, mode) for mode in modes),
            (block.shift, block.rounding),
        ]
        self.work = 30.0 * len(modes)

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        block = self._block
        scaled = np.ascontiguousarray(block.as_state(rows).T)
        delayed = np.vstack([np.zeros_like(scaled[:1]), scaled[:-1]])
        inputs = (scaled[::2], delayed[::2]) if block.decimate > 1 else (scaled, scaled)
        found: list[Samples] = []
        ends = []
        for branch, x in zip(block.branches, inputs, strict=False):
            for section in branch:
                sums = section.b0 * x
                for delay, word in enumerate(section.numerator[1:], 1):
                    sums[delay:] += word * x[:-delay]
                x, stride = np.zeros_like(sums), section.stride
                # With look-ahead, samples that lie a stride apart have a feedback of their own.
                for phase in range(min(stride, len(sums))):
                    fault, own = None, slice(phase, None, stride)
                    if nudge and (nudge.rounding, nudge.output % stride) == (len(found), phase):
                        fault = replace(nudge, output=nudge.output // stride)
                    sums[own], x[own] = self._fed_back(section, sums[own], fault)
                found.append(sums.T)
            ends.append(x.T)
        found.append(np.sum(ends, axis=0))
        is_last = nudge and nudge.rounding == len(found) - 1
        return requantized(block.requantizer, found[-1], nudge if is_last else None), found

    def _fed_back(self, section: Biquad, sums: Samples, nudge: Nudge | None) -> tuple[Samples, Samples]:
        """The sums with the section's feedback added, and its results. Each signal is a column."""
        shift, a1, a2 = self._block.fraction_bits, section.a1, section.a2
        low, high = signed_range(self._block.state_bits)
        mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
        # A single signal runs many times faster on Python's integers than on arrays of one element.
        is_single = sums.shape[1] == 1
        totals: Any = sums[:, 0].tolist() if is_single else sums
        faulty, step = (nudge.output, nudge.step) if nudge else (-1, 0)
        # Nothing moves in a leading silence.
        silent = (
            min(int(np.argmax(sums.reshape(-1) != 0)), faulty % len(sums)) if is_single and len(sums) else 0
        )
        results, total, y1, y2 = [0] * silent, 0, 0, 0
        for n, forward in enumerate(totals[silent:], silent):
            total = totals[n] = forward + (total & mask) - a1 * y1 - a2 * y2
            y: Any = (total + half >> shift) + (step if n == faulty else 0)
            if not is_single or not low <= y <= high:
                y = min(max(y, low), high) if is_single else np.minimum(np.maximum(y, low), high)
            y2, y1 = y1, y
            results.append(y)
        whole = np.asarray(totals, dtype=sums.dtype).reshape(sums.shape)
        return whole, np.array(results, dtype=np.int64).reshape(sums.shape)
