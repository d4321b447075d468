"""What a biquad remembers, at what scale, and how that moves on. Fixed and reloadable cascades share it."""

from dataclasses import dataclass, replace

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.cores import THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function
from fir2hw.emit.c.unit import Code, Helper, Names, Part, code_of
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.bounds import never_saturates


@dataclass(frozen=True)
class Scaling:
    """States and coefficients are held shifted left, where that puts each result in a sum's upper word."""

    state: int
    coefficient: int
    point: int  # a sum's fraction bits
    saturates: bool = True  # False where no input can make a state overflow

    @property
    def has_long_results(self) -> bool:
        return self.saturates and self.point != 32

    def floored(self, total: str = "sum") -> str:
        shifted = f"{total} >> {self.point}"
        return shifted if self.has_long_results else f"(int32_t)({shifted})"

    def nearest(self) -> str:
        if self.point == 32:
            return f"{self.floored()} + (int32_t)((uint32_t)sum >> 31)"
        return self.floored(f"(sum + {2 ** (self.point - 1)})")

    def remainder_kept(self, low: str = "(uint32_t)sum") -> str:
        return f"s->remainder = {low}{'' if self.point == 32 else f' & {2**self.point - 1}u'};"


def upper_word_scaling(block: IirBlock) -> Scaling:
    """The scaling that puts each result in its sum's upper word, or none if that would overflow."""
    largest = max(abs(value) for section in block.sections for value in section.coefficients)
    coefficient = min(32 - signed_bits(largest), 32 - block.fraction_bits)
    state = 32 - block.fraction_bits - coefficient
    fits = max(map(block.largest_sum, block.sections)) << state + coefficient < 2**63
    saturates = not never_saturates(block)
    if fits and block.state_bits + state < 32:
        return Scaling(state, coefficient, 32, saturates)
    return Scaling(0, 0, block.fraction_bits, saturates)


def as_state(block: IirBlock, sample: str, held_shift: int = 0) -> str:
    """The expression that scales an input as the states are."""
    factor = 2 ** (max(block.input_shift, 0) + held_shift)
    if block.input_shift < 0:
        shifted = f"{sample} >> {-block.input_shift}"
        floored = f"(int32_t)({shifted})" if block.input_bits > 32 else f"(int32_t){shifted}"
        return f"({floored}) * {factor}" if factor > 1 else floored
    return f"(int32_t){sample} * {factor}" if factor > 1 else sample


def history(block: IirBlock, n: Names) -> Struct:
    """What one section remembers."""
    members, remainders = [Member("int32_t", name) for name in ("x1", "x2", "y1", "y2")], list[int]()
    if block.stride > 1:
        members = [Member("int32_t", name, [2 * block.stride], "the newest first") for name in "xy"]
        remainders = [block.stride]
    if any(section.keeps_remainder for section in block.sections):
        members.append(Member("uint32_t", "remainder", remainders))
    return Struct(n["history"], members)


def advance(block: IirBlock, n: Names, scaling: Scaling, *, in_words: bool) -> Part:
    """`in_words` says that sections on Cortex-M3 and up narrow their results to 32 bits themselves."""
    bits, comment = block.state_bits, "Saturates a section's result, and moves its history on."
    if not scaling.saturates:
        comment = (
            f"Moves a section's history on. No input of {block.input_bits} bits can make a result overflow."
        )

    def form(result: str, state: str, *needs: Helper) -> Code:
        moves = ["s->x2 = s->x1;", "s->x1 = x;", "s->y2 = s->y1;", f"s->y1 = {state};"]
        parameters = [f"{n['history']} *s", "int32_t x", f"{result} y"]
        function = Function(f"INLINE int32_t {n['advance']}", parameters, [moves, "return s->y1;"], comment)
        return code_of(function, needs=[helpers.INLINE, *needs])

    held = f" * {2**scaling.state}" if scaling.state else ""
    short = form("int32_t", f"y{held}")
    if scaling.saturates and bits < 32:
        short = form("int32_t", f"SATURATE(y, {bits}){held}", helpers.SATURATE)
    if not scaling.has_long_results:
        return (short,)
    # Testing the lower limit first takes fewer instructions than the order in which expressions are printed.
    low, high = map(literal, signed_range(bits))
    long = form("int64_t", f"(y < {low}) ? {low} : ((y > {high}) ? {high} : (int32_t)y)")
    return (replace(short, paths=(THUMB2,)), long) if in_words else (long,)
