"""The Farrow block: a short filter whose taps are polynomials in the output's position between two inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import Samples, sample_dtype
from fir2hw.blocks.base import Change, Stream
from fir2hw.blocks.beats import Beats, one_of_each_channel
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.register import Register
from fir2hw.blocks.steady import Centred, centred_by_gain
from fir2hw.blocks.sums import SumBlock, sum_fields
from fir2hw.kinds.resampler.kernel import LEAST_TAPS, MOST_TAPS

TIME_BITS = 28  # a position is counted in 2**-TIME_BITS of an input period
TRIM_SHIFT = 7  # a control moves the step by at most 2**-TRIM_SHIFT of itself
DEGREE = 2
MOST_SEGMENTS = 512


@dataclass(frozen=True, kw_only=True)
class FarrowBlock(SumBlock):
    """Output m lies m * decimate / interpolate input periods after the first input, and is due with the row before it.

    The fraction of that position picks a segment by its top bits, and its next `offset_bits` bits, less a half, are
    the signed offset u. With s[k] the sum of the segment's taps of order k times the samples, newest first:

        sum = s[0] + u * ((s[1] + u * (s[2] >> offset_bits)) >> offset_bits)

    The position advances by `step`, and by one more whenever a remainder overflows, so the ratio is exact.
    `table` lists the taps by segment, then by order from the highest down, then by sample.
    """

    kind = "farrow"
    table: tuple[int, ...]
    taps: int
    interpolate: int
    decimate: int
    control: str | None = None

    @property
    def beats(self) -> Beats:
        return one_of_each_channel("a Farrow filter")

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.interpolate, self.decimate

    @property
    def fastest_rate_change(self) -> tuple[int, int]:
        """A bound just above the fastest rate change, with terms small enough for any C expression."""
        return (256 << TIME_BITS) // self.step_range[0] + 1, 256

    @property
    def has_short_period(self) -> bool:
        return False

    @property
    def rate_control(self) -> str | None:
        return self.control

    @property
    def taken_together(self) -> int:
        return self.input.columns

    @property
    def step(self) -> int:
        return (self.decimate << TIME_BITS) // self.interpolate

    @property
    def remainder(self) -> int:
        """The fractional part of the exact step, as a numerator over `interpolate`."""
        return (self.decimate << TIME_BITS) % self.interpolate

    @property
    def step_range(self) -> tuple[int, int]:
        trim = self.step >> TRIM_SHIFT if self.control else 0
        return self.step - trim, self.step + trim

    @property
    def registers(self) -> tuple[Register, ...]:
        if self.control is None:
            return ()
        meaning = "the input's rate over the output's, against their nominal ratio"
        return (
            Register(
                name=self.control,
                bits=32,
                scale=1 / self.step,
                built=(self.step,),
                meaning=meaning,
                limits=self.step_range,
            ),
        )

    @cached_property
    def rows(self) -> Samples:
        return np.array(self.table, dtype=np.int64).reshape(-1, DEGREE + 1, self.taps)

    @property
    def segment_bits(self) -> int:
        return len(self.rows).bit_length() - 1

    @property
    def offset_bits(self) -> int:
        """The bits of the offset u: few enough that each shift's error stays within an eighth of an input LSB."""
        return max(min(self.coefficient_fraction_bits - 2, TIME_BITS - self.segment_bits), 2)

    def partial_bound(self, size: int, orders: int) -> int:
        """A bound on the sum's magnitude once it holds this many orders, for samples of magnitude up to `size`."""
        bounds = np.zeros(len(self.rows), dtype=object)
        for sizes in np.abs(self.rows).sum(axis=2).T[:orders]:
            bounds = bounds // 2 + (1 << self.offset_bits) + sizes.astype(object) * size
        return int(bounds.max())

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        bound = max(self.partial_bound(max(-low, high), orders) for orders in range(1, DEGREE + 2))
        return -bound, bound

    def taps_at(self, fractions: Floats) -> Floats:
        """What the table stands for: a row of taps, the newest sample's first, for each fraction of a period."""
        segments, offsets = np.divmod(fractions * len(self.rows), 1)
        powers = (offsets[:, None] - 0.5) ** np.arange(DEGREE, -1, -1)
        return np.ldexp(
            np.einsum("fk,fkn->fn", powers, self.rows[segments.astype(int)]), -self.coefficient_fraction_bits
        )

    def stride(self, step: int) -> int:
        """The distance from one output to the next, in units of 2**-TIME_BITS / `interpolate` input periods."""
        return step * self.interpolate + self.remainder

    def due_after(self, counts: Sequence[int], changes: Sequence[Change]) -> list[int]:
        columns, period = self.input.columns, self.interpolate << TIME_BITS
        waiting = [
            (at // columns, word) for at, control, word in reversed(changes) if control == self.control
        ]
        due, outputs, position, step = [], 0, 0, self.step
        for count in counts:
            while True:
                rows = min(waiting[-1][0], count // columns) if waiting else count // columns
                more = max(-((position - rows * period) // self.stride(step)), 0)
                outputs, position = outputs + more, position + more * self.stride(step)
                if not waiting or waiting[-1][0] > rows:
                    break
                step = waiting.pop()[1]
            due.append(outputs * columns)
        return due

    def steady_form(self) -> Centred | None:
        return centred_by_gain(self, 2.0**self.coefficient_fraction_bits)

    def stream(self) -> Stream:
        return _FarrowStream(self)

    def fields(self) -> dict[str, Any]:
        own = {
            "taps": self.taps,
            "interpolate": self.interpolate,
            "decimate": self.decimate,
            "control": self.control,
        }
        return super().fields() | own | {"table": list(self.table)}


class _FarrowStream(Stream):
    def __init__(self, block: FarrowBlock) -> None:
        super().__init__(block.controls)
        self._block = block
        self._history: Samples = np.zeros((block.taps - 1) * block.input.columns, dtype=np.int64)
        self._ahead = 0  # the next output's position after the next row, times `interpolate`

    def push(self, samples: Samples) -> Samples:
        block, columns = self._block, self._block.input.columns
        signal = np.concatenate([self._history, samples.astype(np.int64, copy=False)])
        count = len(signal) // columns - (block.taps - 1)
        self._history = signal[count * columns :]
        positions = self._positions(count)
        if not len(positions):
            return np.zeros(0, dtype=sample_dtype(block.output_bits))
        windows = sliding_window_view(
            signal[: len(signal) // columns * columns].reshape(-1, columns), block.taps, axis=0
        )
        sums = np.concatenate(
            [self._sums(windows, part) for part in np.array_split(positions, len(positions) // 4096 + 1)]
        )
        outputs, clipped = block.requantizer.apply(sums.reshape(-1))
        self.clipped += clipped
        return outputs

    def _positions(self, rows: int) -> Samples:
        block, up = self._block, self._block.interpolate
        step = self.words[block.control] if block.control else block.step
        stride, end = block.stride(step), (rows << TIME_BITS) * up
        turns = np.arange(max(-((self._ahead - end) // stride), 0))
        start, carried = divmod(self._ahead, up)
        self._ahead += len(turns) * stride - end
        return start + turns * step + (carried + turns * block.remainder) // up

    def _sums(self, windows: Samples, positions: Samples) -> Samples:
        block, bits = self._block, self._block.offset_bits
        below = TIME_BITS - block.segment_bits
        offsets = (positions >> below - bits & (1 << bits) - 1) - (1 << bits - 1)
        rows = block.rows[positions >> below & len(block.rows) - 1]
        total = np.zeros((len(positions), windows.shape[1]), dtype=np.int64)
        for order in np.einsum("mkn,mcn->kmc", rows, windows[positions >> TIME_BITS][:, :, ::-1]):
            total = order + (total >> bits) * offsets[:, None]
        return total


def from_fields(fields: Fields) -> FarrowBlock:
    shared, taps = sum_fields(fields), fields.integer("taps", LEAST_TAPS, MOST_TAPS)
    table = fields.integers("table", MOST_SEGMENTS * (DEGREE + 1) * taps, min(shared["coefficient_bits"], 32))
    segments, spare = divmod(len(table), (DEGREE + 1) * taps)
    if spare or segments.bit_count() != 1:
        fields.refuse("table", f"{DEGREE + 1} rows of {taps} taps for each of 2, 4, 8 or more segments")
    up, down = (fields.integer(key, 1, 2**31 - 1) for key in ("interpolate", "decimate"))
    if not Fraction(1, 1024) < Fraction(down, up) < 7 or math.gcd(up, down) > 1:
        fields.refuse("decimate", "in lowest terms with interpolate, and less than 7 times it")
    control = None if fields.values.get("control") is None else fields.name("control")
    return FarrowBlock(**shared, table=table, taps=taps, interpolate=up, decimate=down, control=control)
