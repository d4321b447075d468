"""The FIR block: integer taps, a rate change and one rounding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import EVERY_BEAT, Beats
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.polyphase import FirStream
from fir2hw.blocks.register import Effect, Register, reload_name, set_choice
from fir2hw.blocks.steady import Centred, Primed, centred_sum, priming_for
from fir2hw.blocks.sums import SumBlock, sum_fields

RELOADS = (None, "any", "even", "odd", "half-band")
ONE_CHANNEL_A_BEAT = Beats(limit="a filter whose channels have sets of their own takes one sample a clock")


@dataclass(frozen=True, kw_only=True)
class FirBlock(SumBlock):
    """y = overflow(round(sum of c[k] * x[n - k] / 2**shift)), between an upsampler and a downsampler.

    If `reload` is not None, the taps can be rewritten at run time, and it names the shape that they must keep. The sums
    are then sized for any taps of that shape.
    """

    kind = "fir"
    has_fixed_latency = True
    coefficients: tuple[int, ...]
    decimate: int = 1
    interpolate: int = 1
    complement: bool = False
    reload: str | None = None
    reload_name: str = ""  # the name of its stage, in a pipeline
    reload_share: tuple[int, int] = (
        0,
        0,
    )  # if it has only some words of a reload: their offset, and the total
    commit_travels: bool = True  # False in builds of releases before 0.3
    sets: tuple[tuple[int, ...], ...] = ()  # unless empty, `control` chooses one; the first is `coefficients`
    control: str | None = None
    set_choices: int = 1  # if more, each of so many equal groups of channels has a control of its own
    fills_history: bool = False  # for a steady start; see `Primed`

    @property
    def beats(self) -> Beats:
        return ONE_CHANNEL_A_BEAT if self.set_choices > 1 else EVERY_BEAT

    @property
    def registers(self) -> tuple[Register, ...]:
        if self.control:
            return set_controls(self.control, len(self.sets), self.set_choices, self.crossfade)
        if not self.reload_taps:
            return ()
        tap = ("2k + 1" if self.reload_taps[0] else "2k") if self.reload == "half-band" else "k"
        images = {"any": "", "odd": ", and its mirror image to the negative"}
        taps = Register(
            name=reload_name(self.reload_name),
            bits=self.coefficient_bits,
            built=tuple(self.coefficients[place] for place in self.reload_taps),
            effect=Effect.INPUT if self.commit_travels else Effect.OUTPUT,
            ramp=self.crossfade,
            offset=self.reload_share[0],
            total=self.reload_share[1],
            meaning="the taps",
            layout=f"Word k sets tap {tap}{images.get(str(self.reload), ' and its mirror image')}.",
            scale=2.0**-self.coefficient_fraction_bits,
        )
        return (taps,)

    @property
    def every_set(self) -> tuple[tuple[int, ...], ...]:
        return self.sets or (self.coefficients,)

    @cached_property
    def used_taps(self) -> frozenset[int]:
        """The places at which some set has a tap that is not 0."""
        return frozenset(place for taps in self.every_set for place, tap in enumerate(taps) if tap)

    def with_set(self, taps: tuple[int, ...]) -> Self:
        return replace(self, coefficients=taps, sets=(), control=None)

    @property
    def switches_by_row(self) -> bool:
        """True if a change of set waits for the first channel, as it must where a row's outputs come together."""
        is_together = self.interpolate > self.decimate and self.input.columns > 1
        return bool(self.sets) and (is_together or self.set_choices > 1)

    @property
    def output(self) -> Format:
        return replace(super().output, is_pair=self.complement)

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.interpolate, self.decimate

    @cached_property
    def symmetry(self) -> str | None:
        """Whether the taps mirror as "even" or "odd"; None if they do not."""
        # A set of zeros has either symmetry.
        found = {symmetry_of(taps) for taps in self.every_set if any(taps)} or {"even"}
        return found.pop() if len(found) == 1 else None

    @cached_property
    def is_half_band(self) -> bool:
        return all(map(is_half_band, self.every_set))

    @cached_property
    def lane_taps(self) -> tuple[tuple[int, ...], ...]:
        """The taps behind each output lane. A pair's highpass negates all but the centre."""
        if not self.complement:
            return (self.coefficients,)
        centre = len(self.coefficients) // 2
        return self.coefficients, tuple(c if k == centre else -c for k, c in enumerate(self.coefficients))

    @cached_property
    def reload_taps(self) -> tuple[int, ...]:
        """The tap that each word of a reload sets.

        Its mirrored tap changes with it, and other taps keep their values.
        """
        length = len(self.coefficients)
        centre = length // 2
        if self.reload == "half-band":
            return tuple(range((centre + 1) % 2, centre, 2))
        return tuple(range({None: 0, "any": length, "even": length - centre, "odd": centre}[self.reload]))

    def reloaded(self, words: Sequence[int]) -> Self:
        taps = list(self.coefficients)
        for tap, word in zip(self.reload_taps, words, strict=True):
            if self.reload != "any":
                taps[-1 - tap] = -word if self.reload == "odd" else word
            taps[tap] = word
        return replace(self, coefficients=tuple(taps))

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        if self.sets:
            lows, highs = zip(
                *(replace(self.with_set(taps), reload=None).sums_for(low, high) for taps in self.sets),
                strict=True,
            )
            return min(lows), max(highs)
        phases = range(0, self.interpolate, math.gcd(self.interpolate, self.decimate))
        tap_ranges = [[(c, c) for c in taps] for taps in self.lane_taps]
        for ranges in tap_ranges:
            for tap in self.reload_taps:
                least, most = signed_range(self.coefficient_bits)
                # Negating the most negative word gives one more than the most positive.
                ranges[tap] = (least, -least if self.complement else most)
                if self.reload != "any":
                    ranges[-1 - tap] = (-most, -least) if self.reload == "odd" else ranges[tap]
        least_sum = largest_sum = 0
        for ranges in tap_ranges:
            for phase in phases:
                terms = ranges[phase :: self.interpolate]
                least_sum = min(least_sum, sum(min(a * high, b * low) for a, b in terms))
                largest_sum = max(largest_sum, sum(max(a * low, b * high) for a, b in terms))
        return least_sum, largest_sum

    def steady_form(self) -> Centred | Primed:
        if self.registers:
            return Primed(replace(self, fills_history=True), priming_for(self, len(self.coefficients)))
        return centred_sum(self, self.lane_taps)

    def stream(self) -> Stream:
        return _ChangingStream(self) if self.registers else self.plain_stream()

    def plain_stream(self) -> FirStream:
        return FirStream(
            self.lane_taps,
            self.interpolate,
            self.decimate,
            self.input.columns,
            self.input_bits,
            self.requantizer,
        )

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "coefficients": list(self.coefficients),
            "decimate": self.decimate,
            "interpolate": self.interpolate,
            "complement": self.complement,
            "cic_order": 0,
            "reload": self.reload,
            **({"commit_travels": True} if self.reload and self.commit_travels else {}),
            **({"reload_name": self.reload_name} if self.reload_name else {}),
            **({"sets": [list(taps) for taps in self.sets], "control": self.control} if self.sets else {}),
            **({"set_choices": self.set_choices} if self.set_choices > 1 else {}),
        }


