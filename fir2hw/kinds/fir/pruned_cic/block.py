"""The pruned CIC decimator, its model, and the choice of the bits that it drops."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import Samples, wrap
from fir2hw.blocks import cic
from fir2hw.blocks.base import Stream
from fir2hw.blocks.cic import CicBlock, cic_taps
from fir2hw.blocks.fields import Fields
from fir2hw.quantize.widths import INNER_NOISE_SHARE

_MOST_BITS = 62  # of the first integrator, so that the model's and the C's integers hold it


@dataclass(frozen=True, kw_only=True)
class PrunedCicBlock(CicBlock):
    """The integrators and then the combs. Each drops the low bits of its input, rounding down, and wraps at the top.

    `pruned` gives the bits that each register lacks, against those of the exact sum. The first lacks none.
    """

    pruned: tuple[int, ...]

    @property
    def register_bits(self) -> list[int]:
        return [self.accumulator_bits - lacking for lacking in self.pruned]

    @property
    def drops(self) -> list[int]:
        """The bits that each register's input loses."""
        return [later - earlier for earlier, later in pairwise([0, *self.pruned])]

    @property
    def paths(self) -> tuple[tuple[int, ...], ...]:
        return error_paths(self.order, self.decimate, self.differential_delay)

    @cached_property
    def largest_error(self) -> int:
        """The most that the sum can differ from the exact one. No path passes DC, so half of its taps count."""
        steps = [(1 << later) - (1 << earlier) for earlier, later in pairwise([0, *self.pruned])]
        return sum(step * sum(map(abs, path)) // 2 for step, path in zip(steps, self.paths, strict=True))

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        least, most = super().sums_for(low, high)
        return least - self.largest_error, most + self.largest_error

    def centred(self) -> None:
        return None

    def sums(self, rows: Samples, registers: Samples, first: int) -> Samples:
        """The sums of signals that run along the last axis, at samples `first`, `first + decimate` and so on.

        `registers` is indexed [signal, register, age], and is updated.
        """
        values, delay = rows.astype(np.int64), self.differential_delay
        for index, (drop, bits) in enumerate(zip(self.drops, self.register_bits, strict=True)):
            values = (values[:, first :: self.decimate] if index == self.order else values) >> drop
            line = np.concatenate([registers[:, index], values], axis=1)
            if index < self.order:
                line[:, delay - 1 :] = np.cumsum(line[:, delay - 1 :], axis=1)
            registers[:, index] = line[:, line.shape[1] - delay :]
            values = wrap(line[:, delay:] - (line[:, :-delay] if index >= self.order else 0), bits)
        return values << self.pruned[-1]

    def stream(self) -> Stream:
        return _PrunedStream(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {"pruned_bits": list(self.pruned)}


class _PrunedStream(Stream):
    def __init__(self, block: PrunedCicBlock) -> None:
        super().__init__()
        self._block, self._taken = block, 0
        self._registers = np.zeros(
            (block.input.columns, 1, 2 * block.order, block.differential_delay), dtype=np.int64
        )

    def push(self, samples: Samples) -> Samples:
        block, columns = self._block, self._block.input.columns
        places = self._taken + np.arange(len(samples))
        is_kept, sums = places // columns % block.decimate == 0, np.zeros(len(samples), dtype=np.int64)
        for column, registers in enumerate(self._registers):
            own = np.arange((column - self._taken) % columns, len(samples), columns)
            first = -(places[own[0]] // columns) % block.decimate if len(own) else 0
            sums[own[is_kept[own]]] = block.sums(samples[None, own], registers, first)[0]
        self._taken += len(samples)
        outputs, clipped = block.requantizer.apply(sums[is_kept])
        self.clipped += clipped
        return outputs


@lru_cache(maxsize=8)
def error_paths(order: int, factor: int, delay: int) -> tuple[tuple[int, ...], ...]:
    """The impulse response from each register's input to the sum, at that register's own rate."""

    def combed(taps: tuple[int, ...], span: int, count: int) -> tuple[int, ...]:
        for _ in range(count):
            taps = tuple(
                now - before for now, before in zip((*taps, *[0] * span), (*[0] * span, *taps), strict=True)
            )
        return taps

    span = factor * delay
    integrators = [combed(cic_taps(span, order - done), span, done) for done in range(order)]
    return (*integrators, *(combed((1,), delay, order - done) for done in range(order)))


def pruned(block: CicBlock) -> CicBlock:
    """The block with as few bits as keep all the errors of its registers a quarter of its output's rounding noise.

    It is returned as it is if it interpolates or wraps, or if pruning would save nothing.
    """
    if (
        block.interpolate > 1
        or block.overflow == "wrap"
        or block.accumulator_bits >= _MOST_BITS
        or block.shift < 2
    ):
        return block
    paths = error_paths(block.order, block.decimate, block.differential_delay)
    share = INNER_NOISE_SHARE / (len(paths) - 1)
    most = [
        block.shift + math.floor(math.log(share / sum(tap * tap for tap in path), 4)) for path in paths[1:]
    ]
    # A register can have no more low bits than the one before it, and needs some bits of its own.
    lacking = [0, *(max(bits, 0) for bits in accumulate([block.accumulator_bits - 2, *most[::-1]], min))][
        ::-1
    ]
    shared = {field.name: getattr(block, field.name) for field in dataclasses.fields(CicBlock)}
    narrow = PrunedCicBlock(**shared, pruned=(0, *lacking[:-2]))
    return narrow if sum(narrow.register_bits) < len(paths) * block.accumulator_bits else block


def from_fields(fields: Fields) -> PrunedCicBlock:
    exact = cic.from_fields(fields)
    lacking = fields.integers("pruned_bits", 2 * exact.order, 8)
    is_sound = len(lacking) == 2 * exact.order and not lacking[0] and list(lacking) == sorted(lacking)
    if not is_sound or exact.interpolate > 1 or not lacking[-1] + 2 <= exact.accumulator_bits < _MOST_BITS:
        fields.refuse(
            "pruned_bits", "a rising count from 0 for each register of a decimator of under 62 bits"
        )
    shared = {field.name: getattr(exact, field.name) for field in dataclasses.fields(CicBlock)}
    return PrunedCicBlock(**shared, pruned=lacking)
