"""The FFT block: its formats, and the passes over a frame, which define where it rounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fir2hw import limits
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.fft_twiddles import bit_reversal
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format

# Widths at which one more bit would outgrow a C integer or the input of a DSP block.
_NO_SPARE_BIT = (16, 18, 32)


@dataclass(frozen=True, kw_only=True)
class Pass:
    """Twiddles, one or two radix-2 stages, and one rounding."""

    done: int  # radix-2 stages before it
    stages: int
    stages_before: int  # radix-2 stages in the previous pass; 0 for the first
    span: int  # the distance between the operands of one of its butterflies
    multiplies: bool  # whether any twiddle is other than 1, -1, j and -j
    input_bits: int
    output_bits: int
    shift: int  # with block scaling, the most that it can be
    saturates: bool  # False where no input can make it overflow

    @property
    def radix(self) -> int:
        return 1 << self.stages

    @property
    def groups(self) -> int:
        return 1 << self.done


@dataclass(frozen=True, kw_only=True)
class Split:
    """The step between a real transform and the complex one of half its size, with one rounding.

    With a = z[k] and b = conj(z[size / 2 - k]), result k is (a + b) + v (a - b), where v is W^(k + size / 4).
    """

    input_bits: int
    output_bits: int
    shift: int  # bits dropped from the exact sum, which has the twiddles' fraction bits; may be negative
    saturates: bool


@dataclass(frozen=True, kw_only=True)
class FftBlock(Block):
    """A radix-2 FFT of `size` points. docs/fft.md states its arithmetic.

    A real transform goes from real samples to bins 0 to size / 2, or back if `gives_real`. It takes pairs of
    samples as the points of a complex transform of half the size, which is its `core`.
    """

    kind = "fft"
    size: int
    input_bits: int = 16
    output_bits: int = 16
    twiddle_bits: int = 16
    direction: str = "forward"
    algorithm: str = "dit"
    scaling: str = "per-stage"
    order: str = "natural"
    is_complex: bool = True
    gives_real: bool = False

    @property
    def is_real(self) -> bool:
        return self.gives_real or not self.is_complex

    @property
    def bins(self) -> int:
        return self.size // 2 + 1 if self.is_real else self.size

    @property
    def input(self) -> Format:
        return replace(super().input, frame=self.bins if self.gives_real else self.size)

    @property
    def output(self) -> Format:
        """At its binary point the output is DFT / size (per-stage), the DFT (none), or DFT / 2**exponent."""
        word_bits = self.input_bits if self.scaling == "none" else self.output_bits
        return Format(
            bits=self.output_bits,
            fraction_bits=word_bits - 1 - self.input_headroom,
            is_complex=not self.gives_real,
            frame=self.size if self.gives_real else self.bins,
            is_spectrum=not self.inverse,
            is_bit_reversed=self.order != "natural",
            has_exponent=self.scaling == "block",
            largest_exponent=self.largest_exponent,
        )

    @property
    def keeps_state(self) -> bool:
        return False

    def outputs_due(self, count: int) -> int:
        return count // self.input.frame_size * self.output.frame_size

    def most_outputs(self, count: int) -> int:
        return -(-count // self.input.frame_size) * self.output.frame_size

    @property
    def index_bits(self) -> int:
        return self.size.bit_length() - 1

    @property
    def inverse(self) -> bool:
        return self.direction == "inverse"

    @property
    def twiddle_fraction_bits(self) -> int:
        """The twiddles have two integer bits, so that +1 is exact."""
        return self.twiddle_bits - 2

    @property
    def guard_bits(self) -> int:
        """Fraction bits that a product keeps on its way into a butterfly.

        If later stages do not halve their results, they amplify a shortened product's bias, so more bits are kept.
        """
        return min(self.twiddle_fraction_bits, 4 if self.scaling == "per-stage" else 12)

    @property
    def entry_shift(self) -> int:
        """Bits that an input loses on the way into the first pass; negative if it gains."""
        return self.input_bits - 1 - self.input_headroom - self.output_fraction_bits

    @property
    def entry_bits(self) -> int:
        return min(self.input_bits, self.output_bits) if self.scaling == "none" else self.output_bits

    @property
    def entry_saturates(self) -> bool:
        return self.output_bits < self.input_bits

    @property
    def largest_exponent(self) -> int:
        return sum(one.shift for one in self.passes) + self.is_real if self.scaling == "block" else 0

    @cached_property
    def core(self) -> "FftBlock":
        """The complex transform whose passes this block runs: itself, unless it is real."""
        if not self.is_real:
            return self
        if not self.gives_real:
            # Two real samples make a point of up to sqrt(2) of full scale.
            gained = int(self.scaling == "per-stage" and self.output_bits not in _NO_SPARE_BIT)
            input_bits, output_bits = self.input_bits + gained, self.output_bits + gained
        elif self.scaling == "none":
            input_bits, output_bits = min(self.input_bits + 3, self.output_bits), self.output_bits
            gained = input_bits - self.input_bits
        else:
            gained, input_bits, output_bits = 0, self.output_bits, self.output_bits
        return replace(
            self,
            size=self.size // 2,
            is_complex=True,
            gives_real=False,
            input_bits=input_bits,
            output_bits=output_bits,
            input_headroom=self.input_headroom + gained,
        )

    @property
    def split(self) -> Split:
        """A real transform's split step. It follows the core, or comes before it in an inverse."""
        core, shift = self.core, self.twiddle_fraction_bits + (self.scaling != "none")
        if self.gives_real:
            shift += self.entry_shift
            return Split(input_bits=self.input_bits, output_bits=core.input_bits, shift=shift, saturates=True)
        # The points of a scaled transform hold too little energy for a quarter of that sum to overflow.
        is_coarse = min(self.output_bits, self.twiddle_bits) < 8
        return Split(
            input_bits=core.output_bits,
            output_bits=self.output_bits,
            shift=shift + 1,
            saturates=self.scaling == "none" or core.output_bits > self.output_bits or is_coarse,
        )

    @property
    def saturates_inside(self) -> bool:
        """Whether some input can saturate a value before the last pass."""
        return any(one.saturates for one in self.passes[:-1])

    @property
    def safe_magnitude(self) -> float:
        """With per-stage scaling nothing saturates while no sample's magnitude, in full scales, is above this."""
        gain = math.prod(self._twiddle_gain for one in self.passes if one.multiplies)
        roundings = len(self.passes) + 2
        return max(1 / gain - roundings / 2 ** (self.output_bits - 1), 0)

    @property
    def _twiddle_gain(self) -> float:
        return 1 + 0.71 / 2**self.twiddle_fraction_bits

    @cached_property
    def passes(self) -> tuple[Pass, ...]:
        if self.is_real:
            return self.core.passes
        grouping = [2] * (self.index_bits // 2)
        if self.index_bits % 2:
            grouping.insert(0, 1)
        elif self.algorithm == "dit" and self.scaling == "per-stage":
            # Rounding twice this early costs no accuracy, and suits halving SIMD instructions.
            grouping[:1] = [1, 1]
        passes: list[Pass] = []
        done, bits, rotated = 0, self.entry_bits, False
        magnitude = math.sqrt(2) * 2 ** (bits - 1)
        for stages in grouping:
            span = self.size >> done + stages
            multiplies = done + stages > 2 if self.algorithm == "dit" else done > 0
            rotated |= multiplies
            shift = {"per-stage": stages, "none": 0, "block": stages + multiplies}[self.scaling]
            magnitude = magnitude * (self._twiddle_gain if multiplies else 1) * 2.0 ** (stages - shift) + 2
            output_bits = self.output_bits
            if span > 1 and self.scaling == "none":
                needed = int(magnitude + 1).bit_length() + 1 if rotated else bits + stages
                output_bits = min(output_bits, needed)
            elif span > 1 and self.scaling == "per-stage" and rotated and output_bits not in _NO_SPARE_BIT:
                output_bits += 1  # a twiddle's rotation can grow re or im by a further sqrt(2)
            always_fits = self.scaling == "block" or (not multiplies and bits + stages - shift <= output_bits)
            saturates = not always_fits and magnitude >= 2 ** (output_bits - 1) - 1
            passes.append(
                Pass(
                    done=done,
                    stages=stages,
                    stages_before=passes[-1].stages if passes else 0,
                    span=span,
                    multiplies=multiplies,
                    input_bits=bits,
                    output_bits=output_bits,
                    shift=shift,
                    saturates=saturates,
                )
            )
            done, bits = done + stages, output_bits
        return tuple(passes)

    def down_to(self, least_size: int) -> list["FftBlock"]:
        """This transform, and the same at each smaller size."""
        return [
            replace(self, size=self.size >> lift) for lift in range((self.size // least_size).bit_length())
        ]

    def spectra(self, outputs: ArrayLike, exponents: ArrayLike = 0) -> NDArray[np.complex128]:
        """Flat outputs as one row a frame of DFT / size, in natural order and in fractions of full scale."""
        parts = np.asarray(outputs).astype(float).reshape(-1, self.output.frame, self.output.parts)
        points = parts[..., 0] + (0 if self.gives_real else 1j * parts[..., 1])
        scale = 2.0 ** (np.reshape(exponents, (-1, 1)) - self.output_fraction_bits)
        bins = points * scale / (1 if self.scaling == "per-stage" else self.size)
        return bins if self.order == "natural" else bins[:, bit_reversal(self.size)]

    def stream(self) -> Stream:
        from fir2hw.blocks.fft_stream import transform_stream

        return transform_stream(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "twiddle_bits": self.twiddle_bits,
            "size": self.size,
            "direction": self.direction,
            "algorithm": self.algorithm,
            "scaling": self.scaling,
            "order": self.order,
            "window_coefficients": None,
            "output": "real" if self.gives_real else "complex",
        }


def from_fields(fields: Fields) -> FftBlock:
    size = fields.integer("size", 8, limits.FFT_SIZE)
    if size & size - 1:
        fields.refuse("size", "a power of two")
    twiddle_bits = fields.integer("twiddle_bits", 4, 32)
    input_bits = fields.integer("input_bits", 2, 49)
    scaling = fields.choice("scaling", ("per-stage", "none", "block"))
    block = FftBlock(
        name=fields.name(),
        size=size,
        input_headroom=fields.integer("input_headroom_bits", -256, 256, default=0),
        is_complex=fields.values.get("input_type") != "real",
        input_bits=input_bits,
        output_bits=fields.integer("output_bits", input_bits if scaling == "block" else 2, 49),
        twiddle_bits=twiddle_bits,
        direction=fields.choice("direction", ("forward", "inverse")),
        algorithm=fields.choice("algorithm", ("dit", "dif")),
        scaling=scaling,
        order=fields.choice("order", ("natural", "bit-reversed")),
        gives_real=fields.values.get("output") == "real",
    )
    if block.is_real and (
        block.order != "natural" or not block.inverse == block.gives_real == block.is_complex
    ):
        fields.refuse("direction", "forward from real samples or inverse to them, in natural order")
    return block
