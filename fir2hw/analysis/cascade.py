"""A cascade of filters with rate changes between them, analysed as one system."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from fir2hw.analysis.response import Curve, Floats, Response, centred_response, exact_symmetry
from fir2hw.analysis.target import Target
from fir2hw.blocks.polyphase import at_new_rate

MOST_EQUIVALENT_TAPS = 2**21


class FloatStream(Protocol):
    def push(self, samples: Floats) -> Floats: ...


@dataclass(frozen=True)
class Link:
    """Upsample by `up`, convolve, and keep one sample in `down`."""

    taps: Floats
    up: int = 1
    down: int = 1
    is_recursive: ClassVar[bool] = False
    is_real: ClassVar[bool] = True  # True if it filters re and im separately, with the same real taps
    moves_noise: ClassVar[bool] = False  # True if it can bring noise of any frequency to any other
    _: KW_ONLY
    # Only a ComplexLink sets these.
    turn: float = 0.0
    takes_real: bool = False
    gives_real: bool = False

    @property
    def is_whole(self) -> bool:
        """False if `taps` stops before the impulse response has died away."""
        return True

    @property
    def worst_gain(self) -> float:
        sizes = np.pad(np.abs(self.taps), (0, -len(self.taps) % self.up)).reshape(-1, self.up)
        return float(sizes.sum(axis=0)[:: math.gcd(self.up, self.down)].max())

    @cached_property
    def peak_power(self) -> float:
        """The largest gain in power for a sine, with its images counted, as a mean over the outputs."""
        size = self.up << (4 * len(self.taps) // self.up + 16).bit_length()
        return (
            float((np.abs(np.fft.fft(self.taps, size)) ** 2).reshape(self.up, -1).sum(axis=0).max())
            / self.up**2
        )

    @property
    def sine_gain(self) -> float:
        return math.sqrt(self.peak_power)

    @property
    def dc_gain(self) -> float:
        """The mean output for a constant input of 1."""
        return 0.0 if self.turn else float(self.taps.sum().real) / self.up

    @property
    def share(self) -> float:
        """The share of a signal's power that the mean output gets; below 1 where it is spread over bins."""
        return 1.0

    @property
    def span(self) -> float:
        """How many inputs an output depends on."""
        return len(self.taps) / self.up

    @property
    def work(self) -> float:
        """An estimate of the multiplies that one output costs, in the model and in `apply`."""
        return min(len(self.taps) / self.up, 600 if self.up == self.down == 1 else math.inf)

    def at(self, frequencies: Floats) -> NDArray[np.complex128]:
        """The taps' complex response at these fractions of Nyquist, before any turn."""
        flat = frequencies.reshape(-1)
        centred = centred_response(self.taps.real, flat)
        if np.iscomplexobj(self.taps):
            centred = centred + 1j * centred_response(self.taps.imag, flat)
        return (centred * np.exp(-0.5j * np.pi * flat * (len(self.taps) - 1))).reshape(frequencies.shape)

    def scaled(self, factor: float) -> Self:
        return replace(self, taps=self.taps * factor)

    def minus(self, other: "Link") -> "Link":
        """The difference from a link of the same rates, such as the design that this one was quantized from."""
        length = max(len(self.taps), len(other.taps))
        ours, theirs = (np.pad(one.taps, (0, length - len(one.taps))) for one in (self, other))
        return replace(self, taps=ours - theirs)

    def correlated(self, correlation: Floats) -> Floats:
        """The autocorrelation of the output, given that of the input."""
        spread = np.zeros((len(correlation) - 1) * self.up + 1, dtype=correlation.dtype)
        spread[:: self.up] = correlation / self.up
        full = convolve(spread, convolve(self.taps, self.taps[::-1].conj()))
        return full[len(full) // 2 % self.down :: self.down]

    def stream(self) -> FloatStream:
        """A stream that filters one channel of a signal piece by piece."""
        return _LinkStream(self)

    def apply(self, samples: Floats) -> Floats:
        """The outputs that these samples produce, from a zero history."""
        if self.up == self.down == 1:
            return convolve(samples, self.taps)[: len(samples)]
        return at_new_rate(self.taps, samples, self.up, self.down)


@dataclass(frozen=True, kw_only=True)
class SampledLink(Link):
    """`taps` only samples a filter that has a `stream` of its own, whose output is multiplied by `scale`."""

    scale: float = 1.0

    def scaled(self, factor: float) -> Self:
        return replace(self, taps=self.taps * factor, scale=self.scale * factor)

    def apply(self, samples: Floats) -> Floats:
        return self.stream().push(samples)


@dataclass(frozen=True)
class ComplexLink(Link):
    """A link whose taps may be complex, and whose output is then shifted in frequency by `turn` cycles a sample.

    Its gains apply to one part of a sample, re or im. `takes_real` means that its input has no imaginary part, and
    `gives_real` that it drops the imaginary part of its output.
    """

    taps: NDArray[Any]
    is_tunable: bool = False  # if True, `turn` can be set to any value at run time
    is_real = False

    @property
    def worst_gain(self) -> float:
        taps = self.taps.astype(complex)
        if self.turn % 0.25 or self.is_tunable:
            sizes = np.abs(taps) * (1 if self.takes_real else math.sqrt(2))
            return Link(sizes, self.up, self.down).worst_gain
        parts = [taps.real, taps.imag] if self.takes_real else [np.abs(taps.real) + np.abs(taps.imag)]
        return max(Link(part, self.up, self.down).worst_gain for part in parts)

    def correlated(self, correlation: Floats) -> Floats:
        filtered = super().correlated(correlation)
        lags = np.arange(len(filtered)) - len(filtered) // 2
        turned = filtered * np.exp(2j * np.pi * self.turn * lags) / (1 + self.takes_real)
        return turned.real if self.gives_real else turned

    def stream(self) -> FloatStream:
        return _TurningStream(self)

    def apply(self, samples: Floats) -> Floats:
        return self.stream().push(samples)


class AnyTurn(ComplexLink):
    """Stands for a mixer at every frequency that it can be tuned to."""

    moves_noise = True


@dataclass(frozen=True, kw_only=True)
class Envelope(Link):
    """Stands for a family of links, or for one that varies in time.

    None of them passes more noise than `taps` do, or gains more than `bound` on any input.
    """

    bound: float

    @classmethod
    def flat(cls, rms_gain: float, bound: float, up: int = 1, down: int = 1) -> Self:
        """An envelope with the same gain at every frequency."""
        return cls(np.full(up, rms_gain), up, down, bound=bound)

    @classmethod
    def over(cls, links: Sequence[Link]) -> Self:
        """The envelope of real links of one rate change."""
        first, longest = links[0], max(len(link.taps) for link in links)
        size = first.up << (4 * longest // first.up).bit_length()
        sizes = np.max([np.abs(np.fft.rfft(link.taps, size)) for link in links], axis=0)
        taps = np.fft.fftshift(np.fft.irfft(sizes, size))
        return cls(taps, first.up, first.down, bound=max(link.worst_gain for link in links))

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def worst_gain(self) -> float:
        return self.bound

    def scaled(self, factor: float) -> Self:
        return replace(self, taps=self.taps * factor, bound=self.bound * abs(factor))


class Rectified(Envelope):
    """Stands for a block that is not linear, and whose output changes by no more than `bound` times its input."""

    moves_noise = True


class _TurningStream:
    def __init__(self, link: ComplexLink) -> None:
        self._link, self._phase = link, 0.0
        self._filter = Link(link.taps, link.up, link.down).stream()

    def push(self, samples: Floats) -> Floats:
        outputs, turn = self._filter.push(samples), self._link.turn
        outputs = outputs * np.exp(2j * np.pi * ((self._phase + turn * np.arange(len(outputs))) % 1))
        self._phase = (self._phase + turn * len(outputs)) % 1
        return outputs.real if self._link.gives_real else outputs


class PathStream:
    """Runs one real or complex channel through a cascade of links, piece by piece."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._streams = [[link.stream() for _ in range(1 + link.is_real)] for link in links]

    def push(self, samples: Any) -> Any:
        for first, *others in self._streams:
            if others and np.iscomplexobj(samples):
                samples = first.push(samples.real) + 1j * others[0].push(samples.imag)
            else:
                samples = first.push(samples)
        return samples


def through(links: Sequence[Link], samples: Any) -> Any:
    """Run a whole real or complex signal through the links, from a zero history."""
    for link in links:
        is_split = link.is_real and np.iscomplexobj(samples)
        samples = (
            link.apply(samples.real) + 1j * link.apply(samples.imag) if is_split else link.apply(samples)
        )
    return samples


class _LinkStream:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.history: Floats = np.zeros(0)  # starts at an input that is aligned with an output

    def push(self, samples: Floats) -> Floats:
        link, signal = self.link, np.concatenate([self.history, samples])
        if not len(samples):
            return samples
        done = -(-len(self.history) * link.up // link.down)
        period = link.down // math.gcd(link.up, link.down)
        self.history = signal[max(len(signal) - len(link.taps) // link.up - 1, 0) // period * period :]
        return link.apply(signal)[done:]


def convolve(first: Any, second: Any) -> Any:
    if min(len(first), len(second)) < 600:
        return np.convolve(first, second)
    count = len(first) + len(second) - 1
    size = 1 << (count - 1).bit_length()
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        return np.fft.ifft(np.fft.fft(first, size) * np.fft.fft(second, size))[:count]
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:count]


def strides(links: Sequence[Link]) -> list[int]:
    """The spacing of each link's taps at the common rate, which is the input rate times every upsampling factor."""
    return [
        math.prod(link.down for link in links[:index]) * math.prod(link.up for link in links[index + 1 :])
        for index in range(len(links))
    ]


def equivalent_length(links: Sequence[Link]) -> int:
    return 1 + sum((len(link.taps) - 1) * stride for link, stride in zip(links, strides(links), strict=True))


def is_one_filter(links: Sequence[Link]) -> bool:
    """Whether the noble identities hold: no upsampling follows a downsampling that shares a factor."""
    return all(math.gcd(a.down, b.up) == 1 for index, a in enumerate(links) for b in links[index + 1 :])


def equivalent(links: Sequence[Link]) -> Link:
    """The single filter at the common rate whose response is the product of theirs."""
    taps: Floats = np.ones(1)
    sign = 1.0
    for link, stride in zip(links, strides(links), strict=True):
        spread = np.zeros((len(link.taps) - 1) * stride + 1)
        spread[::stride] = link.taps
        taps = convolve(taps, spread)
        sign *= {"even": 1.0, "odd": -1.0, None: 0.0}[exact_symmetry(link.taps)]
    if sign:
        taps = (taps + sign * taps[::-1]) / 2
    return Link(taps, math.prod(link.up for link in links), math.prod(link.down for link in links))


def magnitude_curve(filters: Sequence[tuple[Floats, float]]) -> Curve:
    """The product of |H(f·stretch)| over (taps, stretch) pairs for f up to 1, from a fine table."""
    frequencies = np.linspace(0, 1, 2**14 + 1)
    values = np.ones(len(frequencies))
    for taps, stretch in filters:
        # Each frequency is a coarse step plus a fine one, so only those need exponentials.
        turns = -1j * np.pi * stretch * (np.arange(len(taps)) - (len(taps) - 1) / 2)
        coarse, fine = (np.exp(np.outer(steps, turns)) for steps in (frequencies[::128], frequencies[:128]))
        values *= np.abs(coarse * taps @ fine.T).ravel()[: len(values)]
    return lambda at: np.interp(at, frequencies, values)


def noise_gain(links: Sequence[Link]) -> float:
    """The output power for white noise of power 1, found by passing its autocorrelation through the links."""
    correlation: Floats = np.ones(1)
    for place, link in enumerate(links):
        if link.moves_noise and len(correlation) > 1:
            # At worst, the densest part of the noise is tuned onto the passband that follows.
            density = float(np.abs(np.fft.fft(correlation, 2 << len(correlation).bit_length())).max())
            power, rest = float(correlation[len(correlation) // 2].real), links[place:]
            return min(density * noise_gain(rest), power * peak_power(rest))
        correlation = link.correlated(_lags_that_count(correlation, links[place:]))
    return float(correlation[len(correlation) // 2].real)


def _lags_that_count(correlation: Floats, links: Sequence[Link]) -> Floats:
    """The middle that the power after these links depends on. An interpolation would spread the rest very wide."""
    lags, middle = 0, len(correlation) // 2
    for link in reversed(links):
        if type(link) is not Link:
            return correlation
        lags = (lags * link.down + len(link.taps)) // link.up + 1
    return correlation[max(middle - lags, 0) : middle + lags + 1]


def peak_power(links: Sequence[Link]) -> float:
    """A bound on the gain in power for any sine."""
    return math.prod(link.peak_power for link in links)


def worst_gain(links: Sequence[Link]) -> float:
    """A bound on the output for any input bounded by 1. It is exact for links that equal one real filter."""
    runs = [list(run) for _, run in groupby(links, lambda link: link.is_real and link.is_whole)]
    return math.prod(
        equivalent(run).worst_gain
        if len(run) > 1 and is_one_filter(run) and can_be_listed(run)
        else math.prod(link.worst_gain for link in run)
        for run in runs
    )


def can_be_listed(links: Sequence[Link]) -> bool:
    """True if the links equal one filter with real taps that is short enough to compute."""
    is_plain = all(link.is_whole and link.is_real for link in links)
    return is_plain and equivalent_length(links) <= MOST_EQUIVALENT_TAPS


def whole_response(links: Sequence[Link]) -> Response | None:
    """The response of the links at their common rate; None if it is too long to work out."""
    if not can_be_listed(links):
        return None
    whole = equivalent(links)
    return Response(whole.taps / whole.up, density=64 if len(whole.taps) < 10_000 else 8)


def folding_ranges(target: Target, up: int, down: int) -> list[tuple[float, float]]:
    """The frequency ranges that alias onto a passband or are images of one, and that no stopband covers."""
    stopbands = [zone for zone in target.ordered if zone.is_stop]
    if not stopbands:
        return []
    edges = [0.0, *(edge for zone in stopbands for edge in (zone.start, zone.stop)), 1.0]
    uncovered = list(zip(edges[::2], edges[1::2], strict=True))
    found: list[tuple[float, float]] = []
    for factor in {up, down} - {1}:
        for zone in (zone for zone in target.zones if not zone.is_stop):
            centres = np.arange(-factor, factor + 1) * 2 / factor
            shifted = centres[centres != 0]
            starts = np.concatenate([shifted + zone.start, shifted - zone.stop])
            for low, high in uncovered:
                lows, highs = np.maximum(starts, low), np.minimum(starts + zone.stop - zone.start, high)
                overlaps = highs - lows > 1e-6 / factor
                found += zip(lows[overlaps].tolist(), highs[overlaps].tolist(), strict=True)
    return merged(found)


def merged(ranges: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The ranges in order, with those that touch or overlap as one."""
    found: list[tuple[float, float]] = []
    for start, stop in sorted(ranges):
        if found and start <= found[-1][1] + 1e-7 * (stop - found[-1][0]):
            start, stop = found[-1][0], max(stop, found.pop()[1])
        found.append((start, stop))
    return found
