"""The mixer's block and its model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Expr, Signal, expr, mux, number
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.ranges import named
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import EVERY_BEAT, Beats
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.blocks.sums import SumBlock, sum_fields
from fir2hw.kinds.mixer.oscillator import PHASE_BITS, QUARTER, Oscillator

MOST_FRACTION_BITS = 28
MOST_TABLE_BITS = 13
PARTS = ("re", "im")

Product = tuple[int, str]  # a part of the sample (0 for re), and "cosine" or "sine"

# A word that holds the phase on the steps of the table. One sample at -1 then moves it just below them.
_ON_STEPS = 19 << PHASE_BITS - 7
# The offset's word spans four turns, so that its range holds both 0 to 360 degrees and -180 to 180.
OFFSET_SHIFT = 2
OFFSET_DEGREES = 360 / 2 ** (PHASE_BITS - OFFSET_SHIFT)


@dataclass(frozen=True, kw_only=True)
class MixerBlock(SumBlock):
    """y = overflow(round(x * (cos + j sin) / 2**shift)), or the real part of that.

    The phase is 0 at the first sample. It advances by the word after each sample, or after each row of channels.
    The `offset` is added to it.
    """

    kind = "mixer"
    has_fixed_latency = True
    word: int
    oscillator: Oscillator
    gives_real: bool = False
    control: str | None = None
    sample_rate: float = 2.0  # gives the control its scale
    offset: int = 0  # in steps of OFFSET_DEGREES
    offset_control: str | None = None

    @property
    def beats(self) -> Beats:
        return EVERY_BEAT

    @property
    def output(self) -> Format:
        return replace(super().output, is_complex=not self.gives_real)

    @property
    def registers(self) -> tuple[Register, ...]:
        if self.control is None:
            return ()
        frequency = Register(
            name=self.control,
            bits=PHASE_BITS,
            scale=self.sample_rate / 2**PHASE_BITS,
            built=(self.word,),
            unit="Hz" if self.sample_rate != 2 else "",
            meaning="the mixer's frequency",
            tour=((_ON_STEPS, 64), (-1, 1), (_ON_STEPS, 64)),
        )
        if self.offset_control is None:
            return (frequency,)
        offset = Register(
            name=self.offset_control,
            bits=PHASE_BITS,
            scale=OFFSET_DEGREES,
            built=(self.offset,),
            unit="degrees",
            meaning="the offset of the mixer's phase",
        )
        return frequency, offset

    @property
    def first_phase(self) -> int:
        return (self.offset << OFFSET_SHIFT) % 2**PHASE_BITS

    @property
    def frequency(self) -> float:
        return self.word * self.sample_rate / 2**PHASE_BITS

    @property
    def largest_weight(self) -> int:
        """A bound on |cos| + |sin| over the oscillator values that one output uses."""
        oscillator = self.oscillator
        if not self.is_complex or oscillator.is_exact:
            return oscillator.peak
        # Each sine is within two LSBs plus the error of the linear interpolation, which is at most (pi / 4n)^2.
        one = 1 << oscillator.fraction_bits
        sag = one >> 2 * oscillator.table_bits if oscillator.line_bits else 0
        return min(math.isqrt(2 * one * one) + 2 * (2 + sag), 2 * oscillator.peak)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        largest = max(-low, high) * self.largest_weight
        return -largest, largest

    @property
    def products(self) -> list[Product]:
        """Those that the outputs need, the cosine's first."""
        if self.oscillator.is_exact:
            return []
        if self.gives_real:
            return [(0, "cosine"), (1, "sine")][: self.input.parts]
        return [(part, wave) for wave in ("cosine", "sine") for part in range(self.input.parts)]

    def turned(self, products: Mapping[Product, Expr]) -> list[Expr]:
        """The exact outputs, from the `products` of the sample's parts and the waves."""
        if not self.is_complex:
            return list(products.values())
        totals = [products[0, "cosine"] - products[1, "sine"]]
        if not self.gives_real:
            totals.append(products[0, "sine"] + products[1, "cosine"])
        return self._sums(totals)

    def quarter_turned(self, sample: Sequence[Expr], phase: Expr) -> list[Expr]:
        """The exact outputs of a mixer with no table. A quarter turn only swaps and negates the parts."""
        re, im = sample if self.is_complex else (sample[0], expr(0))
        is_back: Expr = named("is_back", phase.sign, signed=False)
        negates_re = is_back
        if (self.word | self.first_phase) % (2 * QUARTER):
            is_odd = named("is_odd", phase[phase.bits - 2], signed=False)
            swapped = {"swapped_re": mux(is_odd, im, re), "swapped_im": mux(is_odd, re, im)}
            re, im = (named(name, part, is_stage=True) for name, part in swapped.items())
            negates_re = is_back ^ is_odd
        return self._sums([mux(negates_re, -re, re), mux(is_back, -im, im)][: self.output.parts])

    def _sums(self, totals: Sequence[Expr]) -> list[Expr]:
        return [
            named(f"sum_{name}", total, self.sum_range, is_stage=True)
            for name, total in zip(PARTS, totals, strict=False)
        ]

    @cached_property
    def _evaluator(self) -> Evaluator:
        phase = Signal("phase", PHASE_BITS)
        sample = [number(name, *signed_range(self.input_bits), 0) for name in PARTS[: self.input.parts]]
        if self.oscillator.is_exact:
            return Evaluator(*self.quarter_turned(sample, phase))
        waves = self.oscillator.waves(phase)
        return Evaluator(
            *self.turned({(part, wave): sample[part] * waves[wave] for part, wave in self.products})
        )

    def sums(self, rows: Samples, phases: Samples) -> Samples:
        """The exact outputs. The last axis of `rows` holds a sample's parts, and so does the result's."""
        sample = dict(zip(PARTS, np.moveaxis(rows, -1, 0), strict=False))
        return np.stack(
            np.broadcast_arrays(*self._evaluator({"phase": phases & 2**PHASE_BITS - 1, **sample})), axis=-1
        )

    @property
    def taken_together(self) -> int:
        return self.input.parts

    def stream(self) -> Stream:
        return _MixerStream(self)

    def fields(self) -> dict[str, Any]:
        own = {
            "output_type": "real" if self.gives_real else "complex",
            "phase_bits": PHASE_BITS,
            "word": self.word,
            "control": self.control,
            "input_rate": self.sample_rate,
            "table_bits": self.oscillator.table_bits,
            "interpolation_bits": self.oscillator.line_bits,
        }
        offset = {"phase_word": self.offset, "phase_control": self.offset_control}
        return super().fields() | own | (offset if self.offset or self.offset_control else {})


