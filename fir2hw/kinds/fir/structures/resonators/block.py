"""A comb and a bank of resonators, whose poles lie just inside the unit circle, on the comb's zeros.

The radius is the root of 1 - 2**-damping, so that multiplying by its square is a shift and a subtraction.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import Beats, one_of_each_channel
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.steady import Centred, centred_by_gain
from fir2hw.blocks.sums import SumBlock, sum_fields
from fir2hw.blocks.terms import is_power_of_two

DAMPINGS = range(4, 13)
_TIME_CONSTANTS = 12  # after which a resonator has all but stopped ringing


@dataclass(frozen=True)
class Resonator:
    """One resonator.

    A second-order one has y = gain·v + feedback·y[n-1] - r²·y[n-2], where v is the comb's output u filtered by 1 +
    zero·r·z⁻¹. One at DC or Nyquist has `zero` = 0, and y = gain·u + feedback·y[n-1].
    """

    gain: int
    feedback: int
    zero: int


@dataclass(frozen=True, kw_only=True)
class ResonatorBank(SumBlock):
    """Coefficients have `point` fraction bits. Every inner word has `guard_bits` more than the input, and is
    rounded half up. The output is the sum of the resonators."""

    kind = "frequency-sampling"
    length: int
    comb: int  # u[n] = x[n] + comb·x[n - length]
    resonators: tuple[Resonator, ...]
    damping: int
    point: int
    guard_bits: int

    @property
    def beats(self) -> Beats:
        return one_of_each_channel('a bank of resonators, unlike structure = "direct",')

    @cached_property
    def zeros(self) -> list[int]:
        return sorted({one.zero for one in self.resonators} - {0})

    @property
    def multiplies(self) -> int:
        words = [self.comb, *(word for one in self.resonators for word in (one.gain, one.feedback))]
        return sum(bool(word) and not is_power_of_two(word) for word in words)

    @property
    def is_stable(self) -> bool:
        """An exact test, on the integers, that each pair of poles is complex and so has the radius r."""
        one = 1 << self.point
        return all(
            each.feedback**2 < 4 * one * (one - (one >> self.damping))
            if each.zero
            else abs(each.feedback) < one
            for each in self.resonators
        )

    def _ringing(self, one: Resonator, signal: Sequence[float] | Floats) -> Floats:
        from scipy.signal import lfilter

        padded = np.pad(signal, (0, self.length + (_TIME_CONSTANTS << self.damping + 1) - len(signal)))
        poles = [1, -math.ldexp(one.feedback, -self.point), (1 - 2.0**-self.damping) * bool(one.zero)]
        return lfilter([1], poles, padded)

    @cached_property
    def _paths(self) -> tuple[Floats, list[float], float, float]:
        """`measured_paths`, cached without the widths, so that blocks which differ only in width share the work."""
        bare = replace(self.with_guard(0), name="", input_bits=2, output_bits=2, shift=0, fraction_bits=0)
        whole, gains, power, largest = _bare_paths(replace(bare, input_headroom=0, output_headroom=0))
        return (
            np.ldexp(whole, self.guard_bits),
            [math.ldexp(one, self.guard_bits) for one in gains],
            power,
            largest,
        )

    def measured_paths(self) -> tuple[Floats, list[float], float, float]:
        """The impulse response, each resonator's largest gain from the input, and the rounding error's power and bound.

        All are in LSBs of the inner words.
        """
        comb = np.zeros(self.length + 1)
        comb[0], comb[-1] = 1, math.ldexp(self.comb, -self.point)
        whole, gains, power, largest = np.zeros(1), [], 0.0, 0.0
        from_comb, from_zeros = np.zeros(1), {zero: np.zeros(1) for zero in self.zeros}
        for one in self.resonators:
            numerator = math.ldexp(one.gain, -self.point) * np.array(
                [1, one.zero * (1 - 2.0 ** -(self.damping + 1))]
            )
            own = np.ldexp(self._ringing(one, np.convolve(comb, numerator)), self.guard_bits)
            ringing = self._ringing(one, [1.0])
            whole, from_comb = whole + own, from_comb + self._ringing(one, numerator)
            if one.zero:
                from_zeros[one.zero] = from_zeros[one.zero] + ringing * numerator[0]
            gains.append(float(np.abs(own).sum()))
            power += float(ringing @ ringing) / 12
            # At worst, the comb's and the zero's roundings add up through this resonator alone.
            largest += float(np.abs(ringing).sum()) * (0.5 + 1.5 * abs(numerator[0]))
        power += sum(float(path @ path) for path in (from_comb, *from_zeros.values())) / 12
        return whole, gains, power, largest

    @property
    def impulse_response(self) -> Floats:
        """The sum's impulse response, truncated where it stays below a few billionths of its peak."""
        whole = self._paths[0]
        return whole[: max(np.flatnonzero(np.abs(whole) > 3e-9 * np.abs(whole).max())[-1] + 1, self.length)]

    @property
    def noise_power(self) -> float:
        return self._paths[2]

    @property
    def largest_error(self) -> float:
        """A bound on the sum's error for any input, limit cycles included."""
        return 1.01 * self._paths[3]

    def _bound(self, gain: float, size: int) -> int:
        return math.ceil(1.01 * gain * size + self.largest_error)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        bound = self._bound(float(np.abs(self._paths[0]).sum()), max(-low, high))
        return -bound, bound

    @property
    def state_bits(self) -> int:
        """No input can overflow a resonator of this width."""
        return signed_bits(self._bound(max(self._paths[1]), 1 << self.input_bits - 1))

    @property
    def comb_bits(self) -> int:
        """The width of the comb's output u. After a resonator's zero it takes one more bit."""
        return self.input_bits + self.guard_bits + 1

    @property
    def product_bits(self) -> int:
        """The width of the widest exact sum before a rounding."""
        gain = max(abs(one.gain) for one in self.resonators)
        return signed_bits((gain << self.comb_bits) + (3 << self.point + self.state_bits - 1)) + 1

    def with_guard(self, guard_bits: int) -> "ResonatorBank":
        change = guard_bits - self.guard_bits
        return replace(
            self, guard_bits=guard_bits, fraction_bits=self.fraction_bits + change, shift=self.shift + change
        )

    def steady_form(self) -> Centred:
        return centred_by_gain(self, float(self._paths[0].sum()))

    def stream(self) -> Stream:
        return _BankStream(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "structure": self.kind,
            "taps": self.length,
            "comb": self.comb,
            "resonators": [asdict(one) for one in self.resonators],
            "damping": self.damping,
            "coefficient_fraction_bits": self.point,
            "guard_bits": self.guard_bits,
            "state_bits": self.state_bits,
            "decimate": 1,
            "interpolate": 1,
        }


