"""Stimuli for FFT convolution."""

import numpy as np

from fir2hw.analysis.signals import across_channels, noise
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.fir.convolution.block import ConvolutionBlock


def stimuli(block: ConvolutionBlock) -> dict[str, Samples]:
    """Every word of the spectra meets noise. The extremes match the taps' signs, and then fill bin 0 and the last."""
    bits, (low, high), size = block.input_bits, signed_range(block.input_bits), block.size
    taps = block.taps[::-1]
    matched = np.where(np.stack([taps.real, -taps.imag], axis=1)[:, : block.input.parts] < 0, low, high)
    steady = np.concatenate([np.full(size + block.partition, low), np.resize([low, high], 2 * size)])
    extremes = np.concatenate([matched, np.repeat(steady[:, None], block.input.parts, axis=1)])
    return {
        "noise": across_channels(noise(bits, block.earlier_samples + size, 0), block.input.columns, bits),
        "extremes": np.tile(extremes, block.channels).reshape(-1),
    }
