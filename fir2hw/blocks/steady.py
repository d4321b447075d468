"""A steady start: a filter that behaves as if its first sample had always been there.

By linearity, the output is the sum of two terms. One is the response, from a zero history, to the input minus its first
sample. The other is that first sample times the gain at DC.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_bits, signed_range
from fir2hw.arithmetic.rounding import Operand, Requantizer, round_shift
from fir2hw.blocks.base import Block, OuterStream, Stream
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.blocks.sums import SumBlock


@dataclass(frozen=True)
class Centred:
    """y = rule(inner(x - first) + round(first * gain / 2**gain_shift)).

    `inner` has an input one bit wider than the filter's, and does not round its output. `gains` has a row for each
    output until the phases repeat, with a gain for each output of a pair. Unless `priming` is 0, running that many
    copies of the first sample through the filter itself gives exactly the same state.
    """

    inner: Block
    rule: Requantizer
    gains: tuple[tuple[int, ...], ...]
    gain_shift: int = 0
    priming: int = 0

    def offset(self, product: Operand) -> Operand:
        """What is added back, for the product of a first sample and its gain."""
        return round_shift(product, self.gain_shift, "half-up")

    @property
    def offset_range(self) -> tuple[int, int]:
        ends = signed_range(self.inner.input_bits - 1)
        offsets = [self.offset(end * g) for end in ends for row in self.gains for g in row]
        return min(offsets), max(offsets)


@dataclass(frozen=True)
class Primed:
    """The form of a FIR that has no one real gain at DC, because its taps change or are complex.

    The model and the C run `priming` copies of the first sample through the filter. `inner` is the same filter with a
    circuit that fills its own history.
    """

    inner: Block
    priming: int


def priming_for(block: Block, taps: int) -> int:
    """The inputs that fill a FIR's history, and leave its phase as it was."""
    up, down = block.rate_change
    return -(-taps // (up * down)) * down


def centred_sum(block: SumBlock, lane_taps: Sequence[Sequence[int]]) -> Centred:
    up, down = block.rate_change
    inner = replace(block, input_bits=block.input_bits + 1).with_output("full")
    phases = [output * down % up for output in range(up // math.gcd(up, down))]
    gains = tuple(tuple(sum(taps[phase::up]) for taps in lane_taps) for phase in phases)
    priming = priming_for(block, len(lane_taps[0]))
    return Centred(inner, block.requantizer, gains[:1] if len(set(gains)) == 1 else gains, priming=priming)


def centred_by_gain(block: SumBlock, gain: float) -> Centred:
    """The steady form of a filter that rounds inside, and whose last sum has this gain at DC."""
    inner = replace(block, input_bits=block.input_bits + 1).with_output("full")
    return centred_by_gains(inner, block.requantizer, [gain])


def centred_by_gains(inner: Block, rule: Requantizer, gains: Sequence[float]) -> Centred:
    """The steady form of a filter whose DC gains, in LSBs of `inner`'s output for each input LSB, are not integers."""
    shift = max(31 - signed_bits(*map(round, gains)), 0)
    words = [round(gain * 2**shift) for gain in gains]
    spare = min(shift, *((word & -word).bit_length() - 1 if word else shift for word in words))
    centred = Centred(inner, rule, (tuple(word >> spare for word in words),), shift - spare)
    (low, high), (least, most) = signed_range(inner.output_bits), centred.offset_range
    return replace(centred, rule=replace(rule, low=low + least, high=high + most))


@dataclass(frozen=True, kw_only=True)
class Steady(Block):
    """A filter with a steady start. Its streams and what can be changed in it are the filter's own."""

    kind = "steady"
    filter: Block
    form: Centred | Primed

    @classmethod
    def around(cls, block: Block) -> Block:
        """The block itself, if it has no history to start from."""
        if (form := block.steady_form()) is None:
            return block
        sizes: dict[str, Any] = {"input_bits": block.input_bits, "output_bits": block.output_bits}
        sizes["crossfade"] = block.crossfade
        return cls(name=block.name, filter=block, form=form, **sizes).with_input(block.input)

    def without_crossfade(self) -> Any:
        return Steady.around(self.filter.without_crossfade())

    @property
    def output(self) -> Format:
        return self.filter.output

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.filter.rate_change

    @property
    def registers(self) -> tuple[Register, ...]:
        return self.filter.registers

    def most_outputs(self, count: int) -> int:
        return self.filter.most_outputs(count)

    def stream(self) -> Stream:
        form = self.form
        return _SteadyStream(form) if isinstance(form, Centred) else _PrimedStream(self.filter, form.priming)


class _PrimedStream(OuterStream):
    def __init__(self, block: Block, priming: int) -> None:
        super().__init__(block.stream(), block.registers)
        self._priming = priming
        self._first = np.zeros(block.input.columns, dtype=np.int64)
        self._seen = self._clipped_in_priming = 0

    def push(self, samples: Samples) -> Samples:
        if len(opening := samples[: len(self._first) - self._seen]):
            # If the first samples come in several pushes, each fills the history again and ends where the last did.
            self._first[self._seen : self._seen + len(opening)] = opening
            self._inner.push(np.tile(np.roll(self._first, -self._seen), self._priming))
            self._seen += len(opening)
            self._clipped_in_priming = self._inner.clipped - self.clipped
        outputs = self._inner.push(samples)
        self.clipped = self._inner.clipped - self._clipped_in_priming
        return outputs


class _SteadyStream(OuterStream):
    def __init__(self, centred: Centred) -> None:
        super().__init__(centred.inner.stream(), centred.inner.registers)
        self._centred = centred
        self._first = np.zeros(centred.inner.input.columns, dtype=np.int64)
        self._taken = self._given = self._own_clipped = 0
        widest = centred.inner.input_bits + max(signed_bits(*row) for row in centred.gains)
        self._dtype = np.int64 if max(widest, centred.inner.output_bits) < 62 else object
        self._gains = np.array(centred.gains, dtype=self._dtype)

    def push(self, samples: Samples) -> Samples:
        columns, (phases, lanes) = len(self._first), self._gains.shape
        opening = samples[: max(columns - self._taken, 0)]
        self._first[self._taken : self._taken + len(opening)] = opening
        raw = self._inner.push(samples - self._first[(self._taken + np.arange(len(samples))) % columns])
        places = self._given + np.arange(len(raw))
        self._taken, self._given = self._taken + len(samples), self._given + len(raw)
        gains = self._gains[places // (lanes * columns) % phases, places % lanes]
        products = self._first[places // lanes % columns].astype(self._dtype) * gains
        totals = raw.astype(self._dtype) + self._centred.offset(products)
        outputs, clipped = self._centred.rule.apply(totals)
        self._own_clipped += clipped
        self.clipped = self._own_clipped + self._inner.clipped
        return outputs
