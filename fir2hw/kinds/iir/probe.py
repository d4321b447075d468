"""A probe of a recursive block, which exposes the sum at each of its roundings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.iir.block import Biquad, IirBlock

_FEW_SIGNALS = 16  # up to this many run faster one by one, on Python's integers, than together as arrays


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
        if 1 < sums.shape[1] <= _FEW_SIGNALS:
            each = [self._fed_back(section, one, nudge) for one in np.hsplit(sums, sums.shape[1])]
            return np.hstack([whole for whole, _ in each]), np.hstack([results for _, results in each])
        shift, a1, a2 = self._block.fraction_bits, section.a1, section.a2
        low, high = signed_range(self._block.state_bits)
        mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
        is_single = sums.shape[1] == 1
        faulty, step = (nudge.output, nudge.step) if nudge else (-1, 0)
        # Nothing moves in a leading silence.
        silent = min(int(np.argmax(sums.any(axis=1))), faulty % len(sums))
        totals: Any = sums[silent:, 0].tolist() if is_single else sums[silent:]
        faulty -= silent
        results, total, y1, y2 = [], 0, 0, 0
        for n, forward in enumerate(totals):
            total = totals[n] = forward + (total & mask) - a1 * y1 - a2 * y2
            y: Any = total + half >> shift
            if n == faulty:
                y += step
            if not is_single or not low <= y <= high:
                y = min(max(y, low), high) if is_single else np.minimum(np.maximum(y, low), high)
            y2, y1 = y1, y
            results.append(y)
        outputs = np.zeros(sums.shape, dtype=np.int64)
        own = np.s_[silent:, 0] if is_single else np.s_[silent:]
        sums[own], outputs[own] = totals, results
        return sums, outputs
