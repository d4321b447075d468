"""Plain test signals for one channel, and their interleaving."""

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_range


def noise(bits: int, length: int, seed: int) -> Samples:
    """Full-scale noise, followed by quieter noise whose outputs do not saturate."""
    low, high = signed_range(bits)
    samples = np.random.default_rng(seed).integers(low, high, length, endpoint=True)
    samples[length // 2 :] >>= min(3, bits - 2)
    samples[length * 7 // 8 :] >>= max(bits - 8, 0)
    return samples


def runs(*pieces: tuple[int, int]) -> Samples:
    """(value, length) pieces, one after another."""
    return np.concatenate([np.full(length, value, dtype=np.int64) for value, length in pieces])


def across_channels(signal: Samples, channels: int, bits: int) -> Samples:
    """The signal on every other channel, and noise on those between, so that crosstalk shows."""
    columns = [
        noise(bits, len(signal), 100 + channel) if channel % 2 else signal for channel in range(channels)
    ]
    return np.stack(columns, axis=1).reshape(-1)
