"""The channelizer's block: a graph of polyphase branches and an FFT."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.blocks.base import FrameBlock
from fir2hw.blocks.beats import Beats, powers_of_two
from fir2hw.blocks.changing import Changing, Sets, changing_from
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.frames import interleaving
from fir2hw.blocks.graph import Composite, Graph, Node
from fir2hw.blocks.register import Register
from fir2hw.kinds.channelizer.branches import Branches, in_rows
from fir2hw.kinds.fft.block import MOST_REGAINED_BITS, FftBlock, Range, reach_from
from fir2hw.kinds.fft.windowed import WindowedFft


@dataclass(frozen=True, kw_only=True)
class ChannelizerBlock(Composite, FrameBlock):
    """Channel k of frame m is the sum of h[l] x[n] exp(-2 pi j k n / count) over l, with n = m * hop - l.

    Branch c sums the terms whose n is c modulo `count`, and an FFT of the branches gives the channels. Frame m
    is due once the `hop` samples from m * hop on have come.
    """

    kind = "channelizer"
    may_fill_frame = False
    count: int
    oversample: int = 1
    one_sided: bool = False  # if so, the branches are real, and a frame is channels 0 to count / 2
    coefficients: tuple[int, ...]
    coefficient_bits: int
    fraction_bits: int
    twiddle_bits: int = 16
    output_headroom: int = 0
    regained_bits: int = 0  # fraction bits that the output has, and the branches and the FFT's passes lack
    reach: Range | None = None  # of the input's integers, if they do not fill their word
    changing: Changing | None = None  # a frame has the prototype that came with the first input of its hop

    @property
    def registers(self) -> tuple[Register, ...]:
        if not self.changing:
            return ()
        prototype = self.changing.register(
            self.coefficients,
            self.crossfade * self.hop,
            bits=self.coefficient_bits,
            scale=2.0**-self.fraction_bits,
            meaning="the prototype",
            layout="Word k sets tap k. A hop that has begun keeps its taps.",
        )
        return (prototype,)

    @property
    def loudest(self) -> Sets:
        """Prototypes that bound the size of every one that it can have."""
        taps = self.coefficients
        return self.changing.sizes(len(taps), self.coefficient_bits) if self.changing else (taps,)

    def reloaded(self, words: Sequence[int]) -> Self:
        return replace(self, coefficients=tuple(words))

    @property
    def beats(self) -> Beats:
        if self.one_sided and self.oversample > 1:
            return Beats(
                has_lanes=True, clocks=2, limit="one-sided and oversampled, it takes a sample in two clocks"
            )
        most = max(self.hop // (4 if self.one_sided else 2), 1)
        limit = f"a channelizer of this size takes at most {most} of a channel"
        return Beats(has_lanes=True, samples=powers_of_two(most), limit=limit)

    @property
    def hop(self) -> int:
        return self.count // self.oversample

    @property
    def input(self) -> Format:
        return replace(super().input, frame=self.hop)

    @property
    def output(self) -> Format:
        return Format(
            bits=self.output_bits,
            fraction_bits=self.output_bits - 1 - self.output_headroom,
            is_complex=True,
            channels=self.channels,
            frame=self.count // 2 + 1 if self.one_sided else self.count,
            is_spectrum=True,
        )

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.oversample, 1

    @property
    def bank_size(self) -> int:
        return self.count

    @property
    def earlier_samples(self) -> int:
        return len(self.coefficients) - 1

    @cached_property
    def tap_rows(self) -> NDArray[np.int64]:
        """The taps, indexed [age, place].

        Each multiplies the sample at that place in the hop that came `age` hops ago.
        """
        return in_rows(self.coefficients, self.hop, self.oversample)

    @cached_property
    def largest_sum(self) -> int:
        """The largest size of any branch's exact sum."""
        sizes = [
            np.abs(in_rows(taps, self.hop, self.oversample)[age :: self.oversample]).sum(axis=0).max()
            for taps in self.loudest
            for age in range(self.oversample)
        ]
        return int(max(sizes)) * max(map(abs, self.reach or signed_range(self.input_bits)))

    @cached_property
    def transform_of_sums(self) -> FftBlock:
        """The FFT as it would be on the branches' exact sums. They count `count` times, which the FFT divides by."""
        point = self.input.fraction_bits + self.fraction_bits - (self.count.bit_length() - 1)
        # One step more leaves room for a branch's rounding.
        largest = self.largest_sum + (1 << max(point - self.output_fraction_bits + self.regained_bits, 0))
        return FftBlock(
            name=self.name,
            size=self.count,
            is_complex=not self.one_sided,
            twiddle_bits=self.twiddle_bits,
            input_bits=signed_bits(largest),
            input_headroom=signed_bits(largest) - 1 - point,
            output_bits=self.output_bits,
            output_point=self.output_fraction_bits,
            regained_bits=self.regained_bits,
            reach=(-largest, largest),
            peak=largest * math.sqrt(2 if self.one_sided else self.input.parts),
        )

    @property
    def shift(self) -> int:
        """The bits that a branch's sum loses."""
        return self.transform_of_sums.entry_shift

    @cached_property
    def transform(self) -> FftBlock:
        """The FFT of the rounded branches."""
        whole = self.transform_of_sums
        return whole.after(whole.entry, whole.input_peak)

    @cached_property
    def graph(self) -> Graph:
        return self._graph(in_halves=self.oversample > 1 and self.channels == 1 and not self.one_sided)

    def graph_for(self, clocks: int) -> Graph:
        """With a clock for each bin, the transform need not take both halves of a frame at once."""
        return self._graph(in_halves=False) if clocks >= self.oversample else self.graph

    def _graph(self, *, in_halves: bool) -> Graph:
        transform = self.transform
        branches = Branches(
            name=self.name,
            input_bits=self.input_bits,
            output_bits=transform.input_bits,
            count=self.count,
            oversample=self.oversample,
            rows=tuple(map(tuple, self.tap_rows.tolist())),
            length=len(self.coefficients),
            coefficient_bits=self.coefficient_bits,
            largest_sum=self.largest_sum,
            shift=self.shift,
            gives_real=self.one_sided,
            gives_halves=in_halves,
            changing=self.changing,
            register=self.registers[0] if self.changing else None,
        ).with_input(self.input)
        fft = replace(WindowedFft.of(transform), takes_halves=in_halves)
        return Graph.row(
            [
                Node("branches", branches, title="The polyphase branches", array_bits=transform.work_bits),
                Node("fft", fft, title="The transform", array_bits=transform.work_bits),
                interleaving(fft, self.channels),
            ]
        )

    @property
    def title(self) -> str:
        sampling = "twice oversampled" if self.oversample > 1 else "critically sampled"
        return f"{sampling} {'one-sided ' if self.one_sided else ''}channelizer of {self.count} channels"

    @property
    def notes(self) -> dict[str, str]:
        count, hop, transform = self.count, self.hop, self.transform
        saturation = " A channel that outgrows its word saturates, and no other is disturbed."
        negative = "" if self.one_sided else f"; those from {count // 2} on are the negative frequencies"
        inputs = " The results of all the inputs for one channel come before the next channel's."
        return {
            "Result": f"A frame is channels 0 to {self.output.frame - 1}. Channel k is the input mixed down by k / "
            f"{count} of its rate, filtered by a lowpass of {len(self.coefficients)} taps, and decimated by {hop}"
            f"{negative}. Frame m is the result at sample {hop} m, and comes once sample {hop} m + {hop - 1} has."
            + (inputs if self.channels > 1 else ""),
            "Overflow": f"The branches and the FFT have {transform.work_bits} bits, which no input can "
            f"overflow.{saturation if transform.output_saturates else ''}",
        }

    def fields(self) -> dict[str, Any]:
        names = ("count", "oversample", "coefficient_bits", "fraction_bits", "twiddle_bits", "regained_bits")
        return (
            super().fields()
            | {name: getattr(self, name) for name in names}
            | {"output_headroom_bits": self.output_headroom, "input_reach": self.reach and list(self.reach)}
            | ({"one_sided": True} if self.one_sided else {})
            | {"coefficients": list(self.coefficients)}
            | (self.changing.fields() if self.changing else {})
        )


def from_fields(fields: Fields) -> ChannelizerBlock:
    count, bits = (
        fields.integer("count", 4, limits.CHANNELIZER_COUNT),
        fields.integer("coefficient_bits", 2, 32),
    )
    if count & count - 1:
        fields.refuse("count", "a power of two")
    block = ChannelizerBlock(
        **fields.common(most_output_bits=32),
        count=count,
        one_sided="one_sided" in fields.values and fields.choice("one_sided", (False, True)),
        oversample=fields.integer("oversample", 1, 2),
        coefficients=fields.integers("coefficients", limits.TAPS, bits),
        coefficient_bits=bits,
        fraction_bits=fields.integer("fraction_bits", -64, 128),
        twiddle_bits=fields.integer("twiddle_bits", 4, 32),
        output_headroom=fields.integer("output_headroom_bits", -256, 256, default=0),
        regained_bits=fields.integer("regained_bits", 0, MOST_REGAINED_BITS, default=0),
        reach=reach_from(fields),
    )
    if block.one_sided and (block.is_complex or count < 8):
        fields.refuse("one_sided", "false for a complex input, or for a count below 8")
    return replace(block, changing=changing_from(fields, block.coefficients, bits))