class _MixerStream(Stream):
    def __init__(self, block: MixerBlock) -> None:
        super().__init__(block.controls)
        self._block, self._phase, self._channel = block, 0, 0
        self._waiting: Samples = np.zeros(0, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        block, parts = self._block, self._block.input.parts
        word = self.words[block.control] if block.control else block.word
        signal = np.concatenate([self._waiting, samples.astype(np.int64, copy=False)])
        count = len(signal) // parts
        self._waiting = signal[count * parts :].copy()
        phases = self._phase + word * ((self._channel + np.arange(count, dtype=np.int64)) // block.channels)
        phases += self.words.get(block.offset_control or "", block.offset) << OFFSET_SHIFT
        rows, self._channel = divmod(self._channel + count, block.channels)
        self._phase = (self._phase + word * rows) % 2**PHASE_BITS
        sums = block.sums(signal[: count * parts].reshape(count, parts), phases)
        outputs, clipped = block.requantizer.apply(sums.reshape(-1))
        self.clipped += clipped
        return outputs


def from_fields(fields: Fields) -> MixerBlock:
    shared, rate = sum_fields(fields), fields.values.get("input_rate")
    if not isinstance(rate, int | float) or not 0 < rate < 1e30:
        fields.refuse("input_rate", "a frequency above 0")
    bits = fields.integer("coefficient_bits", 2, MOST_FRACTION_BITS + 1)
    table_bits = fields.integer("table_bits", 2 * (bits > 2), MOST_TABLE_BITS * (bits > 2))
    line_bits = fields.integer("interpolation_bits", 0, (PHASE_BITS - 2 - table_bits) * (bits > 2))
    block = MixerBlock(
        **shared,
        word=fields.integer("word", *signed_range(PHASE_BITS)),
        oscillator=Oscillator(bits - 1 if bits > 2 else 0, table_bits, line_bits),
        gives_real=fields.choice("output_type", ("real", "complex")) == "real",
        control=None if fields.values.get("control") is None else fields.name("control"),
        sample_rate=float(rate),
        offset=fields.integer("phase_word", *signed_range(PHASE_BITS), default=0),
        offset_control=None if fields.values.get("phase_control") is None else fields.name("phase_control"),
    )
    if block.offset_control and not block.control:
        fields.refuse("control", "an identifier, in a mixer that has a phase_control")
    if block.oscillator.is_exact and (block.control or (block.word | block.first_phase) % QUARTER):
        fields.refuse("word", "a fixed number of quarter turns, in a mixer that has no table")
    return block
