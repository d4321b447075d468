"""A path's passband: the input frequencies that lie in every stage's, and where they come out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, dropwhile

from fir2hw.analysis.cascade import is_one_filter, merged
from fir2hw.analysis.circle import Stretch, copies_at, overlaps_its_mirror, shifts
from fir2hw.analysis.folding import Piece, carried, loudest_stretches
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Floats
from fir2hw.analysis.target import Zone
from fir2hw.kinds.interface import Account
from fir2hw.report.document import Text
from fir2hw.report.whole import listed
from fir2hw.spec.bands import show_frequency

_DEEPEST_DB = 200.0  # a deeper rejection is far below any rounding noise, and says nothing more


def _as_seen(stretches: Sequence[Stretch], is_real: bool) -> list[Stretch]:
    """A real signal is read at its positive frequencies."""
    return merged([(-high, -low) if is_real and low + high < 0 else (low, high) for low, high in stretches])


class Passband:
    """It is in Hz, and empty if no stage has one. `spans` are the places of each account's blocks."""

    def __init__(
        self, stages: Sequence[Passage], accounts: Sequence[Account], spans: Sequence[slice], rate: float
    ) -> None:
        self._links = links = [stage.gain for stage in stages]
        self._rates = list(accumulate(links, lambda rate, link: rate * link.up / link.down, initial=rate))
        self._up, self._down = math.prod(link.up for link in links), math.prod(link.down for link in links)
        self._shift, self._is_real = shifts(links)[-1], all(link.is_real for link in links)
        self._has_rate_control = any(stage.block.rate_control for stage in stages)
        self._takes_real = self._is_real or not stages[0].block.is_complex
        self._gives_real = self._is_real or not stages[-1].block.output.is_complex
        # A passband that was only inferred, as that of a pre-emphasis, gives way if it would leave nothing.
        found = [account.passbands for account in accounts]
        firm = [account.passbands if account.stop_levels else [] for account in accounts]
        self._follow(found if any(found) else [account.guessed_passbands for account in accounts], spans)
        if any(firm) and not self._pieces:
            self._follow(firm, spans)
        self._is_blocked = any(firm) and not self._pieces
        self._inverted = [one for one in self._pieces if one.is_inverted(self._takes_real, self._gives_real)]
        self._upright = sorted(set(self._pieces) - set(self._inverted))
        is_whole = math.gcd(self._up, self._down) == 1 and is_one_filter(links)
        after_real = list(dropwhile(lambda link: not link.gives_real, links))[1:]
        is_whole = is_whole and not any(link.turn or link.up * link.down > 1 for link in after_real)
        self.referred = self._referred() if is_whole else []
        # Where the rate falls and rises again, the whole response holds only what no fold has moved.
        moves = (piece.offset / rate - self._shift * self._up for piece in self._pieces if piece.sign > 0)
        self.leaves_the_response = not is_one_filter(links) and any(abs(move) > 1e-9 for move in moves)

    def _follow(self, passbands: Sequence[Sequence[Zone]], spans: Sequence[slice]) -> None:
        links, own = self._links, dict[int, list[Stretch]]()
        for zones, span in zip(passbands, spans, strict=True):
            # A stage of several blocks states its bands at its highest rate.
            high, place = max((self._rates[at] * links[at].up, at) for at in range(span.start, span.stop))
            for zone in zones:
                sides = [(zone.start / high, zone.stop / high), (-zone.stop / high, -zone.start / high)]
                own.setdefault(place, []).extend(sides if links[place].is_real else sides[:1])
        # Real taps that keep the rate and state no bands only shape the passband, as an equalizer does.
        self._bands = [
            own.get(place)
            or ([(-0.5, 0.5)] if link.is_real and link.up == link.down == 1 else loudest_stretches(link, 0.1))
            for place, link in enumerate(links if own else ())
        ]
        self._pieces = carried(links, self._bands, self._rates[0]) if own else []
        self._first_filter = min(own, default=0)

    def _referred(self) -> list[Stretch]:
        """The passband on the whole response, in cycles a sample of the common rate: the one image that comes out."""
        up, down, rate, found = self._up, self._down, self._rates[0] * self._up, []
        for piece in (piece for piece in self._pieces if piece.sign > 0):
            image = round((piece.offset / rate - self._shift) * up * down) * pow(down, -1, up) % up
            low = (piece.origin[0] / rate + image / up + 0.5) % 1 - 0.5
            found.append((low, low + (piece.high - piece.low) / rate))
        return merged(found)

    def strays(self, frequencies: Floats, gains: Floats, what: str) -> tuple[Floats, Floats] | None:
        """The points of the whole response that are an "alias" or an "image", with their gains over the passband's."""
        if not self.referred:
            return None
        period = 1 / (self._down if what == "alias" else self._up)
        own = copies_at(frequencies, self.referred)
        found = copies_at(frequencies, self.referred, period) > own
        if not self._is_real and (self._gives_real if what == "alias" else self._takes_real):
            axis = -2 * self._shift if what == "alias" else 0
            mirror = [(axis - high, axis - low) for low, high in self.referred]
            found |= (copies_at(frequencies, mirror, period) > 0) & (own == 0)
        level = gains[own > 0].max(initial=0)
        return (frequencies[found], gains[found] / level) if level and found.any() else None

    def _ends(self, pieces: Sequence[Piece]) -> tuple[list[Stretch], list[Stretch]]:
        inputs = _as_seen([piece.origin for piece in pieces], self._takes_real)
        return inputs, _as_seen([(piece.low, piece.high) for piece in pieces], self._gives_real)

    def tone(self, share: float) -> tuple[float, float] | None:
        """A frequency at this share of the lowest band at the input, and where real filters put it."""
        if not self._pieces:
            return None
        start, stop = self._ends(self._upright or self._inverted)[0][0]
        tone = start + share * (stop - start)
        moves = (piece.offset for piece in self._pieces if piece.origin[0] <= tone <= piece.origin[1])
        return tone, tone + next(moves, 0)

    def _name(self, stretches: Sequence[Stretch]) -> str:
        def shown(hertz: float, width: float) -> str:
            return show_frequency(float(f"{hertz:.6g}") if abs(hertz) > 1e-5 * width else 0, self._rates[0])

        names = [f"{shown(low, high - low)} to {shown(high, high - low)}" for low, high in stretches]
        return " and ".join(listed(names, 3).rsplit(", ", 1))

    def lead(self, rejections: Mapping[str, float]) -> list[Text]:
        """Where the passband lies, if the path moves it, and how far down each kind of stray is."""
        taken, given = map(self._name, self._ends(self._upright or self._inverted))
        band, found = taken, []
        if any(abs(piece.offset) > 1e-9 * self._rates[0] for piece in self._pieces):
            band, turned = "the passband", "" if self._upright else ", where its spectrum is inverted"
            found.append(f"The passband is {taken} at the input, and {given} at the output{turned}.")
            if self._upright and self._inverted:
                taken, given = map(self._name, self._ends(self._inverted))
                found.append(f"An input of {taken} also comes out inverted, at {given}.")
        when = " at the built factor" if self._has_rate_control else ""
        for what, level in rejections.items():
            which = "Whatever aliases onto" if what == "alias" else "Every image of"
            found.append(f"{which} {band} is at least {min(level, _DEEPEST_DB):.1f} dB down{when}.")
        return [Text(" ".join(found))] if found else []

    def warnings(self, names: Sequence[str]) -> list[str]:
        band, rate, found = merged([piece.origin for piece in self._pieces]), self._rates[0], []
        if self._is_blocked and not any(getattr(one, "is_tunable", False) for one in self._links):
            found.append(
                "No input lies in the passband of every stage; check their bands, and any mixer's sign."
            )
        # With real input, a passband that is symmetric about 0 is fine. Any other must not overlap its mirror image.
        is_one_sided = abs(sum(high**2 - low**2 for low, high in band)) > 1e-8 * rate * sum(
            b - a for a, b in band
        )
        if self._takes_real and not self._is_real and is_one_sided and overlaps_its_mirror(band, rate):
            found.append(
                f"The passband is {self._name(band)} at the input, which is real, so the band overlaps its own mirror "
                "image. Tune it further from 0 and from half of the rate, narrow it, or take complex samples."
            )
        for place, link in enumerate(self._links):
            if band and link.gives_real and link.turn % 0.5:
                links = [*self._links[:place], replace(link, gives_real=False)]
                moved = merged([(one.low, one.high) for one in carried(links, self._bands, rate, band)])
                # If only later stages choose the band, its mirror image is a second band, and no fault.
                groups = [moved] if self._first_filter < place else [[one] for one in moved]
                if any(overlaps_its_mirror(group, self._rates[place + 1]) for group in groups):
                    found.append(
                        f"{names[place]} puts the passband at {self._name(moved)} and keeps the real part, which "
                        "folds the band onto itself. Move it clear of 0 and of half of the rate, or narrow it."
                    )
        return found
