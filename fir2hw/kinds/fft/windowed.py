"""A transform with its window. They are one block, since the C weights each sample as its first pass loads it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fir2hw.arithmetic.fixed import Samples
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
    def keeps_state(self) -> bool:
        return False

    @property
    def input(self) -> Format:
        return self.bare.input

    @property
    def output(self) -> Format:
        return self.bare.output

    def stream(self) -> Stream:
        return _WindowedStream(self) if self.window else self.transform.stream()


class _WindowedStream(Stream):
    def __init__(self, block: WindowedFft) -> None:
        super().__init__()
        assert block.weighting
        self._window, self._transform = block.weighting.stream(), block.transform.stream()

    def push(self, samples: Samples) -> Samples:
        bins = self._transform.push(self._window.push(samples))
        self.clipped = self._window.clipped + self._transform.clipped
        self.exponents = self._transform.exponents
        return bins
