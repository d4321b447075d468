"""What a change of words does to a sine, in floating point."""

from typing import NamedTuple

import numpy as np

from fir2hw.analysis.response import Floats, decibels
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.network import Complexes, Network, halves, section_responses

MOST_OVERSHOOT_DB = 3.0  # what a fade is meant to keep a change within
_LONGEST = 2**16
_FAINTEST = 0.01  # an overshoot is measured against no less than this gain, as in the depth of a notch


class Transient(NamedTuple):
    """For the worst frequency and phase."""

    size: float  # against the sine's amplitude: how far the output strays from a plain fade of its steady states
    samples: int  # until that is under -60 dB
    overshoot_db: float  # how far the output rises above the louder of its steady levels

    def shown(self, rate: float) -> str:
        if self.size < 1e-6:
            return "none"
        time = f"{self.samples:,} samples" if rate == 2 else f"{1000 * self.samples / rate:,.1f} ms"
        return (
            f"an overshoot of {self.overshoot_db:.1f} dB; it strays by at most {float(decibels(self.size)):.1f} dB of "
            f"a sine's level, and by under -60 dB after {time}"
        )


def _tones(before: Floats, after: Floats) -> Floats:
    """A spread of frequencies, with more around each section's poles, and between the old poles and the new."""
    stride = before.shape[1] // 4
    old, new = (np.arccos(-rows[:, -1 - stride] / (1 + rows[:, -1])) / np.pi for rows in (before, after))
    near = np.outer(np.concatenate([old, new])[np.tile((before != after).any(axis=1), 2)], [0.9, 1, 1.1])
    poles = np.concatenate([near.ravel(), np.sqrt(old * new)])
    # Look-ahead repeats each pole around the circle, and a change rings at the copies too.
    copies = [(2 * turn + sign * old) / stride for turn in range(1, stride // 2 + 1) for sign in (1, -1)]
    return np.unique(
        np.minimum(np.concatenate([np.geomspace(2e-4, 0.98, 40), poles / stride, *copies]), 0.99)
    )


def _fading_rows(before: Floats, after: Floats, block: ChangingIirBlock) -> Floats:
    """Each section's row at each sample of the block's fade, which is hurried if it is very long."""
    reach, one = before.shape[1] // 2, 2.0**block.fraction_bits
    columns = [*range(reach), reach + block.stride, -1]
    course = block.course(
        *(np.rint(rows[:, columns] * one).astype(np.int64).ravel() for rows in (before, after))
    )
    length = min(course.length, _LONGEST) if course else 0
    rows = np.tile(after, (length, 1, 1))
    if course:
        words = course.words_at(np.arange(1, length + 1) * course.length // length - 1)
        rows[..., columns] = words.reshape(length, len(after), -1) / one
    return rows.swapaxes(0, 1)


def _faded_nodes(sections: Floats, sines: Complexes, old: Complexes) -> list[Complexes]:
    """Each node's history as the fade ends, and then the output throughout it.

    The `sines` start a history's length before it. A recursion with changing words is a banded system of equations.
    """
    from scipy.linalg.lapack import ztbtrs

    reach = len(sines) - sections.shape[1]
    node, ends = sines, [sines[-reach:]]
    for rows, gain in zip(sections, old[1:], strict=True):
        b, a = halves(rows)
        forward = sum(b[:, k, None] * node[reach - k : len(node) - k] for k in range(reach + 1))
        bands = np.array(
            [np.ones(len(node)), *(np.pad(a[:, k], (reach - k, k)) for k in range(1, reach + 1))]
        )
        node = ztbtrs(bands, np.vstack([gain * sines[:reach], forward]), uplo="L")[0]
        ends.append(node[-reach:])
    return [*ends, node[reach:]]


def transient(before: Floats, after: Floats, block: ChangingIirBlock) -> Transient:
    from scipy.signal import lfilter

    tones = _tones(before, after)
    old, new = (
        np.vstack([np.ones(len(tones)), section_responses(rows, tones).cumprod(axis=0)])
        for rows in (before, after)
    )
    sections = _fading_rows(before, after, block)
    length = sections.shape[1]
    weights = np.arange(1, length + 1) / max(length, 1)
    reach = before.shape[1] // 2 - 1
    times = np.arange(-length - reach, min(Network((after,)).settling, _LONGEST))
    fading, later = np.split(np.exp(1j * np.pi * np.outer(times, tones)), [length + reach])
    *ends, output = _faded_nodes(sections, fading, old)
    # In direct form I, each node's history is then off by its difference from the new steady state.
    latest = (np.array(ends) - new[:, None] * fading[-reach:])[:, ::-1]
    error = np.zeros_like(later)
    for k, (b, a) in enumerate(map(halves, after)):
        state = [
            b[j + 1 :] @ latest[k, : reach - j] - a[j + 1 :] @ latest[k + 1, : reach - j]
            for j in range(reach)
        ]
        error = lfilter(b, a, error, axis=0, zi=np.array(state))[0]
    plain = (old[-1] + np.outer(weights, new[-1] - old[-1])) * fading[reach:]
    sizes = np.abs(np.vstack([output - plain, error])).max(axis=1)
    peaks = np.abs(np.vstack([output, error + new[-1] * later])).max(axis=0)
    overshoot = (peaks / np.maximum(np.maximum(abs(old[-1]), abs(new[-1])), _FAINTEST)).max()
    samples = int(np.flatnonzero(sizes > 1e-3).max(initial=-1)) + 1
    return Transient(float(sizes.max()), samples, max(float(decibels(overshoot)), 0.0))