_bare_paths = lru_cache(maxsize=12)(ResonatorBank.measured_paths)


class Recursion:
    """One channel's arithmetic, on Python integers or on arrays that hold many signals."""

    def __init__(self, block: ResonatorBank) -> None:
        self._block, self._place = block, 0
        self._inputs: list[Any] = [0] * block.length
        self._combed: Any = 0
        self._states: list[tuple[Any, Any]] = [(0, 0)] * len(block.resonators)

    def step(
        self,
        sample: Any,
        rounded: Callable[[Any, int], Any] = lambda total, shift: total + (1 << shift - 1) >> shift,
    ) -> Any:
        """The sum of the resonators. `rounded` is called for each inner rounding, in order."""
        block, point, damping = self._block, self._block.point, self._block.damping
        oldest, self._inputs[self._place] = self._inputs[self._place], sample
        self._place = (self._place + 1) % block.length
        combed = rounded((sample << point) + block.comb * oldest, point - block.guard_bits)
        damped = self._combed - rounded(self._combed, damping + 1) if block.zeros else 0
        self._combed, total = combed, 0
        for index, (one, (last, before)) in enumerate(zip(block.resonators, self._states, strict=True)):
            exact = one.gain * (combed + one.zero * damped) + one.feedback * last
            if one.zero:
                exact = exact - (before << point) + (before << point - damping)
            self._states[index] = (result := rounded(exact, point)), last
            total = total + result
        return total


class _BankStream(Stream):
    def __init__(self, block: ResonatorBank) -> None:
        super().__init__()
        self._rule, self._taken = block.requantizer, 0
        self._channels = [Recursion(block) for _ in range(block.input.columns)]

    def push(self, samples: Samples) -> Samples:
        channels, listed = self._channels, enumerate(samples.tolist(), self._taken)
        sums = [channels[place % len(channels)].step(sample) for place, sample in listed]
        self._taken += len(sums)
        outputs, clipped = self._rule.apply(np.array(sums, dtype=np.int64))
        self.clipped += clipped
        return outputs


def from_fields(fields: Fields) -> ResonatorBank:
    shared, reach = sum_fields(fields), 1 << 32
    point = fields.integer("coefficient_fraction_bits", DAMPINGS[0], 30)
    block = ResonatorBank(
        **shared,
        length=fields.integer("taps", 2, limits.TAPS),
        comb=fields.integer("comb", -(1 << point), 1 << point),
        resonators=tuple(
            Resonator(
                entry.integer("gain", -reach, reach),
                entry.integer("feedback", -reach, reach),
                entry.integer("zero", -1, 1),
            )
            for entry in fields.objects("resonators", 128)
        ),
        damping=fields.integer("damping", DAMPINGS[0], min(DAMPINGS[-1], point)),
        point=point,
        guard_bits=fields.integer("guard_bits", 0, point - 1),
    )
    if not block.is_stable or not all(one.gain for one in block.resonators) or block.product_bits > 64:
        fields.refuse("resonators", "stable, with gains that are not 0, and sums that fit 64 bits")
    return block
