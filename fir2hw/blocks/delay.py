"""A delay: of a [delay] table, or within a structured filter."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import ANY_COUNT, Beats
from fir2hw.blocks.register import Register
from fir2hw.blocks.shaped import ShapedBlock
from fir2hw.blocks.steady import Centred, centred_sum
from fir2hw.blocks.sums import SumBlock


@dataclass(frozen=True, kw_only=True)
class Delay(SumBlock, ShapedBlock):
    """y[n] = x[n - samples], fitted to the output's word. On frames, `samples` counts frames.

    There is one count for all channels, or one for each. With `control_names`, each can be set from 0 to `most`.
    """

    kind = "delay"
    has_fixed_latency = True
    samples: tuple[int, ...]
    control_names: tuple[str, ...] = ()
    most: int = 0
    coefficient_bits: int = 2
    fraction_bits: int = 0
    shift: int = 0

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        return low, high

    @property
    def beats(self) -> Beats:
        if self.control_names:
            return Beats(
                splits_beats=True, limit="a tunable delay takes at most one sample of each channel a clock"
            )
        # The line has no room for the spare places of a frame's last beat.
        whole = [count for count in range(1, self.frame + 1) if not self.frame % count]
        return Beats(
            splits_beats=True, samples=whole or ANY_COUNT, limit="a delay takes frames in whole beats"
        )

    @property
    def unit(self) -> str:
        return "frames" if self.frame else "samples"

    @property
    def stride(self) -> int:
        """A channel's samples in one step of the delay."""
        return self.frame or 1

    @property
    def is_one_line(self) -> bool:
        """True if every channel has the same fixed delay, so that the interleaved stream can wait as a whole."""
        return not self.control_names and len(set(self.samples)) == 1

    @property
    def channel_samples(self) -> tuple[int, ...]:
        return self.samples * (self.channels // len(self.samples))

    @cached_property
    def ring_starts(self) -> tuple[int, ...]:
        """Where each channel's history starts in one ring that holds them all, and then that ring's length.

        A channel has its newest sample first. The ring turns back by a place after each row, so every sample ages.
        """
        lengths = (
            (self.most if self.control_names else count) * self.stride + 1 for count in self.channel_samples
        )
        return tuple(accumulate(lengths, initial=0))

    @property
    def earlier_samples(self) -> int:
        return max(self.most, *self.samples) * self.stride

    @property
    def held_words(self) -> int:
        return (self.ring_starts[-1] - self.channels) * self.input.parts

    @property
    def registers(self) -> tuple[Register, ...]:
        tour = tuple((word, 16 * self.stride) for word in (self.most, 0, self.most - 1, 1))
        return tuple(
            Register(
                name=name,
                bits=signed_bits(self.most),
                built=(count,),
                meaning=f"channel {channel}'s delay" if self.samples[1:] else "the delay",
                unit=self.unit,
                limits=(0, self.most),
                tour=tour,
            )
            for channel, (name, count) in enumerate(zip(self.control_names, self.samples, strict=False))
        )

    @property
    def title(self) -> str:
        if self.control_names:
            return f"tunable delay of up to {self.most} {self.unit}"
        least, most = min(self.samples), max(self.samples)
        return f"delay of {f'{least} to ' if least < most else ''}{most} {self.unit[:-1] if most == 1 else self.unit}"

    @property
    def passes_constants(self) -> bool:
        return not (self.frame or self.held_words)

    def steady_form(self) -> Centred | None:
        if self.frame or not self.held_words:
            return None
        return replace(centred_sum(self, [[1]]), priming=0)

    def fields(self) -> dict[str, Any]:
        tuning = (
            {"delay_controls": list(self.control_names), "max_samples": self.most}
            if self.control_names
            else {}
        )
        return super().fields() | {"samples": list(self.samples)} | tuning

    def stream(self) -> Stream:
        return _DelayStream(self)


class _DelayStream(Stream):
    def __init__(self, block: Delay) -> None:
        super().__init__(block.registers)
        self._block, self._column = block, 0
        self._line: Samples = np.zeros(block.earlier_samples * block.input.columns, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        block, columns = self._block, self._block.input.columns
        counts = [self.words[name] for name in block.control_names] or block.samples
        ages = np.repeat(counts, columns // len(counts)) * block.stride * columns
        line, places = np.concatenate([self._line, samples]), np.arange(len(samples))
        delayed = line[len(self._line) + places - ages[(self._column + places) % columns]]
        self._line, self._column = line[len(samples) :].copy(), (self._column + len(samples)) % columns
        outputs, clipped = block.requantizer.apply(delayed)
        self.clipped += clipped
        return outputs
