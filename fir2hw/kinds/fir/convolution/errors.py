"""The error of FFT convolution against the exact convolution with the same taps."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.cascade import ComplexLink, Envelope, Link
from fir2hw.analysis.passage import Passage
from fir2hw.kinds.fft.block import ROUNDING_ERROR
from fir2hw.kinds.fft.passage import TWIDDLE_CREST, transform_errors
from fir2hw.kinds.fir.convolution.block import ConvolutionBlock

Spectra = NDArray[np.complex128]


def spectra_of(taps: NDArray[Any], partition: int, partitions: int) -> Spectra:
    """Indexed [bin, partition], over the whole circle. Zeros stand before the taps, which turns the results."""
    rows = np.pad(taps, (0, partition * partitions - len(taps))).reshape(partitions, partition)
    return np.fft.fft(np.pad(rows, [(0, 0), (partition, 0)])).T


def words_of(spectra: Spectra, bins: int, point: int) -> NDArray[np.int64]:
    parts = np.stack([spectra[:bins].real, spectra[:bins].imag], axis=-1)
    return np.rint(np.ldexp(parts, point)).astype(np.int64).reshape(-1)


def stored_spectra(block: ConvolutionBlock) -> Spectra:
    """The same from the block's words."""
    half = np.ldexp(block.products.spectra.astype(float), -block.word_point).view(complex)[..., 0]
    return np.concatenate([half, half[-2:0:-1].conj()]) if len(half) < block.size else half


def circular_gain(spectra: Spectra) -> float:
    """No result of the inverse, kept or not, is larger for samples whose magnitudes are at most 1."""
    return float(np.abs(np.fft.ifft(spectra, axis=0)).sum())


def _peak(spectra: Spectra) -> float:
    return float(np.abs(spectra).sum(axis=1).max())


@dataclass(frozen=True)
class Errors:
    """Powers and bounds for one part of an output, as fractions of full scale, before the output's own rounding."""

    bin_noise: float  # for taps whose squares add up to 1
    result_noise: float
    largest_rounding: float
    distortion: float  # a gain in power, for the worst sine
    noise_distortion: float  # the same for white noise
    largest_distortion: float  # a gain, for the worst input


def errors_of(block: ConvolutionBlock, *, at_worst: bool = False) -> Errors:
    """`at_worst` covers every reload within the build's range."""
    forward, inverse, size, stored = block.forward, block.inverse, block.size, stored_spectra(block)
    wrong = stored - spectra_of(block.taps, block.partition, block.partitions)
    peak, mean, wrong_peak, wrong_gain = (
        _peak(stored),
        float(np.abs(stored).sum()) / size,
        _peak(wrong),
        circular_gain(wrong),
    )
    if at_worst:
        peak = mean = block.reload_gain
        wrong_peak = block.partitions * ROUNDING_ERROR * 2.0**-block.word_point
        wrong_gain = wrong_peak * math.sqrt(size)
    bin_noise, bin_error, forward_twiddles = transform_errors(forward, forward.entry_shift)
    result_noise, result_error, inverse_twiddles = transform_errors(inverse, inverse.entry_shift)
    bin_step, step = 2.0**-forward.output_fraction_bits, 2.0**-block.result_point
    # A result is the sum of all bins, and a real one gets the errors of both their parts.
    terms, twiddles = size * 2 // block.output.parts, forward_twiddles + inverse_twiddles
    # A pass changes the root of a frame's energy by no more than its twiddles' largest error.
    passes = len(forward.passes) + len(inverse.passes) + 2 * forward.is_real
    twiddle_gain = passes * ROUNDING_ERROR * 2.0**-forward.twiddle_fraction_bits * math.sqrt(size) * peak
    return Errors(
        bin_noise=terms * bin_noise * bin_step**2,
        result_noise=(terms / 12 + result_noise) * step**2,
        largest_rounding=size * (mean * bin_error * bin_step + ROUNDING_ERROR * step) + result_error * step,
        distortion=(math.sqrt(TWIDDLE_CREST * twiddles) * peak + wrong_peak) ** 2,
        noise_distortion=float(np.sum(twiddles * np.abs(stored) ** 2 + np.abs(wrong) ** 2)) / size,
        largest_distortion=(twiddle_gain + wrong_gain) * math.sqrt(block.input.parts),
    )


def delayed_link(taps: NDArray[Any], delay: int, *, takes_real: bool) -> Link:
    late = np.pad(taps, (delay, 0))
    return ComplexLink(late, takes_real=takes_real) if np.iscomplexobj(taps) else Link(late)


def passage(block: ConvolutionBlock) -> Passage:
    built, lsbs = errors_of(block), 2.0**block.output_point
    worst = errors_of(block, at_worst=True) if block.reloads else built
    scale, energy = lsbs * 2.0**-block.input.fraction_bits, float(np.sum(np.abs(block.taps) ** 2))

    def distortion(power: float, errors: Errors) -> Link:
        return Envelope.flat(math.sqrt(power), errors.largest_distortion).scaled(scale)

    noise, gain = built.bin_noise * energy + built.result_noise, block.reload_gain
    shaped = delayed_link(block.taps, 0, takes_real=False)
    return Passage(
        block=block,
        link=delayed_link(block.taps * scale, block.partition, takes_real=not block.is_complex),
        loudest=Envelope.flat(gain, gain * math.sqrt(block.input.parts)).scaled(scale) if gain else None,
        requantizer=block.requantizer,
        inner_noise=[(built.bin_noise * lsbs**2, shaped), (built.result_noise * lsbs**2, Link(np.ones(1)))],
        worst_inner_noise=(built.bin_noise * gain**2 + built.result_noise) / noise if gain else 1.0,
        largest_inner_error=worst.largest_rounding * lsbs,
        distortion=distortion(built.noise_distortion, built),
        worst_distortion=distortion(worst.distortion, worst),
        can_run=bool(block.im) or not block.is_complex,
    )
