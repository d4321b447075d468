"""The FFT block: its formats, and the passes over a frame, which define where it rounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.arithmetic.rounding import TO_ODD, round_shift
from fir2hw.arithmetic.sines import bit_reversal
from fir2hw.blocks.base import FrameBlock, Stream
from fir2hw.blocks.beats import Beats, powers_of_two
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format

Range = tuple[int, int]

# Widths at which one more bit would outgrow a C integer or the input of a DSP block.
FULL_WIDTHS = (16, 18, 32)
MOST_REGAINED_BITS = 2  # the last pass can omit no more than its own division by 4
LEAST_FOR_VECTORS = 64  # points of a complex transform that has vector code in C
MOST_GATHERED = 32768  # and the most on Helium, which gathers 16-bit samples from 16-bit offsets
ROUNDING_ERROR = 0.71  # the largest magnitude of a point's rounding error
# An inverse split's sums for k and k + size / 4 have a mean magnitude of up to so many of the bins' largest part.
_SPLIT_CREST = 4 * math.cos(math.pi / 8)
_ROUNDED_SPLIT_ERROR = 2 + math.sqrt(2)  # in a split's sum, from its even terms and from its product


@dataclass(frozen=True)
class Rounding:
    """Drops `shift` bits, to nearest with ties to odd, and gives words of `bits` bits within `reach`."""

    shift: int  # negative if it appends zeros
    bits: int
    saturates: bool
    reach: Range

    @classmethod
    def of(cls, exact: Range, shift: int, bits: int) -> "Rounding":
        ends = np.array(exact, dtype=object)
        low, high = map(int, round_shift(ends, shift, TO_ODD))
        least, most = signed_range(bits)
        return cls(shift, bits, low < least or high > most, (max(low, least), min(high, most)))


def _bits_for(peak: float) -> int:
    return signed_bits(math.ceil(peak))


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
    peak: float  # no result has a larger magnitude before it saturates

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
    sum_bits: int


@dataclass(frozen=True, kw_only=True)
class FftBlock(FrameBlock):
    """A radix-2 FFT of `size` points. docs/reference/fft.md states its arithmetic.

    A real transform goes from real samples to bins 0 to size / 2, or back if `gives_real`. It takes pairs of
    samples as the points of a complex transform of half the size, which is its `core`.

    Each word inside is as wide as its largest value needs, so the integers follow from the binary points alone.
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
    output_point: int | None = None  # the output's fraction bits, if its width does not imply them
    # Fraction bits that the output has and the passes lack; negative if the passes have more.
    regained_bits: int = 0
    deferred_bits: int = 0  # fraction bits that the entry leaves for the first pass with twiddles to drop
    # Whether products are rounded to even integers, so that a butterfly needs no lanes wider than its points.
    rounds_products: bool = False
    reach: Range | None = None  # of the input's integers, if they do not fill their word
    peak: float | None = None  # the most that the mean magnitude of two points half a frame apart can be
    ceiling: int | None = None  # of the magnitude of every pass's results, where the caller knows one
    # If set, the passes' words stop at the output's width, as those in builds of early releases do.
    saturates_inside: bool = False

    @property
    def beats(self) -> Beats:
        if self.scaling == "block":
            return Beats(limit="block scaling works in place, on several clocks a sample")
        if self.gives_real:
            return Beats(
                has_lanes=True, clocks=2, limit="an inverse FFT with a real output takes a bin in two clocks"
            )
        most = self.core.size // 2
        return Beats(
            has_lanes=True,
            samples=powers_of_two(most),
            limit=f"an FFT of this size takes at most {most} of a channel",
        )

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
        return Format(
            bits=self.output_bits,
            fraction_bits=self.output_fraction_bits,
            is_complex=not self.gives_real,
            frame=self.size if self.gives_real else self.bins,
            is_spectrum=not self.inverse,
            is_bit_reversed=self.order != "natural",
            has_exponent=self.scaling == "block",
            largest_exponent=self.largest_exponent,
        )

    @property
    def output_fraction_bits(self) -> int:
        word_bits = self.input_bits if self.scaling == "none" else self.output_bits
        return word_bits - 1 - self.input_headroom if self.output_point is None else self.output_point

    @property
    def keeps_state(self) -> bool:
        return False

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
        if self.rounds_products:
            return 0
        return min(self.twiddle_fraction_bits, 4 if self.scaling == "per-stage" else 12)

    @property
    def may_round_products(self) -> bool:
        """Each pass with twiddles, and a forward split, must then divide by 2 or by 4."""
        is_usual = (self.algorithm, self.scaling) == ("dit", "per-stage") and not self.saturates_inside
        has_shifts = self.regained_bits < 2 and not self.deferred_bits
        return is_usual and has_shifts and self.size >= LEAST_FOR_VECTORS << self.is_real

    @property
    def input_range(self) -> Range:
        return self.reach or signed_range(self.input_bits)

    @property
    def largest_input(self) -> int:
        return max(map(abs, self.input_range))

    @property
    def input_peak(self) -> float:
        return math.sqrt(2) * self.largest_input if self.peak is None else self.peak

    @property
    def entry_fraction_bits(self) -> int:
        return self.output_fraction_bits - self.regained_bits + self.deferred_bits

    @property
    def entry_shift(self) -> int:
        """Bits that an input loses on the way into the first pass; negative if it gains."""
        return self.input.fraction_bits - self.entry_fraction_bits

    @property
    def entry(self) -> Rounding:
        return self.entry_for(self.input_range, self.entry_shift)

    def entry_for(self, exact: Range, shift: int) -> Rounding:
        """How values in this range become the first pass's words, once they have lost `shift` bits.

        No bit is spent on a value that only its rounding would carry past the top of the word. It is rounded down.
        """
        bits = max(signed_bits(*(round_shift(end, shift, "floor") for end in exact)), 2)
        if self._keeps_one_width:
            growth = 3 if self.gives_real else 0
            is_unscaled = self.scaling == "none"
            bits = min(self.input_bits + growth, self.output_bits) if is_unscaled else self.output_bits
        return Rounding.of(exact, shift, bits)

    @property
    def exit(self) -> Rounding | None:
        """The rounding that follows the passes, if they keep more fraction bits than the output has."""
        if self.regained_bits >= 0 or not self.is_complex:
            return None
        largest = math.ceil(self.passes[-1].peak)
        return Rounding.of((-largest, largest), -self.regained_bits, self.output_bits)

    @property
    def _keeps_one_width(self) -> bool:
        return self.saturates_inside or self.scaling == "block"

    @property
    def largest_exponent(self) -> int:
        return sum(one.shift for one in self.passes) + self.is_real if self.scaling == "block" else 0

    def after(self, entry: Rounding, peak: float) -> "FftBlock":
        """This transform on words that another step has made. `peak` is that of the values before their rounding."""
        return replace(
            self,
            input_bits=entry.bits,
            input_headroom=entry.bits - 1 - self.entry_fraction_bits,
            output_point=self.output_fraction_bits,
            reach=entry.reach,
            peak=math.ldexp(peak, -entry.shift) + ROUNDING_ERROR,
        )

    @cached_property
    def core(self) -> "FftBlock":
        """The complex transform whose passes this block runs: itself, unless it is real."""
        if not self.is_real:
            return self
        half = replace(self, size=self.size // 2, is_complex=True, gives_real=False)
        if self.gives_real:
            peak = _SPLIT_CREST * self._twiddle_gain * (self.largest_input << self.twiddle_fraction_bits)
            return half.after(self._split_entry, peak)
        half = replace(half, output_point=self.output_fraction_bits - self.regained_bits, regained_bits=0)
        if not self._keeps_one_width:
            return replace(half, output_bits=_bits_for(half.passes[-1].peak))
        has_spare_bit = self.scaling == "per-stage" and self.output_bits not in FULL_WIDTHS
        return replace(half, output_bits=self.output_bits + has_spare_bit)

    @property
    def _split_entry(self) -> Rounding:
        """An inverse's split is its entry. A part of its sum is within four times the bins' largest part."""
        bound = min(4 * self.largest_input, self.ceiling or 2**256) << self.twiddle_fraction_bits
        shift = self.twiddle_fraction_bits + (self.scaling != "none") + self.entry_shift
        return self.entry_for((-bound, bound - 1), shift)

    @property
    def split(self) -> Split:
        """A real transform's split step. It follows the core, or comes before it in an inverse."""
        fraction_bits = self.twiddle_fraction_bits
        if self.gives_real:
            entry = self._split_entry
            return Split(
                input_bits=self.input_bits,
                output_bits=entry.bits,
                shift=entry.shift,
                saturates=entry.saturates,
                sum_bits=self.input_bits + fraction_bits + 4,
            )
        input_bits = self.core.output_bits
        saturates = _bits_for(self.output_peak) > self.output_bits
        if self.scaling == "block":
            # The points hold too little energy for a quarter of the sum to overflow.
            saturates = min(self.output_bits, self.twiddle_bits) < 8
        return Split(
            input_bits=input_bits,
            output_bits=self.output_bits,
            shift=self._split_shift,
            saturates=saturates,
            # Unless the core's results are clipped, their magnitudes fit their word, which leaves the sum smaller.
            sum_bits=input_bits + fraction_bits + (4 if saturates and self._keeps_one_width else 2),
        )

    @property
    def _split_shift(self) -> int:
        return self.twiddle_fraction_bits + (1 if self.scaling == "none" else 2) - self.regained_bits

    @property
    def output_peak(self) -> float:
        """No output has a larger magnitude before it saturates. Block scaling has no use for it."""
        peak = self.passes[-1].peak
        if self.is_complex:
            return math.ldexp(peak, self.regained_bits) + ROUNDING_ERROR if self.regained_bits < 0 else peak
        return self.after_split(peak)

    def after_pass(self, peak: float, stages: int, shift: int, *, multiplies: bool) -> float:
        """A bound on the magnitude of a pass's results, or of their errors, given that on its operands."""
        floors = 2.0 ** (stages + 1 - self.guard_bits - shift) if multiplies else 0
        gain = self._twiddle_gain if multiplies else 1
        return math.ldexp(gain * peak, stages - shift) + ROUNDING_ERROR * (1 + floors)

    def after_split(self, peak: float) -> float:
        """The same for a forward split."""
        gain = math.sqrt(8) * self._twiddle_gain
        own = _ROUNDED_SPLIT_ERROR if self.rounds_products else 0
        return math.ldexp(gain * peak + own, self.twiddle_fraction_bits - self._split_shift) + ROUNDING_ERROR

    @property
    def output_saturates(self) -> bool:
        if not self.is_complex:
            return self.split.saturates
        return (self.exit or self.passes[-1]).saturates

    @property
    def work_bits(self) -> int:
        """The width of the widest word: the entry's, a pass's or the output's."""
        core = self.core
        widths = [self.output_bits, core.entry.bits, *(one.output_bits for one in core.passes)]
        if self.scaling == "per-stage" and not self._keeps_one_width:
            # The last pass's sums need the same room as any other's.
            widths.append(_bits_for(math.ldexp(core.passes[-1].peak, -core.regained_bits)))
        return max(widths)

    @property
    def _twiddle_gain(self) -> float:
        return 1 + ROUNDING_ERROR / 2**self.twiddle_fraction_bits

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
        done, bits, deferred = 0, self.entry.bits, self.deferred_bits
        peak = math.ldexp(self.input_peak, -self.entry_shift) + ROUNDING_ERROR
        for stages in grouping:
            span = self.size >> done + stages
            multiplies = done + stages > 2 if self.algorithm == "dit" else done > 0
            shift = {"per-stage": stages, "none": 0, "block": stages + multiplies}[self.scaling]
            if multiplies or span == 1:
                shift, deferred = shift + deferred, 0
            if span == 1:
                shift -= max(self.regained_bits, 0)
            peak = min(self.after_pass(peak, stages, shift, multiplies=multiplies), self.ceiling or math.inf)
            # Until a twiddle has turned the points, re and im grow no faster than their sums.
            needed = _bits_for(peak) if multiplies else min(_bits_for(peak), max(bits + stages - shift, 2))
            output_bits = self._pass_bits(needed, is_last=span == 1)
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
                    saturates=needed > output_bits and self.scaling != "block",
                    peak=peak,
                )
            )
            done, bits = done + stages, output_bits
        return tuple(passes)

    def _pass_bits(self, needed: int, *, is_last: bool) -> int:
        if self.scaling == "block" or (is_last and self.regained_bits >= 0):
            return self.output_bits
        if not self.saturates_inside:
            return needed
        has_spare_bit = self.scaling == "per-stage" and self.output_bits not in FULL_WIDTHS
        return min(needed, self.output_bits + has_spare_bit)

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
        from fir2hw.kinds.fft.model import transform_stream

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
            "transform_fraction_bits": self.output_point,
            "regained_bits": self.regained_bits,
            "deferred_bits": self.deferred_bits,
            "input_reach": self.reach and list(self.reach),
            "saturates_inside": self.saturates_inside,
            **({"rounds_products": True} if self.rounds_products else {}),
        }


