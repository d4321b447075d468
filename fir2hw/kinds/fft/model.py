"""The FFT's bit-true arithmetic, on many frames at once."""

from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import TO_ODD, drop_bits, round_shift, rounding_bias
from fir2hw.arithmetic.sines import bit_reversal, twiddles
from fir2hw.blocks.base import Stream
from fir2hw.kinds.fft.block import FftBlock, Pass

_BATCH = 1 << 15  # points at a time: few enough to stay in the cache


def twiddle_powers(block: FftBlock, one: Pass) -> Samples:
    """The power of W that multiplies each operand of a pass, indexed [group, operand, offset]."""
    operands = np.arange(one.radix).reshape(-1, 1) * one.span
    if block.algorithm == "dit":
        return bit_reversal(one.groups).reshape(-1, 1, 1) * operands
    # Decimation in frequency multiplies the previous pass's results by twiddles. That is done here, after they have
    # been rounded.
    radix = 1 << one.stages_before
    digits = np.tile(bit_reversal(radix), one.groups // radix).reshape(-1, 1, 1)
    return digits * (operands + np.arange(one.span)) * (one.groups // radix)


class TransformStream(Stream):
    """Gathers whole frames, and keeps the rest for the next push."""

    def __init__(self, block: FftBlock) -> None:
        super().__init__()
        self._block = block
        self.shifts: list[
            list[int]
        ] = []  # of each pass and of a block-scaled split, for each frame of the latest push
        self._pending: Samples = np.zeros(0, dtype=np.int64)

    def _frames(self, samples: Samples) -> Samples:
        """Indexed [frame, point, re or im]. Two real samples make one point."""
        length = self._block.input.frame_size
        samples = np.concatenate([self._pending, np.asarray(samples, dtype=np.int64)])
        whole = len(samples) - len(samples) % length
        self._pending = samples[whole:].copy()
        return samples[:whole].reshape(-1, length // 2, 2)

    def _saturate(self, data: Samples, bits: int, slack: int = 0) -> Samples:
        """An entry has a `slack` of 1, since a value that it rounds down to fit has not been clipped."""
        low, high = signed_range(bits)
        if not data.size or (low <= data.min() and data.max() <= high):
            return data
        fitted = np.clip(data, low, high)
        self.clipped += int(np.count_nonzero(abs(fitted - data) > slack))
        return fitted


def transform_stream(block: FftBlock) -> TransformStream:
    return RealFftStream(block) if block.is_real else FftStream(block)


class RealFftStream(TransformStream):
    def __init__(self, block: FftBlock) -> None:
        super().__init__(block)
        self._core = FftStream(block.core)

    def push(self, samples: Samples) -> Samples:
        block, core, frames = self._block, self._core, self._frames(samples)
        halvings = np.zeros(len(frames), dtype=np.int64)
        if block.gives_real:
            frames[:, [0, -1], 1] = 0
            outputs = core.push(self._split(frames)[:, :-1].reshape(-1))
        else:
            points = core.push(frames.reshape(-1)).reshape(frames.shape)
            if block.scaling == "block":
                # The split halves, which a frame with a spare bit does not need.
                low, high = signed_range(block.output_bits - 1)
                is_quiet = np.all((low <= points) & (points <= high), axis=(1, 2)).astype(np.int64)
                points, halvings = points << is_quiet.reshape(-1, 1, 1), 1 - is_quiet
            outputs = self._split(np.concatenate([points, points[:, :1]], axis=1)).reshape(-1)
        self.clipped, core.clipped = self.clipped + core.clipped, 0
        self.shifts = core.shifts
        if block.scaling == "block":
            self.shifts = [
                [*shifts, more] for shifts, more in zip(core.shifts, halvings.tolist(), strict=True)
            ]
        self.exponents = (np.array(core.exponents, dtype=np.int64) + halvings).tolist()
        return outputs

    def _split(self, points: Samples) -> Samples:
        """Apply the split step. Its input and its output both hold points 0 to size / 2 of each frame."""
        block, split, fraction_bits = self._block, self._block.split, self._block.twiddle_fraction_bits
        if split.input_bits + fraction_bits + 3 - min(split.shift, 0) > 63:
            points = points.astype(object)
        k, quarter = np.arange(block.bins), block.size // 4
        cos, sin = (part[k + quarter] for part in twiddles(block.size, fraction_bits, block.inverse))
        a, b = np.moveaxis(points, 2, 0), np.moveaxis(points[:, ::-1] * [1, -1], 2, 0)
        is_exact = (k % quarter == 0).astype(np.int64)
        rounds = (1 - is_exact) * int(block.rounds_products and not block.gives_real)
        even, (re, im) = (total - (total & rounds) for total in (a + b, a - b))
        turned = np.stack([re * cos - im * sin, re * sin + im * cos])
        turned = np.where(rounds, (turned >> fraction_bits) + 1 >> 1 << fraction_bits + 1, turned)
        sums = (even << fraction_bits) + turned
        results = round_shift(sums, split.shift, TO_ODD, is_exact)
        return np.moveaxis(self._saturate(results, split.output_bits, int(block.gives_real)), 0, 2).astype(
            np.int64
        )


class FftStream(TransformStream):
    """Arrays are indexed [re or im, frame, group, operand, offset] within a pass."""

    def __init__(self, block: FftBlock) -> None:
        super().__init__(block)
        widest = max(block.input_bits, block.work_bits)
        self._dtype = np.int64 if widest + block.twiddle_fraction_bits + 3 <= 63 else object
        self._twiddles = np.array(twiddles(block.size, block.twiddle_fraction_bits, block.inverse))

    def push(self, samples: Samples) -> Samples:
        size, frames = self._block.size, self._frames(samples)
        outputs = np.empty_like(frames)
        self.shifts = []
        batch = max(_BATCH // size, 1)
        for start in range(0, len(frames), batch):
            parts = np.moveaxis(frames[start : start + batch], 2, 0).astype(self._dtype, order="C")
            outputs[start : start + batch] = np.moveaxis(self._transform(parts), 0, 2)
        self.exponents = [sum(shifts) if self._block.scaling == "block" else 0 for shifts in self.shifts]
        return outputs.reshape(-1)

    def _transform(self, data: Samples) -> Samples:
        block, count = self._block, data.shape[1]
        data = round_shift(data, block.entry_shift, TO_ODD)
        data = self._saturate(data, block.entry.bits, slack=1)
        shifts = np.tile([one.shift for one in block.passes], (count, 1))
        for number, one in enumerate(block.passes):
            shift: Any = one.shift
            if block.scaling == "block":
                shifts[:, number] = _block_shifts(data, one)
                shift = shifts[:, number].reshape(-1, 1, 1, 1).astype(self._dtype)
            data = data.reshape(2, count, one.groups, one.radix, one.span)
            data = self._saturate(self._pass(data, one, shift), one.output_bits).reshape(2, count, block.size)
        self.shifts += shifts.tolist()
        if last := block.exit:
            data = self._saturate(round_shift(data, last.shift, TO_ODD), last.bits)
        return data[..., bit_reversal(block.size)] if block.order == "natural" else data

    def _pass(self, data: Samples, one: Pass, shift: Any) -> Samples:
        block = self._block
        powers = twiddle_powers(block, one)
        (re, im), (cos, sin) = data, self._twiddles[:, powers]
        products = np.stack([re * cos - im * sin, re * sin + im * cos])
        products >>= block.twiddle_fraction_bits - block.guard_bits
        if block.rounds_products and one.multiplies:
            products += products & (powers != 0)
        sums = self._butterflies(products)
        is_exact = np.all(powers % (block.size // 4) == 0, axis=(1, 2), keepdims=True).astype(np.int64)
        dropped = shift + block.guard_bits
        rounded: Samples = drop_bits(sums + rounding_bias(dropped, TO_ODD), dropped, TO_ODD, is_exact)
        return rounded

    def _butterflies(self, data: Samples) -> Samples:
        """The exact 2-point or 4-point DFT along the operands, in bit-reversed order."""
        operands = np.moveaxis(data, 3, 0)
        if len(operands) == 2:
            return np.stack([operands[0] + operands[1], operands[0] - operands[1]], axis=3)
        a, b, c, d = operands
        even_sum, even_difference, odd_sum, (re, im) = a + c, a - c, b + d, b - d
        turned = np.stack([-im, re] if self._block.inverse else [im, -re])
        results = [even_sum + odd_sum, even_sum - odd_sum, even_difference + turned, even_difference - turned]
        return np.stack(results, axis=3)


def _block_shifts(data: Samples, one: Pass) -> Samples:
    """For each frame, the least shift that is sure to keep the results in range.

    After any twiddle, |re| and |im| are at most the operand's larger part plus half of its smaller part.
    """
    sizes = np.abs(data)
    peaks = (sizes + (sizes[::-1] + 1 >> 1)).max(axis=(0, 2)).tolist()
    needed = np.array([int(peak).bit_length() for peak in peaks]) + one.stages - (one.output_bits - 1)
    return np.clip(needed, 0, one.shift)
