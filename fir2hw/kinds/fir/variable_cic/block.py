"""The CIC decimator whose factor is a control, and its model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, sample_dtype, signed_bits, wrap
from fir2hw.blocks.base import Change, Stream
from fir2hw.blocks.control import Control
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.sums import SumBlock, sum_fields


@dataclass(frozen=True, kw_only=True)
class VariableCicBlock(SumBlock):
    """y = overflow(round(m * floor(s * 2**(extra_bits - e)) / 2**shift)), where s is the CIC's exact sum.

    For each factor, 2**e is the CIC's gain rounded up to a power of two, and the word m makes up the rest. The
    control is read at each output, and gives the distance to the next. After a change the combs hold sums that
    are unevenly spaced, so the next `settling` outputs are 0.
    """

    kind = "variable-cic"
    order: int
    differential_delay: int
    decimate: int  # after a reset
    least: int
    most: int
    control: str
    extra_bits: int  # fraction bits that the scaled sum keeps beyond the input's

    @property
    def rate_change(self) -> tuple[int, int]:
        return 1, self.decimate

    @property
    def fastest_rate_change(self) -> tuple[int, int]:
        return 1, self.least

    @property
    def rate_control(self) -> str:
        return self.control

    @property
    def controls(self) -> tuple[Control, ...]:
        return (
            Control(
                name=self.control,
                bits=signed_bits(self.most),
                scale=1.0,
                built=self.decimate,
                meaning="the decimation factor",
                limits=(self.least, self.most),
            ),
        )

    @property
    def settling(self) -> int:
        return self.order * self.differential_delay - 1

    def gain(self, factor: int) -> int:
        return (factor * self.differential_delay) ** self.order

    def exponent(self, factor: int) -> int:
        return (self.gain(factor) - 1).bit_length()

    @property
    def register_bits(self) -> int:
        return self.input_bits + self.exponent(self.most)

    @property
    def word_fraction_bits(self) -> int:
        return self.coefficient_bits - 2

    def word(self, factor: int) -> int:
        """The gain-correction word for a factor. Its value lies from 1 to one LSB below 2."""
        scaled = (2 << self.word_fraction_bits + self.exponent(factor)) // self.gain(factor)
        return min(scaled + 1 >> 1, (2 << self.word_fraction_bits) - 1)

    @cached_property
    def table(self) -> list[tuple[int, int]]:
        """For each factor from the least, the left shift that aligns its sum with the largest's, and its word."""
        top = self.exponent(self.most)
        return [
            (top - self.exponent(factor), self.word(factor)) for factor in range(self.least, self.most + 1)
        ]

    @property
    def dropped_bits(self) -> int:
        """The bits dropped from a sum after `table`'s left shift."""
        return self.exponent(self.most) - self.extra_bits

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        """The range of the sum.

        The word is at most one LSB too large, and the floor lowers its operand by less than one.
        """
        one = 1 << self.word_fraction_bits
        return (min(low, 0) * (one + 1) << self.extra_bits) - 2 * one, max(high, 0) * (
            one + 1
        ) << self.extra_bits

    def scaled(self, sums: Samples, factor: int) -> Samples:
        lift, word = self.table[factor - self.least]
        sums = sums.astype(sample_dtype(max(self.register_bits, self.accumulator_bits) + 2))
        return ((sums << lift) >> self.dropped_bits) * word

    def due_after(self, counts: Sequence[int], changes: Sequence[Change]) -> list[int]:
        own = [(position, word) for position, control, word in changes if control == self.control]
        columns, found = self.input.columns, []
        row = rows = done = (
            0  # the next row that gives outputs, those that did, and the changes that are past
        )
        factor = self.decimate

        def reach(position: int) -> tuple[int, int]:
            more = max(-(-(position // columns - row) // factor), 0)
            return row + more * factor, rows + more

        for count in counts:
            while done < len(own) and own[done][0] < count:
                (row, rows), factor, done = reach(own[done][0]), own[done][1], done + 1
            row, rows = reach(count)
            found.append(rows * columns + max(count - row * columns, 0))
        return found

    def stream(self) -> Stream:
        return _VariableCicStream(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "cic_order": self.order,
            "differential_delay": self.differential_delay,
            "decimate": self.decimate,
            "interpolate": 1,
            "rates": [self.least, self.most],
            "control": self.control,
            "extra_bits": self.extra_bits,
        }


class _VariableCicStream(Stream):
    def __init__(self, block: VariableCicBlock) -> None:
        super().__init__(block.controls)
        self._block, columns = block, block.input.columns
        self._dtype = sample_dtype(block.register_bits + 1)
        self._integrators: Samples = np.zeros((columns, block.order), dtype=self._dtype)
        self._combs: Samples = np.zeros((columns, block.order, block.differential_delay), dtype=self._dtype)
        self._taken, self._row = 0, 0  # integers so far, and the next row that gives outputs
        self._factor, self._muted = (
            block.decimate,
            0,
        )  # that led up to that row, and the outputs still to be 0

    def _sums(self, column: int, samples: Samples, kept: Samples) -> Samples:
        """The CIC's exact sums. Wrapping at 64 bits is harmless, since the registers are narrower and wrap too."""
        block = self._block
        values: Samples = samples.astype(self._dtype)
        for stage in range(block.order if len(values) else 0):
            values = wrap(
                np.cumsum(values) + self._integrators[column, stage : stage + 1], block.register_bits
            )
            self._integrators[column, stage] = values[-1]
        values = values[kept]
        for stage in range(block.order):
            line = np.concatenate([self._combs[column, stage], values])
            values, self._combs[column, stage] = values - line[: len(values)], line[len(values) :]
        return wrap(values, block.register_bits)

    def push(self, samples: Samples) -> Samples:
        block, columns, factor = self._block, self._block.input.columns, self.words[self._block.control]
        start, stop = self._taken, self._taken + len(samples)
        rows = np.arange(self._row, -(-stop // columns), factor)
        places = rows[:, None] * columns + np.arange(columns)
        is_here = (places >= start) & (places < stop)
        sums: Samples = np.zeros(places.shape, dtype=self._dtype)
        for column in range(columns):
            first, here = (column - start) % columns, is_here[:, column]
            sums[here, column] = self._sums(
                column, samples[first::columns], (places[here, column] - start) // columns
            )
        # The first of these outputs ends a period that began at the old factor. The rest use the current factor.
        muted = block.settling if factor != self._factor else max(self._muted - 1, 0)
        scaled = np.concatenate([block.scaled(sums[:1], self._factor), block.scaled(sums[1:], factor)])
        scaled[int(not self._muted) : 1 + muted] = 0
        if whole := int(np.count_nonzero(places[:, -1] < stop)):
            self._row, self._factor, self._muted = (
                self._row + whole * factor,
                factor,
                max(muted - whole + 1, 0),
            )
        self._taken = stop
        outputs, clipped = block.requantizer.apply(scaled[is_here])
        self.clipped += clipped
        return outputs


def from_fields(fields: Fields) -> VariableCicBlock:
    rates = fields.integers("rates", 2, signed_bits(limits.RATE_FACTOR))
    if len(rates) < 2 or not 2 <= rates[0] < rates[1] <= limits.RATE_FACTOR:
        fields.refuse("rates", f"a least and a larger factor, from 2 to {limits.RATE_FACTOR}")
    fields.integer("coefficient_bits", 4, 32)
    block = VariableCicBlock(
        **sum_fields(fields),
        order=fields.integer("cic_order", 1, limits.CIC_ORDER),
        differential_delay=fields.integer("differential_delay", 1, 2),
        decimate=fields.integer("decimate", rates[0], rates[1]),
        least=rates[0],
        most=rates[1],
        control=fields.name("control"),
        extra_bits=fields.integer("extra_bits", 0, 256),
    )
    fields.integer("extra_bits", 0, block.exponent(block.most))
    return block
