"""The formats of an FFT's bins and of its output."""

import math
from dataclasses import replace

import numpy as np

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.kinds.fft.accuracy import rounding_noise
from fir2hw.kinds.fft.passes import with_open_passes
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.table import Fft
from fir2hw.kinds.interface import Task
from fir2hw.kinds.level.block import MOST_SUM_BITS
from fir2hw.quantize.widths import (
    INNER_NOISE_SHARE,
    LEVEL_NOISE_SHARE,
    MOST_BITS,
    Range,
    Width,
    Wire,
    below_the_floor,
    floor_for,
)
from fir2hw.spec.values import refuse

_USUAL_BITS = 16


def input_point(task: Task[Fft], asked: Width, floor: float) -> int:
    """The fraction bits at which the input's rounding stays below the output's, or for levels below `floor`."""
    table = task.table
    if floor and (table.form in ("power", "db") or table.average > 1):
        return below_the_floor(floor_for(asked, floor), INNER_NOISE_SHARE)
    if table.scaling == "per-stage":
        return asked.point
    plain = _sample_bits(task, 0) - 1
    point = plain if asked.is_final else asked.point
    # Unscaled, a result sums the errors of a whole frame. Samples need be no finer than a plain word.
    quiet = point + 1 + (table.size.bit_length() + 1) // 2
    return quiet if table.direction == "inverse" else max(point, min(quiet, plain))


def narrower_reach(given: Wire) -> Range | None:
    """The reach of a wire's integers, or None if they fill their word."""
    least, most = signed_range(given.format.bits)
    reach = max(min(given.reach[0], -1), least), min(max(given.reach[1], 1), most)
    return None if reach == (least, most) else reach


def with_bins(block: SpectrumBlock, point: int, headroom: int) -> SpectrumBlock:
    bits = max(point + 1 + headroom, 2)
    bare = replace(block.bare, output_bits=bits, output_point=point)
    return with_open_passes(replace(block, bare=bare, output_bits=bits, level_point=None))


def with_inner_bins(block: SpectrumBlock, width: Width) -> SpectrumBlock:
    """Bins for a later stage, with headroom for any input."""

    def fits(bits: int, headroom: int) -> bool:
        # A word of very few bits never holds the bound on its own rounding errors.
        is_ample = headroom > _ideal_headroom(block) + 1
        return is_ample or not with_bins(block, bits - 1 - headroom, headroom).transform.output_saturates

    bits, headroom = width.inner(MOST_BITS, fits)
    return with_bins(block, bits - 1 - headroom, headroom)


def fitted(block: SpectrumBlock, task: Task[Fft], width: Width, floor: float) -> SpectrumBlock:
    """The block with all its widths. `floor` is the power of the input's rounding in one part of a bin."""
    if block.bare.scaling == "block" and not _gives_exponent(block, task):
        return _restored(block, task, width)
    if not block.form and not width.is_final:
        return with_inner_bins(block, width)
    point, headroom = _final_format(task, block.bare.input_bits)
    # A part that outgrows a lone magnitude's word does no harm, as the magnitude saturates all the same.
    is_own_bins = block.form == "magnitude" and block.average == 1 and width.is_final
    if not block.form or (is_own_bins and point + 1 + headroom <= MOST_BITS):
        return replace(with_bins(block, point, headroom), level_point=point if block.form else None)
    bins = _with_level_bins(block, task, width, floor)
    bits, level_point = _level_format(bins, task, width)
    return replace(bins, output_bits=bits, level_point=level_point)


def _gives_exponent(block: SpectrumBlock, task: Task[Fft]) -> bool:
    """Only a lone transform of single frames has a way to hand on each frame's exponent."""
    return task.is_whole_spec and not block.hop and block.form in (None, "magnitude")


