"""Stimuli for an FFT."""

from dataclasses import replace

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.sines import twiddles
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.spectrum import SpectrumBlock

_LONGEST_CASE = 1 << 16  # integers, past which one case is enough
_MOST_FRAMES = 16


def square_wave(block: FftBlock, cycles: int, phase: int = 0) -> Samples:
    """One frame with both parts always at full scale, whose line at bin `cycles` is 4 / pi of full scale."""
    low, high = signed_range(block.input_bits)
    parts = np.array(twiddles(block.size, 30, not block.inverse)).T
    return np.where(parts[(np.arange(block.size) * cycles + phase) % block.size] >= 0, high, low).reshape(-1)


def stimuli(block: SpectrumBlock) -> dict[str, Samples]:
    if block.channels > 1:
        # Each channel's frames come in another order.
        cases, step = stimuli(replace(block, channels=1)), block.bare.input.frame + 1
        samples = {name: case.reshape(-1, block.input.parts) for name, case in cases.items()}
        return {
            name: np.hstack(
                [np.roll(rows, channel * step, axis=0) for channel in range(block.channels)]
            ).reshape(-1)
            for name, rows in samples.items()
        }
    bare = block.bare
    cases = _complex_frames(replace(bare, is_complex=True, gives_real=False))
    if bare.gives_real:
        cases = {
            name: frames.reshape(-1, 2 * bare.size)[:, : 2 * bare.bins].reshape(-1)
            for name, frames in cases.items()
        }
    elif bare.is_real:
        # Pairs of samples are the core's points, so its own extremes are the ones that fill its words.
        cases = {name: frames[0::2] for name, frames in cases.items()}
        if bare.size <= 4096:
            cases["pairs"] = square_wave(bare.core, 1)
    if block.form and bare.size <= 128:
        # A level has a different path through the root or the logarithm at each loudness.
        loud = np.resize(cases["noise"][: bare.input.frame_size], block.input.frame_size)
        shifts = range(0, bare.input_bits, 1 + block.average // 4)
        cases["fading"] = np.concatenate([np.roll(loud, shift) >> shift for shift in shifts])
    if not block.hop:
        return cases
    least = 2 * block.input.frame_size + max(block.lead, 0) * block.input.columns
    if least > _LONGEST_CASE:
        cases = {"noise": cases["noise"]}
    # Heavy overlap gives many frames, and a few of them test as much as all would.
    most = max(least, _MOST_FRAMES * block.hop * block.input.columns + bare.input.frame_size)
    return {name: np.resize(case, min(max(len(case), least), most)) for name, case in cases.items()}


def _complex_frames(block: FftBlock) -> dict[str, Samples]:
    """The complex cases. Long frames get fewer, since one frame of noise reaches every twiddle and every address."""
    size, bits = block.size, block.input_bits
    low, high = signed_range(bits)
    random = np.random.default_rng(1)

    def noise(quieter_by: int) -> Samples:
        return random.integers(low, high, 2 * size, endpoint=True) >> min(quieter_by, bits - 2)

    impulse = np.zeros(2 * size, dtype=np.int64)
    impulse[2:4] = high, low
    alternating = np.tile([high, low, low, high], size // 2)
    corners = np.where(random.random(2 * size) < 0.5, low, high)
    if size > 4096:
        frames = [np.where(corners < 0, square_wave(block, 3), noise(0)), noise(5)]
        return {"noise": np.concatenate(frames[: 1 if size > 16384 else 2])}
    quiet = [noise(shift) for shift in ((1, 2, 3, 5, 7, bits) if size <= 128 else (5,))]
    extremes = [square_wave(block, 1), square_wave(block, size // 8 + 1, size // 2), alternating]
    if size <= 128:
        extremes += [
            np.full(2 * size, low),
            np.full(2 * size, high),
            square_wave(block, 3, size // 8),
            square_wave(block, 1, size // 4),
            square_wave(block, 3, 3 * size // 4),
            corners,
        ]
    return {
        "impulse": impulse,
        "noise": np.concatenate([noise(0), *quiet, corners if size <= 1024 else noise(1)]),
        "extremes": np.concatenate(extremes),
    }
