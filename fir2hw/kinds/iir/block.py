"""The IIR block: one or two branches of direct form I sections, on a state with guard bits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count, repeat
from operator import mul
from typing import Any, Self

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.divisors import divisors
from fir2hw.arithmetic.fixed import Samples, sample_dtype, signed_bits, signed_range, wrap
from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS, Requantizer, round_shift
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.beats import Beats, one_of_each_channel
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.steady import Centred, centred_by_gains

MOST_STATE_BITS = 32
MOST_STRIDE = 32
SUM_BITS = 64  # a sum can wrap only with reloaded coefficients that no design would give


@dataclass(frozen=True)
class Biquad:
    """y = saturate((start + b0*x + b1*x1 + b2*x2 - a1*y1 - a2*y2) >> fraction_bits).

    `start` is half an LSB, which rounds to nearest. With `keeps_remainder` it is instead the bits that the previous sum
    dropped (error feedback), which moves the rounding noise away from poles near DC.

    A section with look-ahead has a `stride` of M. Its numerator goes on to the input 2M samples back, its y1 and y2 are
    M and 2M samples back, and its previous sum is the one M samples back.
    """

    b0: int
    b1: int
    b2: int
    a1: int
    a2: int
    keeps_remainder: bool = False
    later: tuple[int, ...] = ()  # b3 and those after it

    @classmethod
    def of(cls, coefficients: Sequence[int], keeps_remainder: bool) -> Self:
        b0, b1, b2, *later, a1, a2 = coefficients
        return cls(b0, b1, b2, a1, a2, keeps_remainder, tuple(later))

    @property
    def numerator(self) -> tuple[int, ...]:
        return self.b0, self.b1, self.b2, *self.later

    @property
    def coefficients(self) -> tuple[int, ...]:
        return *self.numerator, self.a1, self.a2

    @property
    def stride(self) -> int:
        return len(self.numerator) // 2

    def denominator(self, fraction_bits: int) -> tuple[int, ...]:
        gap = (0,) * (self.stride - 1)
        return 1 << fraction_bits, *gap, self.a1, *gap, self.a2

    @property
    def names(self) -> list[str]:
        """Those of the coefficients, each numbered by its delay."""
        return [*(f"b{k}" for k in range(len(self.numerator))), f"a{self.stride}", f"a{2 * self.stride}"]

    def is_stable(self, fraction_bits: int) -> bool:
        """True if both poles lie strictly inside the unit circle. The test is exact."""
        one = 1 << fraction_bits
        return abs(self.a2) < one and abs(self.a1) < one + self.a2

    def dc_gain(self, fraction_bits: int) -> Fraction:
        return Fraction(sum(self.numerator), (1 << fraction_bits) + self.a1 + self.a2)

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
    has_fixed_latency = True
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
        if self.stride == 1:
            return one_of_each_channel("a recursive filter without look-ahead")
        limit = (
            f"a recursive filter that looks {self.stride} samples ahead takes no more than that in a clock"
        )
        return Beats(has_lanes=True, samples=divisors(self.stride), limit=limit)

    @property
    def stride(self) -> int:
        return max((section.stride for section in self.sections), default=1)

    @property
    def listed_words(self) -> str:
        """The names of a section's coefficients, for a sentence."""
        *numerator, a1, a2 = self.sections[0].names
        return f"{', '.join(numerator) if self.stride == 1 else f'b0 to {numerator[-1]}'}, {a1} and {a2}"

    @property
    def form(self) -> str:
        return f"direct form I{f' with a look-ahead of {self.stride}' if self.stride > 1 else ''}"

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
        # For each channel, branch and section: its latest inputs, outputs and remainders, the oldest first.
        self._states = [
            [[tuple([0] * 2 * one.stride for _ in range(3)) for one in branch] for branch in block.branches]
            for _ in self._before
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
                self._through(branch, states, values, places[own] // block.channels)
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
        states: list[tuple[list[int], ...]],
        values: Samples,
        rows: Samples,
    ) -> Samples:
        for index, section in enumerate(branch):
            if section.later or self.registers:
                run, listed = self._looking_ahead if section.later else self._biquad, values.tolist()
                states[index] = run(section, self._coefficients(index, section, rows), states[index], listed)
                values = np.array(listed, dtype=np.int64)
            else:
                values, states[index] = self._fixed_biquad(section, states[index], values)
        return values

    def _saturated(self, total: int) -> int:
        low, high = signed_range(self._block.state_bits)
        self.clipped += 1
        return min(max(wrap(total, SUM_BITS) >> self._block.fraction_bits, low), high)

    def _fixed_biquad(
        self, section: Biquad, state: tuple[list[int], ...], values: Samples
    ) -> tuple[Samples, tuple[list[int], ...]]:
        """The results and the new state. With words that never change, only the feedback needs a loop."""
        shift, (low, high) = self._block.fraction_bits, signed_range(self._block.state_bits)
        (b0, b1, b2, a1, a2), (inputs, (y2, y1), (*_, total)) = section.coefficients, state
        mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
        dtype = sample_dtype(signed_bits(b0, b1, b2) + self._block.state_bits + 2)
        x: Samples = np.concatenate([inputs, values]).astype(dtype, copy=False)
        results = []
        for forward in (half + b0 * x[2:] + b1 * x[1:-1] + b2 * x[:-2]).tolist():
            total = forward + (total & mask) - a1 * y1 - a2 * y2
            y2, y1 = y1, total >> shift
            if not low <= y1 <= high:
                y1 = self._saturated(total)
            results.append(y1)
        return np.array(results, dtype=np.int64), (x[-2:].tolist(), [y2, y1], [total & mask])

    def _biquad(
        self, section: Biquad, words: Iterable[Sequence[int]], state: tuple[list[int], ...], values: list[int]
    ) -> tuple[list[int], ...]:
        """Filters the values in place, and gives the new state. It is a faster `_looking_ahead` for a stride of 1."""
        shift, (low, high) = self._block.fraction_bits, signed_range(self._block.state_bits)
        (x2, x1), (y2, y1), (*_, remainder) = state
        mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
        for place, x, (b0, b1, b2, a1, a2) in zip(count(), values, words):
            total = half + remainder + b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2
            y = total >> shift
            if not low <= y <= high:
                y = self._saturated(total)
            x2, x1, y2, y1, remainder = x1, x, y1, y, total & mask
            values[place] = y
        return [x2, x1], [y2, y1], [remainder]

    def _looking_ahead(
        self, section: Biquad, words: Iterable[Sequence[int]], state: tuple[list[int], ...], values: list[int]
    ) -> tuple[list[int], ...]:
        shift, (low, high) = self._block.fraction_bits, signed_range(self._block.state_bits)
        (xs, ys, remainders), stride, reach = state, section.stride, 2 * section.stride
        mask, half = ((1 << shift) - 1, 0) if section.keeps_remainder else (0, 1 << shift - 1)
        for place, x, own in zip(count(), values, words):
            xs.append(x)
            forward = sum(map(mul, own, xs[: -reach - 2 : -1]))
            total = half + remainders[-stride] + forward - own[-2] * ys[-stride] - own[-1] * ys[-reach]
            y = total >> shift
            values[place] = y if low <= y <= high else self._saturated(total)
            ys.append(values[place])
            remainders.append(total & mask)
        return xs[-reach:], ys[-reach:], remainders[-reach:]


def from_fields(fields: Fields) -> IirBlock:
    bits, fraction_bits = fields.integer("coefficient_bits", 2, 32), fields.integer("fraction_bits", 1, 31)

    def section_of(entry: Fields) -> Biquad:
        values = entry.integers("coefficients", 2 * MOST_STRIDE + 3, bits + 1)
        if len(values) >= 5 and len(values) % 2:
            section = Biquad.of(values, entry.choice("keeps_remainder", (False, True)))
            if section.is_stable(fraction_bits):
                return section
        entry.refuse("coefficients", "the b0, b1, b2, a1 and a2 of a stable section")

    branches = tuple(
        tuple(map(section_of, branch.objects("sections", limits.IIR_ORDER)))
        for branch in fields.objects("branches", 2)
    )
    forms = {(section.stride, section.keeps_remainder) for branch in branches for section in branch}
    if any(stride > 1 for stride, _ in forms) and (len(forms) > 1 or len(branches) > 1):
        fields.refuse("branches", "one cascade whose sections all look ahead and round alike")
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
