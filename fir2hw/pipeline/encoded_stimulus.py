"""Stimuli as the words that a converter gives."""

import math

import numpy as np

from fir2hw.analysis.signals import noise
from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks.decoder import pdm_bytes
from fir2hw.blocks.encoder import encoded
from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline

_MOST_PHASES = 8  # the most byte phases of the first stage's period at which every value is tried


def as_words(samples: Samples, taken: Format) -> Samples:
    """Words that carry these signed samples. Ignored bits are random, and PDM comes from a modulator."""
    if not taken.is_pdm:
        spare = np.random.default_rng(7).integers(0, 1 << taken.word_bits - taken.bits, len(samples))
        return encoded(samples, taken) + spare
    rows = np.pad(samples, (0, -len(samples) % (8 * taken.columns))).reshape(-1, taken.columns)
    density = (np.clip(np.ldexp(rows.astype(float), -taken.fraction_bits), -1, 1) + 1) / 2
    return pdm_bytes(np.diff(np.floor(np.cumsum(density, axis=0) + 0.5), axis=0, prepend=0), taken)


def busy_words(taken: Format, length: int, seed: int) -> Samples:
    """Noise at half of full scale, or random bytes of PDM."""
    if taken.is_pdm:
        return np.random.default_rng(seed).integers(0, 256, length)
    return as_words(noise(taken.bits, 2 * length, seed)[:length] >> min(1, taken.bits - 2), taken)


def every_byte(pipeline: Pipeline) -> Samples:
    """PDM that reads every entry of the first stage's byte tables, and then flushes the last one to the output."""
    down, taken = pipeline.stages[0].rate_change[1], pipeline.input
    phases = min(down // math.gcd(down, 8), _MOST_PHASES)
    random = np.random.default_rng(8)
    table = np.stack([random.permutation(256) for _ in range(phases * taken.columns)], axis=1).reshape(-1)
    words = np.concatenate([table, table[: len(table) // 4]])
    return np.resize(words, -(-len(words) // (taken.frame_size or 1)) * (taken.frame_size or 1))
