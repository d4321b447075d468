"""The block of an FFT whose size and direction are controls, and its model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.blocks.base import Block, Change, FrameBlock, Stream
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.kinds.fft import block as fft
from fir2hw.kinds.fft.block import FftBlock

DIRECTIONS = ("forward", "inverse")  # in the order of the control's words


@dataclass(frozen=True, kw_only=True)
class TunableFftBlock(FrameBlock):
    """Each frame has the size and the direction that hold when its first sample is taken.

    Its integers are those of the fixed FFT of that size and direction. `bare` is the largest, which a reset selects.
    """

    kind = "fft"
    bare: FftBlock
    least_size: int
    prefix: str = ""  # of its controls' names

    input_bits: int = field(init=False)
    output_bits: int = field(init=False)
    is_complex: bool = field(init=False)
    input_headroom: int = field(init=False)

    @property
    def beats(self) -> Beats:
        return Beats(limit="a tunable FFT works in place, on several clocks a sample")

    def __post_init__(self) -> None:
        for name in ("input_bits", "output_bits", "is_complex", "input_headroom"):
            object.__setattr__(self, name, getattr(self.bare, name))

    @property
    def input(self) -> Format:
        return self.bare.input

    @property
    def output(self) -> Format:
        return self.bare.output

    @property
    def frame_control(self) -> str | None:
        return f"{self.prefix}size" if self.least_size < self.bare.size else None

    @property
    def registers(self) -> tuple[Register, ...]:
        size = Register(
            name=f"{self.prefix}size",
            bits=signed_bits(self.bare.size),
            built=(self.bare.size,),
            meaning="the points in a frame (rounded down to a power of two)",
            limits=(self.least_size, self.bare.size),
            choices=tuple(
                1 << bit for bit in range(self.least_size.bit_length() - 1, self.bare.index_bits + 1)
            ),
        )
        direction = Register(
            name=f"{self.prefix}direction",
            bits=2,
            built=(int(self.bare.inverse),),
            meaning="the direction (0 is forward, and 1 inverse)",
            limits=(0, 1),
        )
        return (size, direction) if self.frame_control else (direction,)

    def with_input(self, given: Format) -> "TunableFftBlock":
        return replace(self, bare=self.bare.with_input(given))

    def due_after(self, counts: Sequence[int], changes: Sequence[Change]) -> list[int]:
        own = [(position, 2 * word) for position, control, word in changes if control == self.frame_control][
            ::-1
        ]
        start, length, found = 0, self.input.frame_size, []
        for count in counts:
            while True:
                while own and own[-1][0] <= start:
                    length = own.pop()[1]
                # Frames of this length go on until one starts at or after the next change.
                frames = (count - start) // length
                if not (frames := min(frames, -((start - own[-1][0]) // length)) if own else frames):
                    break
                start += frames * length
            found.append(start)
        return found

    def most_outputs(self, count: int) -> int:
        return count + self.input.frame_size - 1 if self.frame_control else self.bare.most_outputs(count)

    def stream(self) -> Stream:
        return _TunableStream(self)

    def fields(self) -> dict[str, Any]:
        own = {"tunable": True, "least_size": self.least_size} | (
            {"control_prefix": self.prefix} if self.prefix else {}
        )
        return self.bare.fields() | super().fields() | own

    @property
    def principal(self) -> Block:
        return self.bare


class _TunableStream(Stream):
    def __init__(self, block: TunableFftBlock) -> None:
        super().__init__(block.controls)
        self._names = f"{block.prefix}size", f"{block.prefix}direction"
        self._bare = self._begun = block.bare  # the latter is the transform of the frame that has begun
        self._held: Samples = np.zeros(0, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        size, direction = (
            self.words.get(self._names[0], self._bare.size),
            DIRECTIONS[self.words[self._names[1]]],
        )
        chosen, outputs = replace(self._bare, size=size, direction=direction), [self._held[:0]]
        has_begun, self.exponents = bool(len(self._held)), []
        self._held = np.concatenate([self._held, np.asarray(samples, dtype=np.int64)])
        if has_begun and len(self._held) >= 2 * self._begun.size:
            outputs.append(self._transformed(self._begun, 1))
            has_begun = False
        if not has_begun:
            self._begun = chosen
            outputs.append(self._transformed(chosen, len(self._held) // (2 * size)))
        return np.concatenate(outputs)

    def _transformed(self, transform: FftBlock, frames: int) -> Samples:
        taken, self._held = np.split(self._held, [2 * transform.size * frames])
        if not frames:
            return taken
        stream = transform.stream()
        outputs = stream.push(taken)
        self.clipped, self.exponents = self.clipped + stream.clipped, self.exponents + stream.exponents
        return outputs


def from_fields(fields: Fields) -> TunableFftBlock:
    bare = fft.from_fields(fields)
    least = fields.integer("least_size", 8, bare.size)
    if least & least - 1:
        fields.refuse("least_size", "a power of two")
    if bare.is_real or bare.scaling == "block":
        fields.refuse("tunable", "absent, for a real transform or for block scaling")
    prefix = fields.name("control_prefix") if "control_prefix" in fields.values else ""
    return TunableFftBlock(name=bare.name, bare=bare, least_size=least, prefix=prefix)
