"""What the C of a transform's passes must serve, and the choices that follow from it."""

from dataclasses import dataclass

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.lanes import avx2, helium, neon
from fir2hw.emit.c.lanes.table import Table
from fir2hw.emit.c.unit import Names, Paths
from fir2hw.errors import InputError
from fir2hw.kinds.fft.block import LEAST_FOR_VECTORS, MOST_GATHERED, FftBlock, Pass


@dataclass(frozen=True)
class Plan:
    block: FftBlock
    names: Names
    for_speed: bool
    passes: tuple[Pass, ...]  # of every size that the code serves
    is_tunable: bool = False

    @property
    def data_type(self) -> str:
        return sample_type(self.block.work_bits)

    @property
    def inline(self) -> str:
        """For a function that is worth a call when flash counts."""
        return "INLINE" if self.for_speed else "static"

    @property
    def is_dit(self) -> bool:
        return self.block.algorithm == "dit"

    @property
    def scales_blocks(self) -> bool:
        return self.block.scaling == "block"

    @property
    def operand_bits(self) -> int:
        return max(one.input_bits for one in self.passes)

    @property
    def shifts(self) -> list[int]:
        """Those of the passes of radix 4."""
        return sorted({one.shift for one in self.passes if one.stages == 2})

    @property
    def saturating(self) -> list[int]:
        """The widths at which those passes saturate."""
        return sorted({one.output_bits for one in self.passes if one.saturates and one.stages == 2})

    @property
    def is_narrow(self) -> bool:
        """Whether a point and a twiddle each suit one lane, as a pair of 16-bit words."""
        block = self.block
        return (
            self._may_have_tables
            and max(block.work_bits, block.twiddle_bits) <= 16
            and block.scaling != "none"
        )

    @property
    def suits_vectors(self) -> bool:
        return self.is_narrow and self.is_dit and not self.scales_blocks

    @property
    def is_wide(self) -> bool:
        """Whether wider points have a table of twiddles, and keep every sum in words of 32 bits."""
        block = self.block
        if (
            self.is_narrow
            or self.scales_blocks
            or not (self._may_have_tables and self.is_dit)
            or block.work_bits > 32
        ):
            return False
        if block.scaling == "per-stage":
            return not (block.deferred_bits and self.sum_bits > 32)
        # A sum's whole part is a little off until its fraction has been added, so the widest need some room.
        *inner, last = block.passes
        most = 2**31 if self.operand_bits <= 30 else 0.99 * 2**31
        return last.peak < most and not any(one.saturates for one in inner)

    def vector_tables(self, paths: Paths) -> list[Table]:
        """The tables on these paths that have vector code for the passes."""
        block, tables = self.block, []
        if block.size < LEAST_FOR_VECTORS:
            return []
        if self.suits_vectors:
            tables = [avx2.TABLE, neon.TABLE, *([helium.TABLE] if block.size <= MOST_GATHERED else [])]
        elif self.is_wide and block.work_bits > 16 and not block.saturates_inside:
            tables = [avx2.WIDE, neon.WIDE, *([helium.WIDE] if self.sum_bits <= 32 else [])]
        if block.rounds_products and tables:
            tables = [helium.TABLE if self.is_narrow else helium.WIDE] if block.size <= MOST_GATHERED else []
        return [table for table in tables if table.paths[0] in paths]

    @property
    def sum_bits(self) -> int:
        """A twiddle's parts add up to at most 1.5: one more bit for a product, and two more for a sum of four."""
        return self.operand_bits + self.block.guard_bits + 3

    @property
    def _may_have_tables(self) -> bool:
        return self.for_speed and not self.is_tunable and self.block.size >= 8


def saturation(one: Pass) -> int:
    """The width at which a pass's results saturate, or 0 if they cannot overflow."""
    return one.output_bits if one.saturates else 0


def check_sum_bits(block: FftBlock, bits: int) -> int:
    if bits > 64:
        fewer = block.twiddle_bits - (bits - 64)
        raise InputError(
            f"{block.name}'s products need {bits} bits, and C's integers stop at 64; set "
            f"fixed.twiddle_bits = {fewer} or fewer, or build with --target verilog"
        )
    return max(bits, 32)
