"""The spectrum block: frames cut from a signal, a window, a transform, and the levels of its bins."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.base import FrameBlock, Stream
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.kinds.fft import block as fft
from fir2hw.kinds.fft import window
from fir2hw.kinds.fft.block import FftBlock, Rounding
from fir2hw.kinds.fft.levels import FORMS, MOST_SUM_BITS, Levels
from fir2hw.kinds.fft.window import WindowBlock

_BATCH = 1 << 18  # integers of overlapping frames that are copied out at a time


@dataclass(frozen=True, kw_only=True)
class SpectrumBlock(FrameBlock):
    """`bare` is the transform as it would be on the block's own input, with no window.

    Frame m starts at sample m * hop. With a `hop` of 0 the frames follow one another, and nothing is kept
    between them.
    """

    kind = "fft"
    bare: FftBlock
    window: tuple[int, ...] = ()  # as a WindowBlock holds it
    hop: int = 0
    average: int = 1
    form: str | None = None  # of the levels; None gives the bins themselves
    output_bits: int
    # The fraction bits of a power or a magnitude, if its width does not imply them.
    level_point: int | None = None

    input_bits: int = field(init=False)
    is_complex: bool = field(init=False)
    input_headroom: int = field(init=False)

    def __post_init__(self) -> None:
        for name in ("input_bits", "is_complex", "input_headroom"):
            object.__setattr__(self, name, getattr(self.bare, name))

    @cached_property
    def _weighted_entry(self) -> Rounding:
        bare = self.bare
        products = [
            end * weight for end in bare.input_range for weight in (min(self.window), max(self.window))
        ]
        return bare.entry_for((min(products), max(products)), bare.twiddle_fraction_bits + bare.entry_shift)

    @property
    def weighting(self) -> WindowBlock | None:
        """The window. Its products are rounded once, directly to the format of the transform's first pass."""
        if not self.window:
            return None
        bare, entry = self.bare, self._weighted_entry
        return WindowBlock(
            name=self.name,
            window=self.window,
            coefficient_bits=bare.twiddle_bits,
            input_bits=bare.input_bits,
            output_bits=entry.bits,
            shift=entry.shift,
            saturates=entry.saturates,
        ).with_input(bare.input)

    @cached_property
    def transform(self) -> FftBlock:
        """Most windows are low wherever they are high half a frame on, which spares the passes a bit."""
        named = replace(self.bare, name=self.name)
        if not self.window:
            return named
        weights = np.repeat(window.unfolded(self.window), named.input.parts).astype(float)
        magnitudes = np.hypot(weights[0::2], weights[1::2])
        peak = float(magnitudes.reshape(2, -1).mean(axis=0).max()) * named.largest_input
        return named.after(self._weighted_entry, peak)

    @property
    def levels(self) -> Levels | None:
        if self.form is None:
            return None
        return Levels(
            bins=self.bare.output,
            form=self.form,
            output_bits=self.output_bits,
            average=self.average,
            point=self.level_point,
        )

    @property
    def keeps_state(self) -> bool:
        return self.hop > 0

    @property
    def lead(self) -> int:
        return self.bare.input.frame - self.hop if self.hop else 0

    @property
    def input(self) -> Format:
        """The input's format. Its frame is the number of new samples that each frame of outputs consumes."""
        return replace(self.bare.input, frame=(self.hop or self.bare.input.frame) * self.average)

    @property
    def output(self) -> Format:
        return (self.levels or self.bare).output

    def with_input(self, given: Format) -> "SpectrumBlock":
        return replace(self, bare=self.bare.with_input(given))

    def outputs_due(self, count: int) -> int:
        return super().outputs_due(max(count - self.lead * self.input.columns, 0))

    def stream(self) -> Stream:
        return _SpectrumStream(self)

    def fields(self) -> dict[str, Any]:
        own: dict[str, Any] = {"window_coefficients": list(self.window) or None}
        own |= {"hop": self.hop, "average": self.average} if self.hop else {}
        if self.form:
            own |= {
                "output": self.form,
                "bin_bits": self.bare.output_bits,
                "level_fraction_bits": self.level_point,
            }
        return self.bare.fields() | super().fields() | own

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Users read the transform's own attributes, such as `size` and `spectra`, from the block."""
            if name.startswith("_") or name == "bare":
                raise AttributeError(name)
            return getattr(self.bare, name)


def as_spectrum(block: FftBlock) -> SpectrumBlock:
    return SpectrumBlock(name=block.name, bare=block, output_bits=block.output_bits)


def simplest(block: SpectrumBlock) -> SpectrumBlock | FftBlock:
    return block if block.window or block.hop or block.form else block.transform


class _SpectrumStream(Stream):
    def __init__(self, block: SpectrumBlock) -> None:
        super().__init__()
        self._length = block.bare.input.frame_size
        self._step = block.hop * block.input.columns or self._length
        self._transform = block.transform.stream()
        self._steps = [block.weighting.stream(), self._transform] if block.weighting else [self._transform]
        self._steps += [block.levels.stream()] if block.levels else []
        self._output_size = block.output.frame_size
        self._held: Samples = np.zeros(0, dtype=np.int64)
        self._skipping = 0

    def push(self, samples: Samples) -> Samples:
        held = np.concatenate([self._held, np.asarray(samples, dtype=np.int64)])
        starts = np.arange(self._skipping, len(held) - self._length + 1, self._step)
        used = self._skipping + len(starts) * self._step
        self._held, self._skipping = held[used:].copy(), max(used - len(held), 0)
        outputs, self.exponents = [held[:0]], []
        batch = max(_BATCH // self._length, 1)
        for first in range(0, len(starts), batch):
            values = held[starts[first : first + batch, None] + np.arange(self._length)].reshape(-1)
            for step in self._steps:
                values = step.push(values)
            outputs.append(values)
            self.exponents += self._transform.exponents[: len(values) // self._output_size]
        self.clipped = sum(step.clipped for step in self._steps)
        return np.concatenate(outputs)


def from_fields(fields: Fields) -> SpectrumBlock | FftBlock:
    values = fields.values
    form = values.get("output") if values.get("output") in FORMS else None
    bin_width = {"output_bits": fields.integer("bin_bits", 2, 32)} if form else {}
    transform_fields = Fields(values | bin_width, fields.where)
    bare = fft.from_fields(transform_fields)
    has_window = values.get("window_coefficients", ()) is not None
    hop = fields.integer("hop", 0, limits.FFT_HOP, default=0)
    has_point = values.get("level_fraction_bits") is not None
    block = SpectrumBlock(
        name=bare.name,
        bare=bare,
        window=window.weights_from(transform_fields) if has_window else (),
        hop=hop,
        average=fields.integer("average", 1, limits.FFT_AVERAGE if form and hop else 1, default=1),
        form=form,
        output_bits=fields.integer("output_bits", 2, 64 if form == "power" else 49),
        level_point=fields.integer("level_fraction_bits", -512, 512) if has_point else None,
    )
    if block.levels and block.levels.sum_bits > MOST_SUM_BITS:
        fields.refuse("average", f"few enough for sums of {MOST_SUM_BITS} bits")
    return simplest(block)
