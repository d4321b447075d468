"""The chain block: FIR blocks in a row, each feeding the next."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

from fir2hw import limits
from fir2hw.blocks import fir
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.fixed import Samples


@dataclass(frozen=True, kw_only=True)
class ChainBlock(Block):
    """Stage k is named NAME_stageK, from 1. Each takes the width that the one before it gives."""

    kind: ClassVar[str] = "chain"
    name: str
    stages: tuple[FirBlock, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "input_bits", self.stages[0].input_bits)
        object.__setattr__(self, "output_bits", self.stages[-1].output_bits)
        object.__setattr__(self, "channels", self.stages[0].channels)

    @property
    def output_lanes(self) -> int:
        return self.stages[-1].output_lanes

    @property
    def rate_change(self) -> tuple[int, int]:
        return math.prod(s.interpolate for s in self.stages), math.prod(s.decimate for s in self.stages)

    @property
    def output_fraction_bits(self) -> int:
        return self.input_bits - 1 + sum(stage.fraction_bits - stage.shift for stage in self.stages)

    def stream(self) -> Stream:
        return _ChainStream([stage.stream() for stage in self.stages])

    def fields(self) -> dict[str, Any]:
        interpolate, decimate = self.rate_change
        return super().fields() | {
            "decimate": decimate,
            "interpolate": interpolate,
            "stages": [stage.fields() for stage in self.stages],
        }


class _ChainStream(Stream):
    def __init__(self, stages: list[Stream]) -> None:
        super().__init__()
        self._stages = stages

    def push(self, samples: Samples) -> Samples:
        for stage in self._stages:
            samples = stage.push(samples)
        self.clipped = sum(stage.clipped for stage in self._stages)
        return samples


def from_fields(fields: Fields) -> ChainBlock:
    stages = tuple(fir.from_fields(stage) for stage in fields.objects("stages", limits.STAGES))
    for before, after in pairwise(stages):
        if (before.output_bits, before.channels, before.complement) != (
            after.input_bits,
            after.channels,
            False,
        ):
            fields.refuse("stages", "a row in which each stage takes what the one before it gives")
    return ChainBlock(name=fields.name(), stages=stages)
