"""A transform with its window. They are one block, since the C weights each sample as its first pass loads it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import FrameBlock, Stream
from fir2hw.blocks.format import Format
from fir2hw.kinds.fft import window
from fir2hw.kinds.fft.block import FftBlock, Rounding
from fir2hw.kinds.fft.window import WindowBlock


@dataclass(frozen=True, kw_only=True)
class WindowedFft(FrameBlock):
    """`bare` is the transform as it would be on the block's own input, with no window."""

    kind = "fft"
    bare: FftBlock
    window: tuple[int, ...] = ()  # as a WindowBlock holds it
    window_length: int = 0  # the samples before a frame's padding of zeros, if it has any
    # The width and the fraction bits of the DFT itself, if each block-scaled frame is shifted back by its exponent.
    restored: tuple[int, int] | None = None
    input_gain: float = 1.0  # a CIC's scaling of its input, which the stated scale of the bins undoes
    takes_halves: bool = False  # in hardware, an input beat holds points of both halves of the frame

    input_bits: int = field(init=False)
    is_complex: bool = field(init=False)
    input_headroom: int = field(init=False)

    def __post_init__(self) -> None:
        for name in ("input_bits", "is_complex", "input_headroom"):
            object.__setattr__(self, name, getattr(self.bare, name))

    @classmethod
    def of(cls, bare: FftBlock) -> Self:
        return cls(name=bare.name, bare=bare, output_bits=bare.output_bits)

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
    def weights(self) -> NDArray[np.float64]:
        """What each sample of a frame counts for."""
        if self.window:
            return window.unfolded(self.window) / 2.0**self.bare.twiddle_fraction_bits
        return (np.arange(self.bare.size) < (self.window_length or self.bare.size)).astype(float)

    @property
    def bin_format(self) -> Format:
        if not self.restored:
            return self.bare.output
        bits, point = self.restored
        return replace(
            self.bare.output, bits=bits, fraction_bits=point, has_exponent=False, largest_exponent=0
        )

    @property
    def restoring(self) -> Requantizer | None:
        """How a result that has been shifted by its exponent becomes a bin."""
        if not self.restored:
            return None
        bare, (bits, point) = self.bare, self.restored
        low, high = (end << bare.largest_exponent for end in signed_range(bare.output_bits))
        return Requantizer(low, high, bare.output_fraction_bits - point, bits, "half-even", "saturate")

    @property
    def keeps_state(self) -> bool:
        return False

    @property
    def input(self) -> Format:
        return self.bare.input

    @property
    def output(self) -> Format:
        return self.bin_format

    def stream(self) -> Stream:
        return _WindowedStream(self)


class _WindowedStream(Stream):
    def __init__(self, block: WindowedFft) -> None:
        super().__init__()
        self._block, self._saturated = block, 0
        self._steps = [step.stream() for step in (block.weighting, block.transform) if step]

    def push(self, samples: Samples) -> Samples:
        for step in self._steps:
            samples = step.push(samples)
        self.exponents = self._steps[-1].exponents
        if rule := self._block.restoring:
            shifts = np.repeat(np.array(self.exponents, dtype=np.int64), self._block.output.frame_size)
            samples, clipped = rule.apply(samples << shifts)
            self._saturated, self.exponents = self._saturated + clipped, [0] * len(self.exponents)
        self.clipped = self._saturated + sum(step.clipped for step in self._steps)
        return samples
