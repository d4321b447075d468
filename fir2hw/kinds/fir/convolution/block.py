"""A long FIR as partitioned overlap-save: a graph of frames, two transforms and the products between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fir2hw import limits
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.rounding import OVERFLOWS, ROUNDINGS, Requantizer
from fir2hw.blocks.base import FrameBlock
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.branch_sum import Sum, Term
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.format import Format
from fir2hw.blocks.frames import Frames, interleaving
from fir2hw.blocks.graph import Composite, Graph, Node
from fir2hw.blocks.paced import Paced
from fir2hw.blocks.pointwise import Source
from fir2hw.blocks.register import Effect, Register, reload_name
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fir.convolution.products import Products

MOST_PARTITION = limits.FFT_SIZE // 2
_TRANSFORM_CLOCKS = 32  # for each sample, with which both transforms of any size work in place


@dataclass(frozen=True, kw_only=True)
class ConvolutionBlock(Paced):
    """y[n] is the sum of (re[k] + j im[k]) x[n - partition - k], to within the error of its transforms.

    Only the `words` of the spectra enter the arithmetic, which docs/reference/convolution.md states.
    `im` is empty for real taps.
    """

    kind = "fft-fir"
    re: tuple[int, ...]
    im: tuple[int, ...] = ()
    coefficient_bits: int
    fraction_bits: int
    output_point: int = 0
    rounding: str = "half-up"
    overflow: str = "saturate"
    # The defaults stand until the widths are chosen.
    partition: int = 0
    words: tuple[int, ...] = ()
    word_bits: int = 0
    word_point: int = 0
    twiddle_bits: int = 0
    bin_bits: int = 0
    result_bits: int = 0  # of the inverse transform
    result_point: int = 0
    ceiling: int | None = None  # bounds the words of the inverse, if the taps are fixed
    reload_name: str | None = None  # its stage's name, if it is reloadable; empty for a lone filter
    reload_gain: float = 0.0  # the largest sum of the sizes of the taps of a reload

    @property
    def taps(self) -> NDArray[Any]:
        """As fractions."""
        re = np.array(self.re, dtype=float)
        return (re + 1j * np.array(self.im, dtype=float) if self.im else re) * 2.0**-self.fraction_bits

    @property
    def coefficients(self) -> tuple[int, ...] | tuple[complex, ...]:
        return tuple(map(complex, self.re, self.im)) if self.im else self.re

    @property
    def output(self) -> Format:
        is_complex = self.is_complex or bool(self.im)
        return replace(
            self.input, bits=self.output_bits, fraction_bits=self.output_point, is_complex=is_complex
        )

    @property
    def batch(self) -> int:
        return self.partition

    @property
    def size(self) -> int:
        return 2 * self.partition

    @property
    def partitions(self) -> int:
        return len(self.words) // (2 * self.forward.bins)

    @property
    def earlier_samples(self) -> int:
        return (self.partitions + 2) * self.partition

    @property
    def beats(self) -> Beats:
        clocks = 2 if self.output.is_complex else 3
        limit = f'structure = "fft" takes a sample of a channel in {clocks} clocks'
        return Beats(has_lanes=not self.reloads, clocks=clocks, limit=limit)

    @property
    def useful_clocks(self) -> int:
        return max(_TRANSFORM_CLOCKS, -(-4 * self.partitions * self.forward.bins // self.partition))

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        if self.reload_name is None:
            return ()
        spectra = Register(
            name=reload_name(self.reload_name),
            bits=self.word_bits,
            built=self.words,
            effect=Effect.BATCH,
            ramp=self.crossfade,
            meaning="the taps' spectra",
            layout=f"Each of {self.forward.bins} bins has a re and an im for each of {self.partitions} partitions.",
            scale=2.0**-self.word_point,
        )
        return (spectra,)

    def reloaded(self, words: Sequence[int]) -> Self:
        return replace(self, words=tuple(words))

    @cached_property
    def forward(self) -> FftBlock:
        """Its bins are the DFT over its size, with one bit of headroom beyond the input's."""
        return FftBlock(
            name=f"{self.name}_forward",
            size=self.size,
            is_complex=self.output.is_complex,
            input_bits=self.input_bits,
            input_headroom=self.input_headroom,
            output_bits=self.bin_bits,
            output_point=self.bin_bits - 2 - self.input_headroom,
            twiddle_bits=self.twiddle_bits,
        )

    @cached_property
    def products(self) -> Products:
        products = Products(
            name=self.name,
            input_bits=self.bin_bits,
            output_bits=self.result_bits,
            bins=self.forward.bins,
            turns=self.channels,
            words=self.words,
            word_bits=self.word_bits,
            shift=self.forward.output_fraction_bits + self.word_point - self.result_point,
            reload=next(iter(self.registers), None),
        )
        return replace(products, output_bits=min(products.needed_bits, self.result_bits))

    @cached_property
    def inverse(self) -> FftBlock:
        """It is not scaled, since no value within it is larger than the largest of its results.

        A reload's words may be any at all, so its passes then saturate.
        """
        bits = self.products.output_bits
        return FftBlock(
            name=f"{self.name}_inverse",
            size=self.size,
            direction="inverse",
            scaling="none",
            gives_real=not self.output.is_complex,
            input_bits=bits,
            input_headroom=bits - 1 - self.result_point,
            output_bits=self.result_bits,
            output_point=self.result_point,
            twiddle_bits=self.twiddle_bits,
            ceiling=self.ceiling,
            saturates_inside=bool(self.reloads),
        )

    @property
    def requantizer(self) -> Requantizer:
        shift = self.result_point - self.output_point
        return Requantizer(
            *signed_range(self.result_bits), shift, self.output_bits, self.rounding, self.overflow
        )

    @cached_property
    def inner(self) -> "OverlapSave":
        sizes: dict[str, Any] = {"input_bits": self.input_bits, "output_bits": self.output_bits}
        return OverlapSave(name=self.name, whole=self.without_crossfade(), **sizes).with_input(self.input)

    def fields(self) -> dict[str, Any]:
        own = (
            "coefficient_bits",
            "fraction_bits",
            "rounding",
            "overflow",
            "twiddle_bits",
            "bin_bits",
            "result_bits",
        )
        taps = [list(pair) for pair in zip(self.re, self.im, strict=True)] if self.im else list(self.re)
        return (
            super().fields()
            | {name: getattr(self, name) for name in own}
            | {
                "coefficients": taps,
                "output_headroom_bits": self.output.headroom,
                "added_delay": self.partition,
                "spectra": list(self.words),
                "spectrum_bits": self.word_bits,
                "spectrum_fraction_bits": self.word_point,
                "result_fraction_bits": self.result_point,
                "result_ceiling": self.ceiling,
                "reload_name": self.reload_name,
                "reload_gain": self.reload_gain,
            }
        )


