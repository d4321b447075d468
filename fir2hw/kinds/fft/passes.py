"""The binary point of an FFT's passes, which trades the width of their words against noise."""

from collections.abc import Iterator
from dataclasses import replace

from fir2hw.kinds.fft.accuracy import rounding_noise
from fir2hw.kinds.fft.block import FULL_WIDTHS, MOST_GATHERED, MOST_REGAINED_BITS, FftBlock
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.quantize.widths import FAST_BITS, MOST_BITS

_MOST_GUARDED_BITS = 25  # exact sums of such points fit 32 bits, and only a split would gain from rounding
_MOST_DEFERRING_BITS = 18  # the tuned C of wider words has no room for a larger shift


def with_open_passes(block: SpectrumBlock) -> SpectrumBlock:
    """The passes keep the output's fraction bits, less one if that keeps them within a C integer or a DSP's input."""
    bare = block.bare
    if bare.scaling != "per-stage":
        finer = bare.input.fraction_bits - bare.output_fraction_bits if bare.scaling == "none" else 0
        return replace(block, bare=replace(bare, regained_bits=-max(finer, 0)))
    plain, coarser, coarsest = (_regaining(block, bits) for bits in (0, 1, _most_regained(bare)))
    bits = coarser.transform.work_bits
    if bits > MOST_BITS == coarsest.transform.work_bits:
        return coarsest  # past 32 bits, the products of wide twiddles would fit no C integer
    return coarser if bits in FULL_WIDTHS and bits < plain.transform.work_bits else plain


def within_bits(block: SpectrumBlock, bits: int) -> SpectrumBlock | None:
    """The quietest form of the block whose passes have at most `bits`, or None. Its output keeps its format."""
    if block.bare.twiddle_bits > bits == FAST_BITS:
        return None
    if block.transform.work_bits <= bits:
        return block
    others = _coarser(block) if block.bare.scaling == "per-stage" else ()
    return min((one for one in others if one.transform.work_bits <= bits), key=rounding_noise, default=None)


def transform_within_bits(block: FftBlock, bits: int) -> FftBlock | None:
    narrow = within_bits(SpectrumBlock.of(block), bits)
    return narrow.bare if narrow else None


def with_rounded_products(block: SpectrumBlock) -> SpectrumBlock | None:
    """The block with sums no wider than its points, or None if Helium would gain nothing from that."""
    bare = replace(block.bare, rounds_products=True, deferred_bits=0)
    if not bare.may_round_products:
        return None
    if block.bare.is_complex and FAST_BITS < block.transform.work_bits <= _MOST_GUARDED_BITS:
        return None
    rounded = replace(block, bare=bare)
    transform, bits = rounded.transform, block.transform.work_bits
    fits = transform.work_bits == bits <= MOST_BITS and (bits > FAST_BITS or bare.twiddle_bits <= FAST_BITS)
    # A forward split needs a little room above the last pass's results.
    room = 2 ** (transform.core.output_bits - 1) - transform.core.after_pass(
        transform.passes[-1].peak, 2, 2, multiplies=True
    )
    has_room = transform.is_complex or room > 1
    return rounded if fits and has_room and bare.size <= MOST_GATHERED else None


def _most_regained(block: FftBlock) -> int:
    """The last step can omit no more than its own division, which is by 2 in a core of four points."""
    return block.passes[-1].stages if block.is_complex else MOST_REGAINED_BITS


def _coarser(block: SpectrumBlock) -> Iterator[SpectrumBlock]:
    """The block with fewer fraction bits in its passes, and in its bins if only their levels leave it."""
    bare = block.bare
    for fewer in range(3 if block.form and bare.output_bits > 4 else 1):
        bins = replace(
            bare, output_bits=bare.output_bits - fewer, output_point=bare.output_fraction_bits - fewer
        )
        for regained in range(_most_regained(bare) + 1):
            yield _regaining(replace(block, bare=bins), regained)


def _regaining(block: SpectrumBlock, bits: int) -> SpectrumBlock:
    """An entry that would only halve its samples leaves that to a pass, where it costs next to nothing."""
    plain = replace(block, bare=replace(block.bare, regained_bits=bits, deferred_bits=0))
    work_bits = plain.transform.work_bits
    # In a short frame, the pass that drops the bit may be the one that regains two.
    is_short = bits > 1 and block.bare.size <= 64
    if not bits or plain.bare.entry_shift != 1 or work_bits > _MOST_DEFERRING_BITS or is_short:
        return plain
    deferring = replace(plain, bare=replace(plain.bare, deferred_bits=1))
    return deferring if deferring.transform.work_bits == work_bits else plain
