"""A decimating FIR on PDM as byte tables: one look-up gives what eight bits add to one output.

The form is transposed. Each byte adds to the sums of the outputs that it will reach, so the history is a few
partial sums, which start at exactly zero.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from fir2hw.blocks.decoder import Decoder
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.format import Format

MOST_COLUMNS = 64  # 64 KiB of flash at 32 bits an entry
_INSTRUCTIONS_PER_LOOK_UP, _INSTRUCTIONS_PER_OUTPUT = 2, 5


def open_sums(taps: int, decimate: int) -> int:
    """The most outputs that one byte reaches."""
    return -(-(taps + 7) // decimate)


def table_columns(taps: int, decimate: int) -> int:
    return open_sums(taps, decimate) * decimate // math.gcd(decimate, 8)


def nibble_columns(taps: int, decimate: int) -> int:
    """The columns of the small table. Both halves of a byte read it, at distances that are four bits apart."""
    return (open_sums(taps, decimate) * decimate - math.gcd(decimate, 8) + 4) // math.gcd(decimate, 4) + 1


def table_instructions(taps: float, decimate: int) -> float:
    """An estimate of the filter's instructions on a 32-bit core, for each input bit."""
    return (_INSTRUCTIONS_PER_LOOK_UP * (taps + 7) / 8 + _INSTRUCTIONS_PER_OUTPUT) / decimate


@dataclass(frozen=True, kw_only=True)
class TableFilter(Decoder):
    """The PDM decoder and the filter after it, merged into one stage for the C."""

    fir: FirBlock

    @property
    def level(self) -> int:
        return 1 << self.fir.input.fraction_bits

    @property
    def output(self) -> Format:
        return self.fir.output

    @property
    def rate_change(self) -> tuple[int, int]:
        return 8, self.fir.decimate

    @property
    def step(self) -> int:
        """The distance from a byte's first bit to the next output is always a multiple of this."""
        return math.gcd(self.fir.decimate, 8)

    @property
    def sums(self) -> int:
        return open_sums(len(self.fir.coefficients), self.fir.decimate)

    @cached_property
    def columns(self) -> list[list[int]]:
        """Column `wait // step * sums + k` is for output k from now, when the next is `wait` bits away."""
        down = self.fir.decimate
        return [
            self._column(wait + k * down, 8) for wait in range(0, down, self.step) for k in range(self.sums)
        ]

    @property
    def nibble_step(self) -> int:
        return math.gcd(self.fir.decimate, 4)

    @property
    def nibble_columns(self) -> list[list[int]]:
        """Column k is for the output that is `k * nibble_step - 4` bits after the first of four bits."""
        count = nibble_columns(len(self.fir.coefficients), self.fir.decimate)
        return [self._column(k * self.nibble_step - 4, 4) for k in range(count)]

    def _column(self, distance: int, bits: int) -> list[int]:
        taps = self.fir.coefficients
        weights = [taps[distance - bit] if 0 <= distance - bit < len(taps) else 0 for bit in range(bits)]
        values = [0]
        for weight in weights if self.encoding == "pdm-lsb-first" else reversed(weights):
            values = [value + sign * weight * self.level for sign in (-1, 1) for value in values]
        return values