@dataclass(frozen=True, kw_only=True)
class OverlapSave(Composite, FrameBlock):
    """A frame is the partition before and the newest. The spectra turn the results so that the good half is first."""

    kind = "overlap-save"
    whole: ConvolutionBlock

    @property
    def input(self) -> Format:
        return replace(self.whole.input, frame=self.whole.partition)

    @property
    def output(self) -> Format:
        return replace(self.whole.output, frame=self.whole.partition)

    @property
    def registers(self) -> tuple[Register, ...]:
        return self.whole.registers

    @cached_property
    def graph(self) -> Graph:
        whole, name, half, bits = self.whole, self.name, self.whole.partition, self.input_bits
        ends = signed_range(bits)
        as_is = Requantizer(*ends, 0, bits, "floor", "saturate")
        widened = _rounded(name, whole.input, ((Term(0),), ()), as_is)
        taken = replace(whole.input, is_complex=whole.output.is_complex)
        kept = Frames.of(name, whole.inverse.output, half, whole.size)
        results = replace(kept.output, channels=self.channels)
        return Graph.row(
            [
                Node("widener", widened, title="An im of 0") if whole.growth > 1 else None,
                Node(
                    "framer",
                    replace(Frames.of(name, taken, whole.size, half), zeros=half),
                    title="The frames",
                ),
                Node("forward_fft", whole.forward, title="The transform", array_bits=whole.forward.work_bits),
                Node("bin_products", whole.products, title="The products with the taps' spectra"),
                Node(
                    "inverse_fft",
                    whole.inverse,
                    title="The inverse transform",
                    array_bits=whole.inverse.work_bits,
                ),
                Node("kept_half", kept, title="The half that did not wrap around"),
                interleaving(kept, self.channels),
                Node(
                    "rounder", _rounded(name, results, ((Term(0),),), whole.requantizer), title="The output"
                ),
            ]
        )

    @property
    def title(self) -> str:
        return (
            f"FIR filter of {len(self.whole.re)}{' complex' if self.whole.im else ''} taps by FFT convolution"
        )

    @property
    def notes(self) -> dict[str, str]:
        whole = self.whole
        return {
            "Method": f"Overlap-save cuts the taps into partitions of {whole.partition}, and transforms "
            f"{whole.size} points at a time. Output n is the filter's result for input n - {whole.partition}.",
            "Widths": f"Bins have {whole.bin_bits} bits, the taps' spectra {whole.word_bits} and twiddles "
            f"{whole.twiddle_bits}. The inverse gives {whole.result_bits} bits, with {whole.requantizer.description}.",
        }


