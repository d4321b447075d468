"""The window block: each sample of a frame times its weight."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import TO_ODD, round_shift
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format


@dataclass(frozen=True, kw_only=True)
class WindowBlock(Block):
    """y[n] = saturate(round(w[n] * x[n] / 2**shift)), with ties to odd. Re and im are treated alike.

    `window` holds every weight, or only w[0] to w[size / 2] of a window with w[size - n] = w[n]. No weight's size
    is above 2**fraction_bits. Each output is due with its own input.
    """

    kind = "window"
    window: tuple[int, ...]
    coefficient_bits: int = 16
    shift: int  # the bits that a product loses; negative if it gains some
    saturates: bool

    @property
    def is_mirrored(self) -> bool:
        return len(self.window) % 2 == 1

    @property
    def size(self) -> int:
        return 2 * (len(self.window) - 1) if self.is_mirrored else len(self.window)

    @property
    def fraction_bits(self) -> int:
        """The weights have two integer bits, so that +1 is exact."""
        return self.coefficient_bits - 2

    @property
    def input(self) -> Format:
        return replace(super().input, frame=self.size)

    @property
    def output(self) -> Format:
        point = self.input.fraction_bits + self.fraction_bits - self.shift
        return replace(self.input, bits=self.output_bits, fraction_bits=point)

    @property
    def whole_window(self) -> NDArray[np.int64]:
        return unfolded(self.window)

    def stream(self) -> Stream:
        return _WindowStream(self)


def unfolded(window: tuple[int, ...]) -> NDArray[np.int64]:
    """Every weight of a window that may be stored as its first half."""
    return np.array(window + window[-2:0:-1] if len(window) % 2 else window, dtype=np.int64)


class _WindowStream(Stream):
    def __init__(self, block: WindowBlock) -> None:
        super().__init__()
        self._block, self._taken = block, 0
        self._weights = np.repeat(block.whole_window, block.input.columns)

    def push(self, samples: Samples) -> Samples:
        block = self._block
        places = (self._taken + np.arange(len(samples))) % len(self._weights)
        self._taken += len(samples)
        products = samples.astype(np.int64) * self._weights[places]
        outputs = round_shift(products, block.shift, TO_ODD)
        fitted = np.clip(outputs, *signed_range(block.output_bits))
        # A product that is rounded down to fit has not been clipped.
        self.clipped += int(np.count_nonzero(abs(fitted - outputs) > 1))
        return fitted


def weights_from(fields: Fields) -> tuple[int, ...]:
    size, bits = fields.integer("size", 8, limits.FFT_SIZE), fields.integer("twiddle_bits", 4, 32)
    window, one = fields.integers("window_coefficients", size, bits), 1 << bits - 2
    if len(window) not in (size // 2 + 1, size) or max(map(abs, window)) > one:
        fields.refuse(
            "window_coefficients", f"null, or {size // 2 + 1} or {size} integers from {-one} to {one}"
        )
    return window
