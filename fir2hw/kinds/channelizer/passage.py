"""A channelizer's gain and errors, for the analysis of the whole path."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.frames import FrameLink
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Floats
from fir2hw.kinds.channelizer.block import ChannelizerBlock
from fir2hw.kinds.fft.passage import TWIDDLE_CREST, transform_errors


def prototype_of(block: ChannelizerBlock) -> Floats:
    return np.ldexp(np.array(block.coefficients, dtype=float), -block.fraction_bits)


def bank_link(block: ChannelizerBlock, taps: Floats) -> FrameLink:
    """The block's bank of channels, with this prototype."""
    count, length = block.count, -(-len(taps) // block.count) * block.count
    weights = np.pad(taps, (0, length - len(taps)))

    def transform(frames: Any, first: int) -> Any:
        branches = (frames[:, ::-1][:, block.hop - 1 :] * weights).reshape(
            len(frames), length // count, count
        )
        newest = (first + np.arange(len(frames))) * block.hop
        turns = np.exp(-2j * np.pi * np.outer(newest % count, np.arange(count)) / count)
        return (np.fft.ifft(branches.sum(axis=1), norm="forward") * turns)[:, : block.output.frame]

    powers = np.abs(np.fft.fft(weights, 8 * length)).reshape(count, -1) ** 2
    sides = 1.0 if block.is_complex else 0.5
    return FrameLink(
        np.ones(1),
        block.output.frame,
        block.hop,
        transform=transform,
        length=length + block.hop - 1,
        zeros=length - 1,
        power_gain=sides * float(powers.mean(axis=0).max()),
        tone_gain=sides * math.sqrt(powers.max()),
        bound=math.sqrt(block.input.parts) * float(np.abs(taps).sum()),
    )


def _loudest(block: ChannelizerBlock) -> FrameLink:
    links = [
        bank_link(block, np.ldexp(np.array(one, dtype=float), -block.fraction_bits)) for one in block.loudest
    ]
    return replace(
        links[0],
        power_gain=max(one.power_gain for one in links),
        tone_gain=max(one.tone_gain for one in links),
        bound=max(one.bound for one in links),
    )


def passage(block: ChannelizerBlock) -> Passage:
    lsbs = 2.0 ** (block.output_fraction_bits - block.input.fraction_bits)
    link = bank_link(block, prototype_of(block)).scaled(lsbs)
    noise, largest, twiddles = transform_errors(block.transform, block.shift)
    step = 2.0**-block.transform.twiddle_fraction_bits

    def distortion(gain: FrameLink) -> FrameLink:
        bound = gain.bound * step * (len(block.transform.passes) + block.one_sided)
        return replace(gain, power_gain=gain.power_gain * twiddles, crest=TWIDDLE_CREST, bound=bound)

    loudest = _loudest(block).scaled(lsbs) if block.changing else None
    return Passage(
        block=block,
        link=link,
        loudest=loudest,
        inner_noise=[(noise, Link(np.ones(1)))],
        largest_inner_error=largest,
        distortion=distortion(link),
        worst_distortion=distortion(loudest) if loudest else None,
    )
