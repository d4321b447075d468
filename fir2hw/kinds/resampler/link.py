"""A filter at an awkward ratio as a link, and the Farrow block's passage."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fir2hw.analysis.cascade import Envelope, FloatStream, Link, SampledLink
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Floats
from fir2hw.kinds.resampler.farrow import TIME_BITS, FarrowBlock

FARROW_PHASES = 256  # the phases at which a Farrow filter is sampled to measure it
_NOISE_PHASES = 16  # enough of them to follow the spectrum of noise
_BETWEEN_PHASES = 1.01  # covers what the gain can add between the sampled phases


@dataclass(frozen=True, kw_only=True)
class PhasedLink(SampledLink):
    """Each output has its own taps, which `rows_at` gives. `taps` is their prototype at `FARROW_PHASES`."""

    rows_at: Callable[
        [Floats], Floats
    ]  # for each fraction of an input period; the newest sample's tap is first

    @cached_property
    def _sampled(self) -> Link:
        return Link(self.taps, FARROW_PHASES)

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def worst_gain(self) -> float:
        return _BETWEEN_PHASES * self._sampled.worst_gain

    @property
    def peak_power(self) -> float:
        return self._sampled.peak_power

    @property
    def dc_gain(self) -> float:
        return self._sampled.dc_gain

    @property
    def span(self) -> float:
        return self._sampled.span

    @property
    def work(self) -> float:
        return 40 * self.span

    def correlated(self, correlation: Floats) -> Floats:
        down = max(round(_NOISE_PHASES * self.down / self.up), 1)
        return Link(self.taps[:: FARROW_PHASES // _NOISE_PHASES], _NOISE_PHASES, down).correlated(correlation)

    def stream(self) -> FloatStream:
        return _PhasedStream(self)


class _PhasedStream:
    def __init__(self, link: PhasedLink) -> None:
        self._link, self._ahead = link, 0
        self._history: Floats = np.zeros(round(link.span) - 1)

    def push(self, samples: Floats) -> Floats:
        link, signal = self._link, np.concatenate([self._history, samples])
        times = np.arange(self._ahead, len(samples) * link.up, link.down)
        self._history = signal[len(samples) :]
        self._ahead += len(times) * link.down - len(samples) * link.up
        places = times[:, None] // link.up + np.arange(round(link.span))[::-1]
        return link.scale * (signal[places] * link.rows_at(times % link.up / link.up)).sum(axis=1)


def prototype_of(block: FarrowBlock) -> Floats:
    return block.taps_at((np.arange(FARROW_PHASES) + 0.5) / FARROW_PHASES).T.reshape(-1)


def passage(block: FarrowBlock) -> Passage:
    """Two floors lose low bits of the partial sums, and the offset's last bit moves the output in time."""
    link = PhasedLink(prototype_of(block), *block.rate_change, rows_at=block.taps_at)
    link = link.scaled(2.0 ** (block.coefficient_fraction_bits - block.shift))
    lost = 2.0 ** (block.offset_bits - block.shift)
    late = 2.0**-block.offset_bits + 2.0 ** (block.segment_bits - TIME_BITS)  # in segments
    slope = float(np.abs(block.rows[:, :2]).sum(axis=(1, 2)).max()) * 2.0**-block.shift
    drift = math.pi * link.sine_gain * late / len(block.rows) / math.sqrt(3)
    return Passage(
        block=block,
        link=link,
        requantizer=block.requantizer,
        inner_noise=[(lost**2 / 30, Link(np.ones(1)))],
        worst_inner_noise=5.0,  # near a simple ratio, the offset can stay at the end of a segment
        largest_inner_error=0.75 * lost,
        distortion=Envelope.flat(drift, slope * late),
    )
