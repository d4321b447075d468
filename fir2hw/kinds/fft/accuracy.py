"""An FFT's error against numpy's, compared with the error that theory predicts and that of a single rounding."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.sines import twiddles
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.model import transform_stream, twiddle_powers
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.window import WindowBlock

Floats = NDArray[np.float64]
# With rounded products, the last pass, a split's terms and its result each have a mean error. These are the cross terms
# of their sum's power, in the points' LSBs squared, by the split's shift.
_SHARED_MEANS = {1: 0.09, 2: 0.54}
TONE_LEVEL = 10 ** (-1 / 20)


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """An FFT's measured and predicted errors. Powers are means for each bin of DFT / size, with full scale as 1."""

    frames: int
    signal: Floats
    error: Floats
    rounded_once: float  # the error of the exact transform, rounded to the output's format
    predicted: float
    peak: float  # the largest power of any bin
    worst_error: float  # the largest error power of any bin in any frame
    bias: complex  # the mean error of bin 0, in output LSBs
    clipped: int

    @property
    def sqnr_db(self) -> float | None:
        return ratio_db(self.signal.mean(), self.error.mean())

    @property
    def predicted_db(self) -> float | None:
        return ratio_db(self.signal.mean(), self.predicted)

    @property
    def rounded_once_db(self) -> float | None:
        return ratio_db(self.signal.mean(), self.rounded_once)

    @property
    def worst_spur_db(self) -> float | None:
        return ratio_db(self.worst_error, self.peak)


def ratio_db(power: float, reference: float) -> float | None:
    """The ratio in dB, or None if either power is zero, because JSON has no infinity."""
    return 10 * math.log10(power / reference) if power > 0 and reference > 0 else None


def measure(block: FftBlock, pieces: Iterable[Samples], window: WindowBlock | None = None) -> Accuracy | None:
    """The accuracy over a signal's whole frames, or None if it has none. The reference uses the quantized window."""
    stream, given = transform_stream(block), (window or block).input
    windowing = window and window.stream()
    weights = window.whole_window / 2.0**window.fraction_bits if window else 1.0
    entry_shift = window.shift if window else block.entry_shift
    signal, error = np.zeros(block.output.frame), np.zeros(block.output.frame)
    frames, once, predicted, peak, worst, bias = 0, 0.0, 0.0, 0.0, 0.0, 0j
    waiting: Samples = np.zeros(0, dtype=np.int64)
    for piece in pieces:
        samples = np.concatenate([waiting, piece])
        samples, waiting = np.split(samples, [len(samples) - len(samples) % given.frame_size])
        if not len(samples):
            continue
        got = block.spectra(stream.push(windowing.push(samples) if windowing else samples), stream.exponents)
        values = samples[0::2] + 1j * samples[1::2] if block.is_complex else samples
        exact = _exact(block, values.reshape(-1, given.frame) * weights / 2.0**given.fraction_bits)
        lowest_bit = _lowest_bit(block, np.reshape(stream.exponents, (-1, 1)))
        powers, errors = np.abs(exact) ** 2, np.abs(got - exact) ** 2
        frames += len(exact)
        signal += powers.sum(axis=0)
        error += errors.sum(axis=0)
        once += float(np.sum(np.abs(np.round(exact / lowest_bit) * lowest_bit - exact) ** 2)) / exact.shape[1]
        predicted += float(
            np.sum(predicted_error(block, entry_shift, np.array(stream.shifts), powers.mean(axis=1)))
        )
        peak, worst = max(peak, float(powers.max())), max(worst, float(errors.max()))
        bias += complex(np.sum((got - exact)[:, 0] / lowest_bit[:, 0]))
    if not frames:
        return None
    return Accuracy(
        frames=frames,
        signal=signal / frames,
        error=error / frames,
        rounded_once=once / frames,
        predicted=predicted / frames,
        peak=peak,
        worst_error=worst,
        bias=bias / frames,
        clipped=stream.clipped + (windowing.clipped if windowing else 0),
    )


def _lowest_bit(block: FftBlock, exponents: Samples) -> Floats:
    """One step of the output, in DFT / size."""
    step = 2.0 ** (exponents * (block.scaling == "block") - block.output_fraction_bits)
    return step / (1 if block.scaling == "per-stage" else block.size)


def _exact(block: FftBlock, points: NDArray[np.inexact]) -> NDArray[np.inexact]:
    if block.gives_real:
        return np.fft.irfft(points)
    return (np.fft.ifft(points) if block.inverse else np.fft.fft(points) / block.size)[:, : block.bins]


def predicted_error(block: FftBlock, entry_shift: int, shifts: Samples, signal_power: Floats) -> Floats:
    """The mean error power of a bin, for each frame, if all roundings are independent and white.

    Each later stage doubles the power of an error, and a twiddle's error is in proportion to the signal.
    """
    if block.is_real:
        return _predicted_real_error(block, entry_shift, shifts, signal_power)
    # The power of one LSB in re and im, in DFT / size.
    unit = 2 * 4.0**-block.entry_fraction_bits / block.size**2
    total = np.full(len(shifts), unit * block.input.frame_size / 2 * _rounding_power(np.array(entry_shift)))
    for one, shift, scale, (exact_share, twiddle_error) in zip(
        block.passes, shifts.T, np.cumsum(shifts, axis=1).T, _twiddle_statistics(block), strict=True
    ):
        floors = (one.radix - 1) / 12 / 4.0 ** (shift + block.guard_bits)
        power = exact_share * _rounding_power(shift) + (1 - exact_share) * (1 / 12 + floors)
        if block.rounds_products:
            power = _rounding_power(shift) + (1 - exact_share) * 4 * floors
        total += unit * 4.0**scale * one.span * power + signal_power * twiddle_error
    if block.exit:
        total += 2 * _lowest_bit(block, shifts[:, 0]) ** 2 * _rounding_power(np.array(block.exit.shift))
    return total


