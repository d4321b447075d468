"""The CIC block and its model: cascaded moving sums, with a rate change and one rounding."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, sample_dtype, signed_bits, wrap
from fir2hw.blocks.base import Change, Stream
from fir2hw.blocks.beats import EVERY_BEAT, Beats, one_of_each_channel
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import FirBlock, cic_taps
from fir2hw.blocks.register import Register
from fir2hw.blocks.steady import Centred, centred_sum
from fir2hw.blocks.sums import SumBlock, sum_fields
from fir2hw.kinds.fir.cic.level import Level
from fir2hw.kinds.fir.cic.pruning import MOST_PRUNED_BITS, error_paths, lacking_bits


@dataclass(frozen=True, kw_only=True)
class CicBlock(SumBlock):
    """`order` moving sums of `factor * differential_delay` samples, at the higher of the two rates.

    At most one of `decimate` and `interpolate` is above 1. Its integers are those of the FIR that it equals, unless it
    has one of these two:

    - `pruned` gives the low bits that each integrator of a decimator, and then each comb, lacks against the exact sum.
    - `rates` gives the least and the largest factor, and `factor` is then the one after a reset. A decimator reads the
      control at each output, for the distance to the next. After a change the combs hold sums that are unevenly spaced,
      so the next `settling` outputs are 0. An interpolator reads it as each row of inputs begins. A change clears its
      history, since what the integrators hold at the old factor would never cancel.
    """

    complement = False
    order: int
    differential_delay: int = 1
    decimate: int = 1
    interpolate: int = 1
    pruned: tuple[int, ...] = ()
    rates: tuple[int, int] | None = None
    control: str | None = None
    extra_bits: int = 0  # with `rates`, the fraction bits that the scaled sum keeps beyond the input's

    @property
    def beats(self) -> Beats:
        """With several samples a beat, an interpolator is built as the FIR that it equals, from shifts and adders."""
        if not self.is_exact:
            return one_of_each_channel("a CIC with rates" if self.rates else "a pruned CIC")
        if self.length > limits.TAPS and self.decimate == 1:
            return one_of_each_channel(f"a CIC that equals a FIR of more than {limits.TAPS} taps")
        return EVERY_BEAT

    @property
    def kind(self) -> str:
        return "variable-cic" if self.rates else "fir"

    @property
    def is_exact(self) -> bool:
        return not (self.pruned or self.rates)

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.interpolate, self.decimate

    @property
    def fastest_rate_change(self) -> tuple[int, int]:
        if not self.rates:
            return self.rate_change
        return (self.rates[1], 1) if self.interpolate > 1 else (1, self.rates[0])

    @property
    def least_interpolation(self) -> int:
        return self.rates[0] if self.rates and self.interpolate > 1 else 0

    @property
    def rate_control(self) -> str | None:
        return self.control

    @property
    def registers(self) -> tuple[Register, ...]:
        if not (self.rates and self.control):
            return ()
        factor = Register(
            name=self.control,
            bits=signed_bits(*self.rates),
            built=(self.factor,),
            meaning=f"the {'interpolation' if self.interpolate > 1 else 'decimation'} factor",
            limits=self.rates,
        )
        return (factor,)

    @property
    def factor(self) -> int:
        return self.interpolate * self.decimate

    @property
    def settling(self) -> int:
        return self.order * self.differential_delay - 1

    @property
    def title(self) -> str:
        if self.factor == 1:
            return f"{self.order} running sum{'s' if self.order > 1 else ''} of {self.differential_delay}"
        delay = " with a differential delay of 2" if self.differential_delay > 1 else ""
        factors = f", for factors of {self.rates[0]} to {self.rates[1]}" if self.rates else ""
        return f"{'pruned ' if self.pruned else ''}CIC of order {self.order}{delay}{factors}"

    @property
    def length(self) -> int:
        return self.order * (self.factor * self.differential_delay - 1) + 1

    @cached_property
    def coefficients(self) -> tuple[int, ...]:
        return cic_taps(self.factor * self.differential_delay, self.order)

    @cached_property
    def level(self) -> Level | None:
        if not self.rates:
            return None
        return Level(
            order=self.order,
            delay=self.differential_delay,
            least=self.rates[0],
            most=self.rates[1],
            interpolates=self.interpolate > 1,
            fraction_bits=self.coefficient_bits - 2,
            extra_bits=self.extra_bits,
        )

    @property
    def lacking(self) -> tuple[int, ...]:
        """The low bits that each integrator, and then each comb, lacks."""
        return self.pruned or (0,) * (2 * self.order)

    @property
    def drops(self) -> list[int]:
        """The low bits that each register takes off its input, rounding down."""
        return [later - earlier for earlier, later in pairwise([0, *self.lacking])]

    @property
    def register_bits(self) -> list[int]:
        """Each register wraps at this width. The true sum fits, so the combs undo the wrapping."""
        level = self.level
        bits = self.input_bits + level.exponent(level.most) if level else self.accumulator_bits
        return [bits - lacking for lacking in self.lacking]

    @cached_property
    def largest_error(self) -> int:
        """The most that pruning moves the sum. No path passes DC, so half of its taps count."""
        if not self.pruned:
            return 0
        steps = [(1 << later) - (1 << earlier) for earlier, later in pairwise([0, *self.pruned])]
        paths = error_paths(self.order, self.decimate, self.differential_delay)
        return sum(step * sum(map(abs, path)) // 2 for step, path in zip(steps, paths, strict=True))

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        if self.level:
            return self.level.range_for(low, high)
        gain = (self.factor * self.differential_delay) ** self.order // self.interpolate
        return gain * low - self.largest_error, gain * high + self.largest_error

    def scaled(self, totals: Samples, factor: int) -> Samples:
        """The sums to round, from what the last register gave at this factor."""
        if self.level:
            return self.level.scaled(totals, factor, max(self.register_bits[0], self.accumulator_bits))
        return totals << self.lacking[-1]

    def with_pruning(self) -> "CicBlock":
        """The block itself if it interpolates or wraps, or if pruning would save nothing."""
        is_prunable = self.is_exact and self.interpolate == 1 and self.overflow != "wrap" and self.shift >= 2
        if not is_prunable or self.accumulator_bits >= MOST_PRUNED_BITS:
            return self
        paths = error_paths(self.order, self.decimate, self.differential_delay)
        narrow = replace(self, pruned=lacking_bits(paths, self.accumulator_bits, self.shift))
        return narrow if sum(narrow.register_bits) < sum(self.register_bits) else self

    def as_fir(self) -> FirBlock:
        """The FIR that gives the exact sum at the built factor. With `rates`, it leaves that sum unscaled."""
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(SumBlock)}
        fir = FirBlock(
            **shared, coefficients=self.coefficients, decimate=self.decimate, interpolate=self.interpolate
        )
        if self.rates:
            return replace(fir, coefficient_bits=self.register_bits[0], fraction_bits=0).with_output("full")
        return fir

    def steady_form(self) -> Centred | None:
        return centred_sum(self, [self.coefficients]) if self.is_exact else None

    def due_after(self, counts: Sequence[int], changes: Sequence[Change]) -> list[int]:
        if not self.rates:
            return super().due_after(counts, changes)
        own = [(position, word) for position, control, word in changes if control == self.control]
        return (self._interpolated_after if self.interpolate > 1 else self._decimated_after)(counts, own)

    def _interpolated_after(self, counts: Sequence[int], own: Sequence[tuple[int, int]]) -> list[int]:
        columns = self.input.columns
        factors = np.full(max(counts, default=0) // columns, self.interpolate)
        for position, word in own:
            factors[-(-position // columns) :] = word
        due: list[int] = (np.append(0, np.cumsum(factors)) * columns).tolist()
        return [due[count // columns] for count in counts]

    def _decimated_after(self, counts: Sequence[int], own: Sequence[tuple[int, int]]) -> list[int]:
        columns, factor, found = self.input.columns, self.decimate, []
        # The next row that gives outputs, the rows that did, and the changes that are past.
        row = rows = done = 0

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
        return _Interpolator(self) if self.interpolate > 1 else _Decimator(self)

    def fields(self) -> dict[str, Any]:
        own: dict[str, Any] = {
            "decimate": self.decimate,
            "interpolate": self.interpolate,
            "cic_order": self.order,
            "differential_delay": self.differential_delay,
        }
        if self.rates:
            own |= {"rates": list(self.rates), "control": self.control, "extra_bits": self.extra_bits}
        else:
            taps = list(self.coefficients) if self.length <= limits.TAPS else None
            own |= {"coefficients": taps, "complement": False, "reload": None}
        return super().fields() | own | ({"pruned_bits": list(self.pruned)} if self.pruned else {})


class Accumulators:
    """The integrators and the combs of several signals, which are the rows of an array.

    Wrapping at 64 bits is harmless, since the registers are narrower and wrap too.
    """

    def __init__(self, block: CicBlock, signals: int) -> None:
        self._order, self._stages = block.order, list(zip(block.drops, block.register_bits, strict=True))
        self.dtype = sample_dtype(block.register_bits[0] + 1)
        self._totals: Samples = np.zeros((block.order, signals, 1), dtype=self.dtype)
        self._before: Samples = np.zeros((block.order, signals, block.differential_delay), dtype=self.dtype)

    def integrate(self, values: Samples) -> Samples:
        for total, (drop, bits) in zip(self._totals, self._stages[: self._order], strict=True):
            line = np.concatenate([total, values >> drop if drop else values], axis=1)
            line = wrap(np.cumsum(line, axis=1), bits)
            values, total[:] = line[:, 1:], line[:, -1:]
        return values

    def comb(self, values: Samples) -> Samples:
        for before, (drop, bits) in zip(self._before, self._stages[self._order :], strict=True):
            line, delay = np.concatenate([before, values >> drop], axis=1), before.shape[1]
            values, before[:] = wrap(line[:, delay:] - line[:, :-delay], bits), line[:, -delay:]
        return values

    def interpolate(self, values: Samples, factor: int) -> Samples:
        combed = self.comb(values)
        stuffed = np.zeros((len(combed), combed.shape[1] * factor), dtype=combed.dtype)
        stuffed[:, ::factor] = combed
        return self.integrate(stuffed)


class _Interpolator(Stream):
    """Outputs leave interleaved, so they wait until every channel's input has come."""

    def __init__(self, block: CicBlock) -> None:
        super().__init__(block.controls)
        self._block, self._accumulators = block, Accumulators(block, block.input.columns)
        self._factor = block.interpolate
        self._waiting: Samples = np.zeros(0, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        block, columns = self._block, self._block.input.columns
        asked, rest_of_row = self.words.get(block.control or "", self._factor), -len(self._waiting) % columns
        if asked == self._factor or len(samples) <= rest_of_row:
            return self._at_one_factor(samples)
        before = self._at_one_factor(samples[:rest_of_row])
        self._factor, self._accumulators = asked, Accumulators(block, columns)
        return np.concatenate([before, self._at_one_factor(samples[rest_of_row:])])

    def _at_one_factor(self, samples: Samples) -> Samples:
        block, columns = self._block, self._block.input.columns
        signal = np.concatenate([self._waiting, samples.astype(np.int64)])
        whole, self._waiting = np.split(signal, [len(signal) - len(signal) % columns])
        totals = self._accumulators.interpolate(whole.reshape(-1, columns).T, self._factor)
        outputs, clipped = block.requantizer.apply(block.scaled(totals.T.reshape(-1), self._factor))
        self.clipped += clipped
        return outputs


class _Decimator(Stream):
    def __init__(self, block: CicBlock) -> None:
        super().__init__(block.controls)
        self._block, self._columns = block, [Accumulators(block, 1) for _ in range(block.input.columns)]
        self._taken = 0  # integers so far
        self._row = 0  # the next row that gives outputs
        self._factor = block.decimate  # that led up to that row
        self._muted = 0  # the rows of outputs that are still to be 0

    def push(self, samples: Samples) -> Samples:
        block, columns = self._block, len(self._columns)
        factor = self.words[block.control] if block.control else block.decimate
        start, stop = self._taken, self._taken + len(samples)
        places = np.arange(self._row, -(-stop // columns), factor)[:, None] * columns + np.arange(columns)
        is_here = (places >= start) & (places < stop)
        totals: Samples = np.zeros(places.shape, dtype=self._columns[0].dtype)
        for column, accumulators in enumerate(self._columns):
            own, here = samples[None, (column - start) % columns :: columns], is_here[:, column]
            integrated = accumulators.integrate(own.astype(np.int64))
            totals[here, column] = accumulators.comb(
                integrated[:, (places[here, column] - start) // columns]
            )[0]
        # The first of these outputs ends a period that began at the old factor. The rest use the current factor.
        muted = block.settling if factor != self._factor else max(self._muted - 1, 0)
        sums = np.concatenate([block.scaled(totals[:1], self._factor), block.scaled(totals[1:], factor)])
        sums[int(not self._muted) : 1 + muted] = 0
        if whole := int(np.count_nonzero(places[:, -1] < stop)):
            self._row += whole * factor
            self._factor, self._muted = factor, max(muted - whole + 1, 0)
        self._taken = stop
        outputs, clipped = block.requantizer.apply(sums[is_here])
        self.clipped += clipped
        return outputs


def from_fields(fields: Fields) -> CicBlock:
    block = CicBlock(
        **sum_fields(fields),
        order=fields.integer("cic_order", 1, limits.CIC_ORDER),
        differential_delay=fields.integer("differential_delay", 1, 2, default=1),
        decimate=fields.integer("decimate", 1, limits.RATE_FACTOR),
        interpolate=fields.integer("interpolate", 1, limits.RATE_FACTOR),
    )
    if (block.decimate > 1) == (block.interpolate > 1):
        fields.refuse("decimate", "above 1 if interpolate is 1, and otherwise 1, in a CIC")
    if fields.values["kind"] == "variable-cic":
        return _with_rates(block, fields)
    if fields.values.get("coefficients") != block.fields()["coefficients"]:
        fields.refuse("coefficients", f"the taps of a CIC of order {block.order}")
    if "pruned_bits" not in fields.values:
        return block
    lacking = fields.integers("pruned_bits", 2 * block.order, 8)
    is_sound = len(lacking) == 2 * block.order and not lacking[0] and list(lacking) == sorted(lacking)
    if (
        not is_sound
        or block.interpolate > 1
        or not lacking[-1] + 2 <= block.accumulator_bits < MOST_PRUNED_BITS
    ):
        fields.refuse(
            "pruned_bits", "a rising count from 0 for each register of a decimator of under 62 bits"
        )
    return replace(block, pruned=lacking)


def _with_rates(block: CicBlock, fields: Fields) -> CicBlock:
    rates = fields.integers("rates", 2, signed_bits(limits.RATE_FACTOR))
    if len(rates) < 2 or not 2 <= rates[0] < rates[1] <= limits.RATE_FACTOR:
        fields.refuse("rates", f"a least and a larger factor, from 2 to {limits.RATE_FACTOR}")
    fields.integer("coefficient_bits", 4, 32)
    fields.integer("interpolate" if block.interpolate > 1 else "decimate", rates[0], rates[1])
    block = replace(block, rates=(rates[0], rates[1]), control=fields.name("control"))
    return replace(
        block, extra_bits=fields.integer("extra_bits", 0, block.register_bits[0] - block.input_bits)
    )