class _ChangingStream(Stream):
    """A FIR whose taps change. The history is kept, and the next output uses only the new taps."""

    def __init__(self, block: FirBlock) -> None:
        super().__init__(block.registers)
        self._block, self._filter, self._column = block, block.plain_stream(), 0
        self._wanted: list[FirBlock] = []  # for each group of channels

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        block = self._block
        chosen = [block.with_set(block.sets[word]) for word in self.words.values()]
        self._wanted = chosen or [block.reloaded(words)]

    def push(self, samples: Samples) -> Samples:
        columns = self._block.input.columns
        waiting = -self._column % columns if self._block.switches_by_row else 0
        self._column = (self._column + len(samples)) % columns
        outputs = [self._filter.push(samples[:waiting])]
        if len(samples) > waiting and self._wanted:
            self._filter.use_taps(*(one.lane_taps for one in self._wanted))
            self._wanted = []
        outputs.append(self._filter.push(samples[waiting:]))
        self.clipped = self._filter.clipped
        return np.concatenate(outputs)


def _sets_from(fields: Fields, bits: int) -> dict[str, Any]:
    if (listed := fields.values.get("sets")) is None:
        return {}
    first = fields.values["coefficients"]
    is_whole = isinstance(listed, list) and 1 < len(listed) <= limits.SETS and listed[0] == first
    if not is_whole or any(not isinstance(taps, list) or len(taps) != len(first) for taps in listed):
        fields.refuse("sets", "several lists of taps of one length, of which the first is coefficients")
    sets = tuple(Fields({"sets": taps}).integers("sets", limits.TAPS, bits) for taps in listed)
    return {"sets": sets, "control": fields.name("control"), "set_choices": set_choices_from(fields)}


def set_choices_from(fields: Fields) -> int:
    return (
        fields.choice("set_choices", (fields.values.get("channels"),))
        if "set_choices" in fields.values
        else 1
    )


def set_controls(name: str, sets: int, choices: int, ramp: int) -> tuple[Register, ...]:
    if choices == 1:
        return (set_choice(name, sets, ramp, "the number of the set of taps"),)
    return tuple(
        set_choice(f"{name}{k}", sets, ramp, f"the number of channel {k}'s set") for k in range(choices)
    )


def from_fields(fields: Fields) -> FirBlock:
    shared = sum_fields(fields)
    return FirBlock(
        **shared,
        coefficients=fields.integers("coefficients", limits.TAPS, shared["coefficient_bits"]),
        decimate=fields.integer("decimate", 1, limits.RATE_FACTOR),
        interpolate=fields.integer("interpolate", 1, limits.RATE_FACTOR),
        complement=fields.choice("complement", (False, True)),
        reload=fields.choice("reload", RELOADS),
        reload_name=fields.name("reload_name")
        if fields.values.get("reload") and "reload_name" in fields.values
        else "",
        commit_travels=not fields.values.get("reload") or "commit_travels" in fields.values,
        **_sets_from(fields, shared["coefficient_bits"]),
    )


def symmetry_of(taps: Sequence[float]) -> str | None:
    if list(taps) == list(reversed(taps)):
        return "even"
    return "odd" if list(taps) == [-tap for tap in reversed(taps)] else None


def is_half_band(taps: Sequence[float]) -> bool:
    """Whether the taps mirror about a centre tap, with zeros at every even distance from it."""
    centre = len(taps) // 2
    if len(taps) < 3 or len(taps) % 2 == 0 or symmetry_of(taps) != "even" or taps[centre] == 0:
        return False
    return not any(taps[centre + 2 :: 2])


def cic_taps(span: int, order: int) -> tuple[int, ...]:
    """The taps of the FIR that equals `order` cascaded moving sums of `span` samples."""
    taps = [1]
    for _ in range(order):
        totals = list(accumulate(taps + [0] * (span - 1)))
        taps = [total - earlier for total, earlier in zip(totals, [0] * span + totals, strict=False)]
    return tuple(taps)
