"""The IIR block: one or two branches of direct form I sections, on a state with guard bits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count, repeat
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, signed_range, wrap
from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS, Requantizer, round_shift
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.beats import Beats, one_of_each_channel
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.steady import Centred, centred_by_gains

MOST_STATE_BITS = 32
SUM_BITS = 64  # a sum can wrap only with reloaded coefficients that no design would give


@dataclass(frozen=True)
class Biquad:
    """y = saturate((start + b0*x + b1*x1 + b2*x2 - a1*y1 - a2*y2) >> fraction_bits).

    `start` is half an LSB, which rounds to nearest. With `keeps_remainder` it is instead the bits that the previous sum
    dropped (error feedback), which moves the rounding noise away from poles near DC.
    """

    b0: int
    b1: int
    b2: int
    a1: int
    a2: int
    keeps_remainder: bool = False

    @property
    def coefficients(self) -> tuple[int, int, int, int, int]:
        return self.b0, self.b1, self.b2, self.a1, self.a2

    def is_stable(self, fraction_bits: int) -> bool:
        """True if both poles lie strictly inside the unit circle. The test is exact."""
        one = 1 << fraction_bits
        return abs(self.a2) < one and abs(self.a1) < one + self.a2

    def dc_gain(self, fraction_bits: int) -> Fraction:
        return Fraction(self.b0 + self.b1 + self.b2, (1 << fraction_bits) + self.a1 + self.a2)

    def is_exact(self, fraction_bits: int) -> bool:
        """True if the section never rounds, as with a plain delay."""
        return not any(value % (1 << fraction_bits) for value in self.coefficients)


@dataclass(frozen=True, kw_only=True)
class IirBlock(Block):
    """The output is one branch, or half the sum of two; `complement` adds half their difference.

    With `decimate` = 2 both branches run at half the rate: the first on x[2m], the second on x[2m - 1].
    `state_fraction_bits` counts from the top of the input's word, whatever headroom that has.
    """

    kind = "iir"
    branches: tuple[tuple[Biquad, ...], ...]
    coefficient_bits: int
    fraction_bits: int
    state_bits: int
    state_fraction_bits: int
    shift: int
    rounding: str = "half-up"
    overflow: str = "saturate"
    decimate: int = 1
    complement: bool = False
    starts_steady: bool = False  # the state then has room for the difference of two inputs

    @property
    def beats(self) -> Beats:
        return one_of_each_channel("a recursive filter")

    @property
    def sections(self) -> list[Biquad]:
        return [section for branch in self.branches for section in branch]

    @property
    def output(self) -> Format:
        point = self.state_fraction_bits + len(self.branches) - 1 - self.shift - self.input_headroom
        return replace(self.input, bits=self.output_bits, fraction_bits=point, is_pair=self.complement)

    @property
    def rate_change(self) -> tuple[int, int]:
        return 1, self.decimate

    @property
    def input_shift(self) -> int:
        """The left shift that converts an input to the state's format.

        It is negative where the widest state has room for the filter's gain only without the input's last bits.
        """
        return self.state_fraction_bits - (self.input_bits - 1)

    def as_state(self, samples: Samples) -> Samples:
        return round_shift(samples.astype(np.int64), -self.input_shift, "floor")

    @cached_property
    def requantizer(self) -> Requantizer:
        low, high = signed_range(self.state_bits + len(self.branches) - 1)
        return Requantizer(low, high, self.shift, self.output_bits, self.rounding, self.overflow)

    @property
    def _branch_gains(self) -> list[Fraction]:
        one = Fraction(1)
        return [
            math.prod((s.dc_gain(self.fraction_bits) for s in branch), start=one) for branch in self.branches
        ]

    def steady_form(self) -> Centred | None:
        inner = replace(
            self,
            input_bits=self.input_bits + 1,
            state_fraction_bits=self.state_fraction_bits + 1,
            output_bits=self.state_bits + len(self.branches) - 1,
            shift=0,
        )
        first, *second = (gain * Fraction(2) ** self.input_shift for gain in self._branch_gains)
        gains = [first + sum(second), first - sum(second)][: 1 + self.complement]
        return centred_by_gains(inner, self.requantizer, list(map(float, gains)))

    @property
    def dc_gain(self) -> Fraction:
        """The exact gain at DC. For a pair, it is that of the first output."""
        return sum(self._branch_gains, Fraction(0)) / len(self.branches)

    def largest_sum(self, section: Biquad) -> int:
        """A bound on the size of a section's sum, whatever its state holds."""
        return (sum(map(abs, section.coefficients)) << self.state_bits - 1) + (1 << self.fraction_bits)

    def stream(self) -> Stream:
        return IirStream(self.as_real())

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "branches": [
                {
                    "sections": [
                        {
                            "coefficients": list(section.coefficients),
                            "keeps_remainder": section.keeps_remainder,
                        }
                        for section in branch
                    ]
                }
                for branch in self.branches
            ],
            "coefficient_bits": self.coefficient_bits,
            "fraction_bits": self.fraction_bits,
            "state_bits": self.state_bits,
            "state_fraction_bits": self.state_fraction_bits,
            "shift": self.shift,
            "rounding": self.rounding,
            "overflow": self.overflow,
            "decimate": self.decimate,
            "complement": self.complement,
        }