def reach_from(fields: Fields) -> Range | None:
    if fields.values.get("input_reach") is None:
        return None
    ends = fields.integers("input_reach", 2, fields.integer("input_bits", 2, 49))
    return min(ends), max(ends)


def from_fields(fields: Fields) -> FftBlock:
    size = fields.integer("size", 8, limits.FFT_SIZE)
    if size & size - 1:
        fields.refuse("size", "a power of two")
    twiddle_bits = fields.integer("twiddle_bits", 4, 32)
    input_bits = fields.integer("input_bits", 2, 49)
    scaling = fields.choice("scaling", ("per-stage", "none", "block"))
    point = "transform_fraction_bits"
    least_regained, most_regained = {
        "per-stage": (0, MOST_REGAINED_BITS),
        "none": (-256, 0),
        "block": (0, 0),
    }[scaling]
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
        output_point=fields.integer(point, -256, 256) if fields.values.get(point) is not None else None,
        regained_bits=fields.integer("regained_bits", least_regained, most_regained, default=0),
        deferred_bits=fields.integer("deferred_bits", 0, int(scaling == "per-stage"), default=0),
        rounds_products="rounds_products" in fields.values
        and fields.choice("rounds_products", (False, True)),
        reach=reach_from(fields),
        saturates_inside=fields.values.get("saturates_inside") is not False,
    )
    if block.is_real and (
        block.order != "natural" or not block.inverse == block.gives_real == block.is_complex
    ):
        fields.refuse("direction", "forward from real samples or inverse to them, in natural order")
    if block.rounds_products and not block.may_round_products:
        fields.refuse("rounds_products", "false for a transform with these options")
    return block
