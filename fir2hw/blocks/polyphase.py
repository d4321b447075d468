"""The FIR's bit-true model: exact sums over a stream of interleaved samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import Samples, sample_dtype
from fir2hw.arithmetic.rounding import Requantizer
from fir2hw.blocks.base import Stream

# Doubles hold integers exactly up to 2**53, and multiply them far faster than numpy's int64 does.
_EXACT_BITS = 53


def at_new_rate(taps: NDArray[Any], samples: NDArray[Any], up: int, down: int) -> NDArray[Any]:
    """Upsample, convolve and downsample from a zero history. Gives the outputs that are due with these samples."""
    due = -(-len(samples) * up // down)
    if up > 1 and down > 1:
        from scipy.signal import upfirdn

        outputs = upfirdn(taps, samples, up, down)[:due]
        return np.pad(outputs, (0, due - len(outputs)))
    # A whole ratio is one product of windows and phases, which spares a build the slow import of scipy.signal.
    phases = np.concatenate([taps, np.zeros(-len(taps) % up)]).reshape(-1, up)[::-1].T.copy()
    padded = np.concatenate([np.zeros(phases.shape[1] - 1), samples, [0.0]])
    windows = sliding_window_view(padded, phases.shape[1])[:-1:down]
    return np.einsum("nk,pk->np", windows, phases).reshape(-1)


def _limbs(values: Samples, bits: int, limb_bits: int) -> list[tuple[int, Samples]]:
    """Values of `bits` bits as (shift, doubles) pieces, each less than 2**limb_bits in size."""
    if bits <= limb_bits:
        return [(0, values.astype(np.float64))]
    shifts = range(0, bits, limb_bits)
    mask = (1 << limb_bits) - 1
    pieces = [values >> shift if shift == shifts[-1] else (values >> shift) & mask for shift in shifts]
    return [(shift, piece.astype(np.float64)) for shift, piece in zip(shifts, pieces, strict=True)]


class _ExactFilter:
    """Upsample, convolve and downsample in doubles. Wide values are split into limbs so that nothing is rounded."""

    def __init__(self, taps: Sequence[int], up: int, down: int, input_bits: int, dtype: type) -> None:
        self.up, self.down, self.input_bits, self.dtype = up, down, input_bits, dtype
        tap_bits = max(abs(tap) for tap in taps).bit_length() + 1
        if sum(abs(tap) for tap in taps).bit_length() + input_bits <= _EXACT_BITS:
            self.sample_limb, tap_limb = input_bits, tap_bits
        else:
            self.sample_limb = min(input_bits, 16)
            tap_limb = _EXACT_BITS - self.sample_limb - len(taps).bit_length()
        self.tap_limbs = _limbs(np.array(taps, dtype=object), tap_bits, tap_limb)

    def sums(self, samples: Samples, first: int, count: int) -> Samples:
        """Outputs `first` onward of these samples, taken to follow a zero history."""
        total: Samples = np.zeros(count, dtype=self.dtype)
        for sample_shift, piece in _limbs(samples, self.input_bits, self.sample_limb):
            for tap_shift, taps in self.tap_limbs:
                part = self._convolve(taps, piece)[first : first + count].astype(np.int64)
                total[: len(part)] += part.astype(self.dtype, copy=False) << sample_shift + tap_shift
        return total

    def _convolve(self, taps: Samples, samples: Samples) -> Samples:
        if self.up == self.down == 1:
            return np.convolve(samples, taps)
        return at_new_rate(taps, samples, self.up, self.down)


class FirStream(Stream):
    """Interleaved channels through one set of taps for each output lane.

    Where the rate does not rise, an output is due with its own channel's input. Where it rises, outputs
    are due once every channel's input has come, since they leave interleaved.
    """

    def __init__(
        self,
        lane_taps: Sequence[Sequence[int]],
        up: int,
        down: int,
        channels: int,
        input_bits: int,
        requantizer: Requantizer,
    ) -> None:
        super().__init__()
        self._up, self._down, self._channels, self._requantizer = up, down, channels, requantizer
        self._dtype = np.int64 if requantizer.sum_bits <= 62 else object
        self._input_bits = input_bits
        self.use_taps(lane_taps)
        self._memory = (len(lane_taps[0]) - 1) // up + 1
        self._period = down // math.gcd(up, down)
        # Starts at an input that is aligned with an output.
        self._history: Samples = np.zeros(0, dtype=np.int64)

    def use_taps(self, *groups: Sequence[Sequence[int]]) -> None:
        """Each lane's taps for the outputs still to come, for each of some equal groups of channels.

        They must be as many as before, and within the requantizer's range.
        """
        self._filters = [
            [_ExactFilter(taps, self._up, self._down, self._input_bits, self._dtype) for taps in lane_taps]
            for lane_taps in groups
        ]

    def _words_due(self, samples: int) -> int:
        frames, partial = divmod(samples, self._channels)
        outputs = -(-frames * self._up // self._down)
        has_output = self._up <= self._down and outputs * self._down < (frames + 1) * self._up
        return outputs * self._channels + (partial if has_output else 0)

    def push(self, samples: Samples) -> Samples:
        channels = self._channels
        signal = np.concatenate([self._history, samples.astype(np.int64, copy=False)])
        start, stop = self._words_due(len(self._history)), self._words_due(len(signal))
        spent_frames = max(len(signal) // channels - self._memory, 0) // self._period * self._period
        self._history = signal[spent_frames * channels :].copy()
        if stop == start:
            return np.zeros(0, dtype=sample_dtype(self._requantizer.output_bits))
        first, skipped = divmod(start, channels)
        count = -(-stop // channels) - first
        sums: Samples = np.zeros((count, channels, len(self._filters[0])), dtype=self._dtype)
        for channel in range(min(channels, len(signal))):
            for lane, exact in enumerate(self._filters[channel * len(self._filters) // channels]):
                sums[:, channel, lane] = exact.sums(signal[channel::channels], first, count)
        words = sums.reshape(count * channels, -1)[skipped : skipped + stop - start]
        outputs, clipped = self._requantizer.apply(words.reshape(-1))
        self.clipped += clipped
        return outputs