def rounding_noise(whole: SpectrumBlock) -> float:
    """The power that all the roundings add to one part of a result, with full scale as 1. Not for block scaling."""
    block, window = whole.transform, whole.weighting
    shifts = np.array([[one.shift for one in block.passes]])
    (power,) = predicted_error(block, window.shift if window else block.entry_shift, shifts, np.zeros(1))
    return float(power) / block.output.parts * (block.size**2 if block.scaling == "none" else 1)


def _predicted_real_error(block: FftBlock, entry_shift: int, shifts: Samples, signal_power: Floats) -> Floats:
    """The error of a real FFT. Its split step scales the core's error like the signal, and adds one rounding."""
    lowest_bit = _lowest_bit(block, shifts.sum(axis=1))
    twiddle_error = signal_power / 12 / 4.0**block.twiddle_fraction_bits
    if block.gives_real:
        # A point of the core is two samples. Unscaled, the core's DFT / size is twice this one's.
        gain = 4 if block.scaling == "none" else 1
        core = predicted_error(block.core, block.split.shift, shifts, 2 * gain * signal_power)
        return core / 2 / gain + twiddle_error
    core = predicted_error(block.core, entry_shift, shifts[:, : len(block.passes)], 4 * signal_power)
    own = 1 / 12
    if block.rounds_products:
        # The terms lose the same bit, whose error counts 1 + v times. The sum is then even.
        shift = 2 - block.regained_bits
        means = _SHARED_MEANS[shift]
        own = (1 - 2 / math.pi + 4 / 12 + means) / 4**shift + float(_rounding_power(np.array(shift - 1)))
    return core / 4 + 2 * own * lowest_bit**2 + twiddle_error


def _rounding_power(dropped_bits: Samples) -> Floats:
    """The error power of rounding to nearest, in LSBs squared: 1/8 for one dropped bit, and 1/12 in the limit."""
    return np.where(dropped_bits > 0, (1 + 2 / 4.0**dropped_bits) / 12, 0.0)


@lru_cache(maxsize=4)
def _twiddle_statistics(block: FftBlock) -> list[tuple[float, float]]:
    """For each pass, the share of its butterflies with exact twiddles, and the twiddles' mean squared error."""
    cos, sin = twiddles(block.size, block.twiddle_fraction_bits, inverse=True)
    exact = np.exp(2j * np.pi * np.arange(block.size) / block.size)
    errors = np.abs((cos + 1j * sin) / 2.0**block.twiddle_fraction_bits - exact) ** 2
    statistics = []
    for one in block.passes:
        powers = twiddle_powers(block, one)
        is_exact = np.all(powers % (block.size // 4) == 0, axis=(1, 2))
        statistics.append((float(is_exact.mean()), float(errors[powers].mean())))
    return statistics


def noise(block: FftBlock, frames: int) -> Samples:
    """Uniform white noise, as loud as it can be within a magnitude of full scale and within the output's range."""
    level = min(
        0.5 if block.gives_real else math.sqrt(0.5), _output_range(block) / (4 * math.sqrt(block.size))
    )
    return _quantized(block, np.random.default_rng(0).uniform(-level, level, frames * block.input.frame_size))


def tones(block: FftBlock, frames: int, *, on_bins: bool = False, steady: bool = False) -> Samples:
    """A tone in each frame, 1 dB below full scale: at random frequencies, or all at one if `steady`."""
    random = np.random.default_rng(0)
    bins = np.full((frames, 1), 0.1237 * block.size) if steady else random.uniform(0, block.size, (frames, 1))
    cycles = (np.round(bins) if on_bins else bins) * np.arange(block.size) / block.size
    points = np.exp((-2j if block.inverse else 2j) * np.pi * (cycles + random.random((frames, 1))))
    points = np.ascontiguousarray(points[:, : block.input.frame])
    level = TONE_LEVEL * min(math.sqrt(0.5) if block.gives_real else 1, _output_range(block) / block.size)
    return _quantized(block, level * (points.view(float) if block.is_complex else points.real).reshape(-1))


def _full_scale(block: FftBlock) -> int:
    """The input's integer that test signals are measured against. Unscaled bins may lie far above 1."""
    largest = block.largest_input
    return largest if block.inverse else min(largest, 1 << max(block.input.fraction_bits, 0))


def _output_range(block: FftBlock) -> float:
    """The largest DFT that the output holds, in the units of a test signal."""
    if block.scaling == "block":
        return math.inf
    largest = 2.0 ** (block.output.headroom + block.input.fraction_bits) / max(_full_scale(block), 1)
    return largest * (block.size if block.scaling == "per-stage" else 1)


def _quantized(block: FftBlock, parts: Floats) -> Samples:
    return np.clip(np.round(parts * _full_scale(block)), *block.input_range).astype(np.int64)