def _restored(block: SpectrumBlock, task: Task[Fft], width: Width) -> SpectrumBlock:
    """Passes with block scaling, and then the DFT itself, in the format that it would have with no scaling."""
    bare = replace(block.bare, output_bits=max(block.input_bits, _USUAL_BITS))
    unscaled = replace(task, table=replace(task.table, scaling="none"))
    point, headroom = bare.output_fraction_bits, _ideal_headroom(block) + 1
    if block.form:
        bits = min(point + 1 + headroom, MOST_BITS, (MOST_SUM_BITS + 1 - block.average.bit_length()) // 2)
    elif width.is_final:
        point, headroom = _final_format(unscaled, bare.input_bits)
        bits = point + 1 + headroom
    else:
        bits = width.bits if isinstance(width.bits, int) else min(point + 1 + headroom, width.most_bits)
    block = replace(block, bare=bare, restored=(bits, bits - 1 - headroom), output_bits=bits)
    if not block.form:
        return block
    bits, level_point = _level_format(block, unscaled, width)
    return replace(block, output_bits=bits, level_point=level_point)


def _reaches_floor(task: Task[Fft], width: Width) -> bool:
    """Whether the bins are as wide as the input's own noise floor needs: those of levels whose width is left open."""
    table = task.table
    is_open = not _is_stated(task) if width.is_final else width.bits is None
    return is_open and (table.form in ("power", "db") or table.average > 1)


def output_reach(block: SpectrumBlock) -> Range:
    least, most = signed_range(block.output_bits)
    if block.form == "db":
        return least, most
    if block.bare.scaling == "block":
        return 0 if block.form else least, most
    peak = block.transform.output_peak
    if not block.form:
        return max(-math.ceil(peak), least), min(math.ceil(peak), most)
    exact = math.ldexp(peak, -block.bare.output_fraction_bits) ** (2 if block.form == "power" else 1)
    rounding = 1 << block.levels.lift if block.levels else 1
    return 0, min(math.ceil(math.ldexp(exact, block.output_fraction_bits)) + rounding, most)


def noise_gain(block: SpectrumBlock) -> float:
    """The power in one part of a result, for white noise of power 1 in each part of the input."""
    bare = block.bare
    parts = 2 if bare.gives_real else 0.5 if bare.is_real else 1
    return parts * float(np.sum(block.weights**2)) / (bare.size**2 if bare.scaling == "per-stage" else 1)


def _is_stated(task: Task[Fft]) -> bool:
    return "output_bits" in task.fixed.given or task.fixed.output_bits != _USUAL_BITS


def _sample_bits(task: Task[Fft], input_bits: int) -> int:
    """The width that sets the output's format. Whatever a stage before it needs, it counts as a plain word."""
    if not task.feeder:
        return input_bits
    before, fixed = task.feeder.table, task.feeder.fixed
    if isinstance(before, Fft) and before.scaling == "per-stage":
        # An unscaled inverse gives back the samples of these bins, in the width that they would have as an output.
        return fixed.output_bits if isinstance(fixed.output_bits, int) else max(fixed.input_bits, _USUAL_BITS)
    return max(fixed.input_bits, _USUAL_BITS)


def _final_format(task: Task[Fft], input_bits: int) -> tuple[int, int]:
    """The fraction bits and the headroom of bins that are the pipeline's output."""
    table, sample_bits = task.table, _sample_bits(task, input_bits)
    defaults: dict[str, int | str] = {"per-stage": 16, "none": "full", "block": max(16, sample_bits)}
    wanted = task.fixed.output_bits if _is_stated(task) else defaults[table.scaling]
    if table.scaling == "block" and (isinstance(wanted, str) or wanted < sample_bits):
        why = f"block scaling keeps one width throughout; use {sample_bits} (the input's) to 32"
        refuse("fixed.output_bits", wanted, f'{why}, or scaling = "none" to keep every bit')
    full = sample_bits + table.size.bit_length() - (table.scaling != "none")
    bits = wanted if isinstance(wanted, int) else full
    return (sample_bits - 1, bits - sample_bits) if table.scaling == "none" else (bits - 1, 0)


def _largest_magnitude(block: SpectrumBlock) -> float:
    bare, (low, high) = block.bare, block.bare.input_range
    gain = float(np.abs(block.weights).sum()) / (bare.size if bare.scaling == "per-stage" else 1)
    largest = math.ldexp(max(-low, high + 1), -bare.input.fraction_bits) * math.sqrt(bare.input.parts)
    return gain * largest


def _ideal_headroom(block: SpectrumBlock) -> int:
    """The integer bits that hold the parts of any exact bin."""
    return max(math.ceil(math.log2(_largest_magnitude(block))), 0)


def _with_level_bins(block: SpectrumBlock, task: Task[Fft], width: Width, floor: float) -> SpectrumBlock:
    """Bins that no input clips, and whose sums of powers fit their limit."""
    headroom, is_scaled = _ideal_headroom(block), block.bare.scaling == "per-stage"
    most_bits = min(MOST_BITS, (MOST_SUM_BITS + 1 - block.average.bit_length()) // 2)
    point = _final_format(task, block.bare.input_bits)[0]
    if block.form == "magnitude" and not width.is_final:
        most_bits = min(most_bits, width.bits if isinstance(width.bits, int) else width.most_bits)
        point = MOST_BITS if width.bits else width.fraction_bits
        # A word holds a part of -1, but not its magnitude.
        headroom += _largest_magnitude(block) >= 2**headroom
    elif is_scaled and (not width.is_final or (block.form == "power" and task.fixed.output_bits != "full")):
        point = _USUAL_BITS - 1
    finest = most_bits - 1 - headroom
    if _reaches_floor(task, width):
        floor = floor_for(width, floor)
        while (
            point < finest and rounding_noise(with_bins(block, point, headroom)) > LEVEL_NOISE_SHARE * floor
        ):
            point += 1
    return with_bins(block, min(point, finest), headroom)


def _level_format(block: SpectrumBlock, task: Task[Fft], width: Width) -> tuple[int, int | None]:
    """The width and the fraction bits of the levels of these bins. With no width stated, none of their bits is lost."""
    bins, stated = block.bin_format, task.fixed.output_bits if _is_stated(task) else None
    stated = stated if width.is_final else width.bits
    if block.form == "db":
        if isinstance(stated, int) and stated < _USUAL_BITS:
            refuse(
                "fixed.output_bits", stated, "a level in dB has 7 fraction bits and needs 16; use 16 or more"
            )
        point, headroom = _final_format(task, block.bare.input_bits)
        return stated if isinstance(stated, int) else max(point + 1 + headroom, _USUAL_BITS), None
    if block.form == "magnitude":
        if not (stated and width.is_final):
            return bins.bits, bins.fraction_bits
        point, headroom = _final_format(task, block.bare.input_bits)
        return point + 1 + headroom, point
    if isinstance(stated, int) and width.is_final:
        headroom = block.bare.index_bits + 1 if task.table.scaling == "none" else 0
        return stated, stated - 2 * (headroom + 1)
    bits = (
        stated
        if isinstance(stated, int)
        else min(2 * bins.bits, 64 if width.is_final else width.most_power_bits)
    )
    return bits, bits - 2 * (bins.headroom + 1)