class IirStream(Stream):
    def __init__(self, block: IirBlock) -> None:
        super().__init__(block.registers)
        self._block = block
        self._taken = 0
        self._before = [0] * block.channels  # each channel's latest input
        # For each channel, branch and section: x1, x2, y1, y2 and the remainder.
        self._states = [
            [[(0, 0, 0, 0, 0) for _ in branch] for branch in block.branches] for _ in self._before
        ]

    def push(self, samples: Samples) -> Samples:
        block = self._block
        places = self._taken + np.arange(len(samples))
        is_kept = places // block.channels % block.decimate == 0
        sums = np.zeros((len(samples), block.output.parts), dtype=np.int64)
        for channel in range(block.channels):
            own = np.arange((channel - self._taken) % block.channels, len(samples), block.channels)
            signal = np.concatenate([[self._before[channel]], block.as_state(samples[own])])
            self._before[channel] = int(signal[-1])
            kept = is_kept[own]
            inputs = signal[1:][kept], (signal[:-1] if block.decimate > 1 else signal[1:])[kept]
            ends = [
                self._through(branch, states, values.tolist(), places[own] // block.channels)
                for branch, states, values in zip(block.branches, self._states[channel], inputs, strict=False)
            ]
            sums[own[kept], 0] = sum(ends)
            if block.complement:
                sums[own[kept], 1] = ends[0] - ends[1]
        self._taken += len(samples)
        outputs, clipped = block.requantizer.apply(sums[is_kept].reshape(-1))
        self.clipped += clipped
        return outputs

    def _coefficients(self, index: int, section: Biquad, rows: Samples) -> Iterable[Sequence[int]]:
        """A section's words for the samples of these rows, which count from the start of the signal."""
        return repeat(section.coefficients)

    def _through(
        self,
        branch: tuple[Biquad, ...],
        states: list[tuple[int, int, int, int, int]],
        values: list[int],
        rows: Samples,
    ) -> Samples:
        shift = self._block.fraction_bits
        low, high = signed_range(self._block.state_bits)
        for index, section in enumerate(branch):
            words = self._coefficients(index, section, rows)
            x1, x2, y1, y2, remainder = states[index]
            mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
            for place, x, (b0, b1, b2, a1, a2) in zip(count(), values, words):
                total = half + remainder + b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2
                y = total >> shift
                if not low <= y <= high:
                    y = min(max(wrap(total, SUM_BITS) >> shift, low), high)
                    self.clipped += 1
                x2, x1, y2, y1, remainder = x1, x, y1, y, total & mask
                values[place] = y
            states[index] = x1, x2, y1, y2, remainder
        return np.array(values, dtype=np.int64)


def from_fields(fields: Fields) -> IirBlock:
    bits, fraction_bits = fields.integer("coefficient_bits", 2, 32), fields.integer("fraction_bits", 1, 31)

    def section_of(entry: Fields) -> Biquad:
        values = entry.integers("coefficients", 5, bits + 1)
        if len(values) == 5:
            b0, b1, b2, a1, a2 = values
            section = Biquad(b0, b1, b2, a1, a2, entry.choice("keeps_remainder", (False, True)))
            if section.is_stable(fraction_bits):
                return section
        entry.refuse("coefficients", "the b0, b1, b2, a1 and a2 of a stable section")

    branches = tuple(
        tuple(map(section_of, branch.objects("sections", limits.IIR_ORDER)))
        for branch in fields.objects("branches", 2)
    )
    common = fields.common(most_output_bits=MOST_STATE_BITS + 1)
    input_bits, is_pair = common["input_bits"], len(branches) > 1
    state_bits = fields.integer("state_bits", input_bits, MOST_STATE_BITS)
    return IirBlock(
        **common,
        branches=branches,
        coefficient_bits=bits,
        fraction_bits=fraction_bits,
        state_bits=state_bits,
        state_fraction_bits=fields.integer("state_fraction_bits", -MOST_STATE_BITS, state_bits - 1),
        shift=fields.integer("shift", -32, 32),
        rounding=fields.choice("rounding", ROUNDINGS),
        overflow=fields.choice("overflow", OVERFLOWS),
        decimate=fields.integer("decimate", 1, 1 + is_pair),
        complement=fields.choice("complement", (False, True)[: 1 + is_pair]),
    )
