"""A recursive filter in floating point: its response, its poles, and the gains to and from each node."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fir2hw.analysis.cascade import FloatStream, SampledLink
from fir2hw.analysis.response import Floats, Response
from fir2hw.kinds.iir.block import IirBlock

Complexes = NDArray[np.complex128]

_LONGEST_IMPULSE = 2**20
_SECTION_WORK = 4000  # the model runs a section in Python, which takes as long as this many products in numpy


@dataclass(frozen=True, eq=False)
class Network:
    """Branches of rows [b0, b1, b2, 1, a1, a2], averaged. `decimate` means what it does for an IirBlock.

    With look-ahead, the numerator and the denominator that make the two halves of a row are both longer.
    """

    branches: tuple[Floats, ...]
    decimate: int = 1

    @cached_property
    def full_rate(self) -> tuple[Floats, ...]:
        """The same filter before any decimation: first-order sections at half the rate are second-order here."""
        if self.decimate == 1:
            return self.branches
        first, second = (branch.take([0, 2, 1, 3, 5, 4], axis=1) for branch in self.branches)
        return first, np.vstack([second, [0, 1, 0, 1, 0, 0]])

    @cached_property
    def poles(self) -> Complexes:
        return _roots(halves(np.vstack(self.full_rate))[1])

    @cached_property
    def zeros(self) -> Complexes:
        if len(self.branches) == 1:
            return _roots(halves(self.branches[0])[0])
        (b0, a0), (b1, a1) = ([_product(rows[:, :3]), _product(rows[:, 3:])] for rows in self.full_rate)
        return _roots([np.convolve(b0, a1) + np.convolve(b1, a0)])

    @property
    def order(self) -> int:
        """The number of delay elements that the filter needs, including those of a pure delay."""

        def degree(rows: Floats) -> int:
            return sum(int(np.flatnonzero(row)[-1]) for row in rows)

        return sum(max(map(degree, halves(rows))) for rows in self.full_rate)

    @property
    def radius(self) -> float:
        return float(np.abs(self.poles).max(initial=0.0))

    @cached_property
    def grid(self) -> Floats:
        """Frequencies, as fractions of Nyquist, that are dense around every pole."""
        spread = np.sinh(np.linspace(-8, 8, 257))
        near = [(np.angle(pole) + (1 - abs(pole)) * spread) / np.pi for pole in self.poles if pole.imag >= 0]
        return np.unique(np.clip(np.concatenate([np.linspace(0, 1, 2049), *near]), 0, 1))

    def amplified(self, gain: float) -> "Network":
        """The gain goes into the last section of each branch, so that no earlier node changes."""
        branches = tuple(rows.copy() for rows in self.branches)
        for rows in branches:
            halves(rows)[0][-1] *= gain
        return replace(self, branches=branches)

    def response(self, frequencies: ArrayLike, sign: int = 1) -> Complexes:
        """The complex response. With `sign` = -1, it is the response of a pair's second output."""
        first, *rest = (section_responses(rows, frequencies).prod(axis=0) for rows in self.full_rate)
        return (first + sign * rest[0]) / 2 if rest else first

    def group_delay(self, frequencies: Floats) -> Floats:
        step = 1e-4 * min(1 - self.radius, 1e-2)
        turn = self.response(frequencies + step) * self.response(frequencies - step).conj()
        return -np.angle(turn) / (2 * np.pi * step)

    def filtered(self, signal: Floats) -> Floats:
        return np.mean([_filtered(rows, signal)[0] for rows in self.full_rate], axis=0)[:: self.decimate]

    @property
    def settling(self) -> int:
        """The number of samples in which the slowest pole decays by 140 dB."""
        return min(math.ceil(-16 / math.log(min(max(self.radius, 0.5), 1 - 1e-12))), _LONGEST_IMPULSE)

    def worst_gain(self, rows: Floats) -> float:
        """The L1 norm of these sections' impulse response, which is the largest gain for any input."""
        from scipy.signal import unit_impulse

        sizes = np.abs(_filtered(rows, unit_impulse(2 * self.settling))[0])
        return float(sizes.sum() + sizes[-self.settling // 2 :].mean() / (1 - self.radius))

    def node_gains(self) -> Iterator[tuple[float, float]]:
        """For each section's output, the worst-case gain for any input, and for a sine wave."""
        for rows in self.branches:
            peaks = np.abs(section_responses(rows, self.grid * self.decimate)).cumprod(axis=0).max(axis=1)
            yield from ((self.worst_gain(rows[: k + 1]), float(peak)) for k, peak in enumerate(peaks))

    def noise_path(self, branch: int, section: int, keeps_remainder: bool) -> Floats:
        """The sections between one section's rounding and the output."""
        rows = self.branches[branch][section:].copy()
        numerator = halves(rows)[0][0]
        numerator[:] = 0
        numerator[[0, len(numerator) // 2]] = np.array([1, -keeps_remainder]) / len(self.branches)
        return rows

    def power_gain(self, rows: Floats) -> float:
        """The power gain of these sections for white noise."""
        powers = np.abs(section_responses(rows, self.grid * self.decimate).prod(axis=0)) ** 2
        return float(np.diff(self.grid) @ (powers[1:] + powers[:-1]) / 2)


@dataclass(frozen=True, kw_only=True)
class RecursiveLink(SampledLink):
    """An IIR network as a link of a cascade. `taps` is its impulse response, truncated if it is very long."""

    is_recursive = True
    network: Network

    @classmethod
    def of(cls, network: Network) -> Self:
        impulse = np.zeros(network.settling + np.vstack(network.full_rate)[:, 2:].size // 2 + 1)
        impulse[0] = 1
        return cls(Network(network.full_rate).filtered(impulse), 1, network.decimate, network=network)

    @property
    def is_whole(self) -> bool:
        return self.network.settling < _LONGEST_IMPULSE

    @property
    def worst_gain(self) -> float:
        """The L1 norm of `taps`, plus a bound on the truncated tail."""
        sizes = np.abs(self.taps)
        return float(sizes.sum() + sizes[-(len(sizes) // 4 + 1) :].mean() / (1 - self.network.radius))

    @property
    def work(self) -> float:
        return _SECTION_WORK * len(np.vstack(self.network.branches))

    def at(self, frequencies: Floats) -> Complexes:
        return self.scale * self.network.response(frequencies.reshape(-1)).reshape(frequencies.shape)

    def stream(self) -> FloatStream:
        return _NetworkStream(self.network, self.scale)


class _NetworkStream:
    def __init__(self, network: Network, scale: float) -> None:
        self._network, self._scale, self._taken = network, scale, 0
        self._states = [np.zeros_like(halves(rows)[0][:, 1:]) for rows in network.full_rate]

    def push(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        pairs = zip(self._network.full_rate, self._states, strict=True)
        runs = [_filtered(rows, samples, state) for rows, state in pairs]
        self._states, first = [state for _, state in runs], -self._taken % self._network.decimate
        self._taken += len(samples)
        return self._scale * np.mean([output for output, _ in runs], axis=0)[first :: self._network.decimate]


def network_of(block: IirBlock) -> Network:
    one = 1 << block.fraction_bits
    rows = [[s.numerator + s.denominator(block.fraction_bits) for s in branch] for branch in block.branches]
    return Network(tuple(np.array(branch) / one for branch in rows), block.decimate)


def halves(rows: Floats) -> tuple[Floats, Floats]:
    """Views of the numerators and of the denominators."""
    half = rows.shape[-1] // 2
    return rows[..., :half], rows[..., half:]


def _filtered(rows: Floats, signal: Floats, state: Floats | None = None) -> tuple[Floats, Floats]:
    """The signal after these sections, and their state then."""
    from scipy.signal import lfilter, sosfilt

    numerators, denominators = halves(rows)
    state = np.zeros_like(numerators[:, 1:]) if state is None else state.copy()
    if rows.shape[1] == 6:
        return sosfilt(rows, signal, zi=state)
    for b, a, own in zip(numerators, denominators, state, strict=True):
        signal, own[:] = lfilter(b, a, signal, zi=own)
    return signal, state


def section_responses(rows: Floats, frequencies: ArrayLike) -> Complexes:
    """A row of responses for each section, evaluated in powers of (1/z - 1) to stay precise for poles near DC."""
    step = np.expm1(-1j * np.pi * np.atleast_1d(np.asarray(frequencies, dtype=float)))

    def value(c: Floats) -> Complexes:
        if c.shape[1] > 3:
            return np.polynomial.polynomial.polyval(step + 1, c.T)
        return c.sum(axis=1)[:, None] + step * ((c[:, 1] + 2 * c[:, 2])[:, None] + step * c[:, 2:3])

    return value(halves(rows)[0]) / value(halves(rows)[1])


def _roots(polynomials: Sequence[Floats] | Floats) -> Complexes:
    return np.concatenate([np.roots(np.trim_zeros(row, "b")) for row in polynomials]).astype(complex)


def _product(rows: Floats) -> Floats:
    product = np.ones(1)
    for row in rows:
        product = np.convolve(product, row)
    return product


class Magnitude(Response):
    """|H| of a network as a `Response`, so that the code that measures and plots FIR filters can use it."""

    def __init__(self, network: Network, sign: int = 1) -> None:
        self.network, self.sign = network, sign

    def at(self, frequencies: ArrayLike) -> Floats:
        return np.abs(self.network.response(frequencies, self.sign))

    def over(self, start: float, stop: float) -> tuple[Floats, Floats]:
        grid = self.network.grid
        frequencies = np.union1d(grid[(start < grid) & (grid < stop)], np.linspace(start, stop, 513))
        return frequencies, self.at(frequencies)
