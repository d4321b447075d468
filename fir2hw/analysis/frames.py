"""A transform as a link: a linear map from each frame of its input to a frame of outputs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fir2hw.analysis.cascade import ComplexLink, FloatStream
from fir2hw.analysis.response import Floats


@dataclass(frozen=True, kw_only=True)
class FrameLink(ComplexLink):
    """Each frame of `length` inputs starts `down` after the one before, and gives `up` outputs.

    Its one tap is a scale, by which `transform` and the gains below are multiplied. Powers are means over a frame.
    """

    transform: Callable[[Any, int], Any]  # given frames as rows, and the number of the first
    length: int
    zeros: int = 0  # the samples of zero history that the first frame starts with
    power_gain: float
    tone_gain: float  # for a sine on a bin
    bound: float
    crest: float = 1.0  # how much more power the worst signal gets than noise does

    @property
    def scale(self) -> float:
        return float(self.taps[0])

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def worst_gain(self) -> float:
        return self.bound * self.scale

    @property
    def peak_power(self) -> float:
        return self.crest * self.share

    @property
    def sine_gain(self) -> float:
        return self.tone_gain * self.scale

    @property
    def dc_gain(self) -> float:
        return 0.0

    @property
    def share(self) -> float:
        return self.power_gain * self.scale**2

    @property
    def span(self) -> float:
        return self.length + self.down

    @property
    def work(self) -> float:
        return 30 * math.log2(self.length) + self.length / self.up

    def correlated(self, correlation: Floats) -> Floats:
        return np.array([correlation[len(correlation) // 2].real * self.share])

    def stream(self) -> FloatStream:
        return _FrameStream(self)


class _FrameStream:
    def __init__(self, link: FrameLink) -> None:
        self._link, self._frames, self._skipping = link, 0, 0
        self._held: Floats = np.zeros(link.zeros)

    def push(self, samples: Floats) -> Floats:
        link, held = self._link, np.concatenate([self._held, samples])
        frames = np.zeros((0, link.length))
        if len(held) >= link.length:
            frames = sliding_window_view(held, link.length)[self._skipping :: link.down]
        used = self._skipping + len(frames) * link.down
        self._held, self._skipping = held[used:], max(used - len(held), 0)
        outputs = link.transform(frames, self._frames).reshape(-1) * link.scale
        self._frames += len(frames)
        return outputs
