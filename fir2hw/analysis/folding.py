"""Follows bands of the input through filters, rate changes and mixers, to where they come out."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.circle import Stretch

_SLIVER = 1e-9  # of the input's rate; a mixer's rounded frequency can make two bands overlap by this much


class Piece(NamedTuple):
    """An input at f lies at sign * f + offset, which is from `low` to `high`. Each real part can flip the sign."""

    low: float
    high: float
    sign: int = 1
    offset: float = 0.0

    @property
    def origin(self) -> Stretch:
        low, high = self.low - self.offset, self.high - self.offset
        return (low, high) if self.sign > 0 else (-high, -low)

    def moved(self, shift: float) -> "Piece":
        return Piece(self.low + shift, self.high + shift, self.sign, self.offset + shift)

    def is_inverted(self, takes_real: bool, gives_real: bool) -> bool:
        """A real signal is read at its positive frequencies, so each negative side turns the band over."""
        return (self.sign < 0) ^ (takes_real and sum(self.origin) < 0) ^ (gives_real and self.low < 0)


def carried(
    links: Sequence[Link], passbands: Sequence[Sequence[Stretch]], rate: float, given: Sequence[Stretch] = ()
) -> list[Piece]:
    """What lies in every link's passbands, of an input at `rate` or of its `given` stretches.

    A passband is in cycles for each sample of its link's taps. No piece lies on both sides of 0, at either end.
    """
    sliver = _SLIVER * rate

    def inside(pieces: Sequence[Piece], bands: Iterable[Stretch]) -> list[Piece]:
        """A sampled signal repeats at every multiple of its rate, which is all that folding and imaging are."""
        copies = (
            piece.moved(count * rate)._replace(
                low=max(piece.low + count * rate, start), high=min(piece.high + count * rate, stop)
            )
            for start, stop in bands
            for piece in pieces
            for count in range(math.ceil((start - piece.high) / rate), math.ceil((stop - piece.low) / rate))
        )
        return [copy for copy in copies if copy.high - copy.low > sliver]

    pieces = [Piece(*stretch) for stretch in given or [(-rate / 2, 0), (0, rate / 2)]]
    for link, bands in zip(links, passbands, strict=False):
        pieces = inside(pieces, [(low * rate * link.up, high * rate * link.up) for low, high in bands])
        rate *= link.up / link.down
        pieces = [piece.moved(link.turn * rate) for piece in pieces]
        if link.gives_real:
            pieces += [Piece(-high, -low, -sign, -offset) for low, high, sign, offset in pieces]
    return inside(pieces, [(-rate / 2, 0), (0, rate / 2)])


def loudest_stretches(link: Link, faintest: float) -> list[Stretch]:
    """The passbands of a link that states none: above `faintest` of its peak, and with no louder alias or image."""
    factor = max(link.up, link.down)
    size = factor << max(4 * len(link.taps) // factor, 4096 // factor, 8).bit_length()
    gains = np.abs(np.fft.fft(link.taps, size)).reshape(factor, -1)
    is_loud = np.fft.fftshift(
        (gains >= np.maximum(0.999 * gains.max(axis=0), faintest * gains.max())).ravel()
    )
    edges = np.flatnonzero(np.diff(np.r_[False, is_loud, is_loud[0], False])).reshape(-1, 2)
    return [(start / size - 0.5, (stop - 1) / size - 0.5) for start, stop in edges.tolist()]


def origin_of_zero(pieces: Sequence[Piece], shift: float, takes_real: bool, gives_real: bool) -> float | None:
    """The input frequency that 0 Hz stands for in most of the output. None if that is inverted, or if two tie.

    An upright band counts double, and double again if only the mixers' `shift` has moved it.
    """
    widths: dict[float | None, float] = defaultdict(float)
    for piece in pieces:
        if piece.is_inverted(takes_real, gives_real):
            widths[None] += piece.high - piece.low
        else:
            offset = round(-piece.offset if gives_real and piece.low < 0 else piece.offset, 14)
            widths[-offset] += (piece.high - piece.low) * (4 if abs(offset - shift) < _SLIVER else 2)
    widest = [origin for origin, width in widths.items() if width > 0.999 * max(widths.values())] or [-shift]
    return None if widest[1:] else widest[0]
