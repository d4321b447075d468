"""The binary point of an FFT's passes, which trades the width of their words against noise."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fir2hw.analysis.fft_accuracy import rounding_noise
from fir2hw.blocks.fft import FULL_WIDTHS, MOST_REGAINED_BITS
from fir2hw.blocks.spectrum import SpectrumBlock
from fir2hw.kinds.interface import Task
from fir2hw.quantize.widths import FAST_BITS

MOST_ADDED_DB = 10.0  # of noise, for the sake of a named core or family
_MOST_DEFERRING_BITS = 18  # the tuned C of wider words has no room for a larger shift


def with_open_passes(block: SpectrumBlock) -> SpectrumBlock:
    """The passes keep the output's fraction bits, or one fewer if that keeps them within a C integer or a DSP's input."""
    bare = block.bare
    if bare.scaling != "per-stage":
        finer = bare.input.fraction_bits - bare.output_fraction_bits if bare.scaling == "none" else 0
        return replace(block, bare=replace(bare, regained_bits=-max(finer, 0)))
    plain, coarser = _regaining(block, 0), _regaining(block, 1)
    bits = coarser.transform.work_bits
    return coarser if bits in FULL_WIDTHS and bits < plain.transform.work_bits else plain


def with_fast_passes(
    block: SpectrumBlock, task: Task[Any], floor: float = 0.0
) -> tuple[SpectrumBlock, float]:
    """The block in the fast width of a named core or family, where it can be, and the noise that this adds in dB.

    `floor` is the noise that a bin holds already, and that the block was meant to stay below.
    """
    family, own = task.verilog.target_family, rounding_noise(block) + floor
    widths = [FAST_BITS] if task.c.cpu and block.bare.twiddle_bits <= FAST_BITS else []
    for bits in sorted([*widths, family.wide_bits] if family else widths):
        if block.bare.scaling != "per-stage" or block.transform.work_bits <= bits:
            break
        fitting = [other for other in _coarser(block) if other.transform.work_bits <= bits]
        if best := min(fitting, key=rounding_noise, default=None):
            added_db = 10 * math.log10((rounding_noise(best) + floor) / own)
            if added_db <= MOST_ADDED_DB:
                return best, added_db
    return block, 0.0


def added_noise_note(bits: int, added_db: float) -> str:
    return f"To suit the named core or family its passes have {bits} bits, which adds {added_db:.1f} dB of noise."


def _coarser(block: SpectrumBlock) -> Iterator[SpectrumBlock]:
    """The block with fewer fraction bits in its passes, and in its bins if only their levels leave it."""
    bare = block.bare
    for fewer in range(3 if block.form and bare.output_bits > 4 else 1):
        bins = replace(
            bare, output_bits=bare.output_bits - fewer, output_point=bare.output_fraction_bits - fewer
        )
        for regained in range(MOST_REGAINED_BITS + 1):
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
