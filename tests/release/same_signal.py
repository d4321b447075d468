"""A new build of an old spec may choose other widths and integers, but must compute the same signal."""

import numpy as np

from fir2hw.pipeline.encoded_stimulus import as_words

# The two outputs differ, in rms, by at most this share of the old one, plus this many of its LSBs.
SHARE, LSBS = 0.01, 1.5


def ideal_values(block, manifest, words):
    """The output with the input's full scale as 1, and the size of its LSB."""
    stream = block.stream()
    outputs = stream.push(words)
    steps = np.full(len(outputs), 2.0**-block.output_fraction_bits / manifest.get("gain", 1))
    if block.output.has_exponent:
        steps *= np.repeat(np.exp2(stream.exponents), block.output.frame_size)
    return outputs * steps, rms(steps)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_same_signal(old, old_manifest, new, new_manifest):
    """On noise and a slow sine, quiet enough that the old build does not clip."""
    taken, count = old.input, 1440 * old.input.columns
    noise = np.random.default_rng(0).uniform(-1, 1, count)
    signal = (noise + np.sin(np.arange(count) / 40)) / 8
    words = as_words(np.rint(signal * 2**taken.fraction_bits).astype(np.int64), taken)
    if taken.is_pdm:
        words = np.random.default_rng(0).integers(0, 256, count)
    words = words[: len(words) - len(words) % (taken.frame_size or 1)]
    was, lsb = ideal_values(old, old_manifest, words)
    now, _ = ideal_values(new, new_manifest, words)
    allowed = SHARE * rms(was) + LSBS * lsb
    assert len(now) == len(was)
    assert rms(was) > 4 * allowed, "the signal is too faint to show a fault"
    assert rms(now - was) <= allowed
