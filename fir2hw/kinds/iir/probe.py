"""A probe of a recursive block, which exposes the sum at each of its roundings."""

from collections.abc import Sequence

import numpy as np

from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.iir.block import IirBlock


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
        block, shift = self._block, self._block.fraction_bits
        scaled = block.as_state(rows).T
        delayed = np.vstack([np.zeros_like(scaled[:1]), scaled[:-1]])
        inputs = (scaled[::2], delayed[::2]) if block.decimate > 1 else (scaled, scaled)
        low, high = signed_range(block.state_bits)
        found: list[Samples] = []
        ends = []
        for branch, x in zip(block.branches, inputs, strict=False):
            for section in branch:
                sums, stride = section.b0 * x, section.stride
                for delay, word in enumerate(section.numerator[1:], 1):
                    sums[delay:] += word * x[:-delay]
                y = np.zeros((len(x) + 2 * stride, x.shape[1]), dtype=np.int64)
                mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
                for n in range(len(x)):
                    sums[n] += sums[n - stride] & mask if n >= stride else 0
                    sums[n] -= section.a1 * y[n + stride] + section.a2 * y[n]
                    fault = nudge.step if nudge and (nudge.rounding, nudge.output) == (len(found), n) else 0
                    y[n + 2 * stride] = np.minimum(np.maximum((sums[n] + half >> shift) + fault, low), high)
                found.append(sums.T)
                x = y[2 * stride :]
            ends.append(x.T)
        found.append(np.sum(ends, axis=0))
        is_last = nudge and nudge.rounding == len(found) - 1
        return requantized(block.requantizer, found[-1], nudge if is_last else None), found