def _rounded(name: str, given: Format, terms: tuple[tuple[Term, ...], ...], rule: Requantizer) -> Sum:
    source = Source(given.bits, *signed_range(given.bits))
    block = Sum(
        name=name,
        input_bits=given.bits,
        output_bits=rule.output_bits,
        sources=(source,),
        terms=terms,
        rule=rule,
    )
    return block.with_input(given)


def from_fields(fields: Fields) -> ConvolutionBlock:
    common, values = fields.common(most_output_bits=64), fields.values
    partition = fields.integer("added_delay", limits.LEAST_PARTITION, MOST_PARTITION)
    if partition & partition - 1:
        fields.refuse("added_delay", "a power of two")
    bits, word_bits = fields.integer("coefficient_bits", 1, 256), fields.integer("spectrum_bits", 2, 32)
    re, im = fields.real_or_complex("coefficients", limits.TAPS, bits)
    is_fixed, gain = values.get("reload_name") is None, values.get("reload_gain")
    if not isinstance(gain, int | float) or not 0 <= gain < math.inf:
        fields.refuse("reload_gain", "a number, at least 0")
    block = ConvolutionBlock(
        **common,
        re=re,
        im=im,
        coefficient_bits=bits,
        fraction_bits=fields.integer("fraction_bits", -256, 256),
        output_point=common["output_bits"] - 1 - fields.integer("output_headroom_bits", -256, 256),
        rounding=fields.choice("rounding", ROUNDINGS),
        overflow=fields.choice("overflow", OVERFLOWS),
        partition=partition,
        words=fields.integers("spectra", 8 * limits.TAPS, word_bits),
        word_bits=word_bits,
        word_point=fields.integer("spectrum_fraction_bits", -256, 256),
        twiddle_bits=fields.integer("twiddle_bits", 4, 32),
        bin_bits=fields.integer("bin_bits", 4, 32),
        result_bits=fields.integer("result_bits", 2, 32),
        result_point=fields.integer("result_fraction_bits", -256, 256),
        ceiling=fields.integer("result_ceiling", 1, 2**31) if is_fixed else None,
        reload_name=None if is_fixed else values["reload_name"] and fields.name("reload_name"),
        reload_gain=gain,
    )
    if len(block.words) % (2 * block.forward.bins):
        fields.refuse("spectra", f"a re and an im for each partition of {block.forward.bins} bins")
    return block
