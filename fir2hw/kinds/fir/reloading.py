"""The words that reload a built FIR: for verifying it, and from another spec."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.files.coefficients.taps import peak_gain
from fir2hw.kinds.interface import Refit, Reloading, Replacement, Task
from fir2hw.report.document import Section
from fir2hw.spec.fir import Filter
from fir2hw.spec.fixed import width_key
from fir2hw.spec.given_taps import as_fractions

_SHAPES = {
    "even": "of even symmetry",
    "odd": "of odd symmetry",
    "half-band": "of a half-band with its centre tap",
}
_FAINTEST_WORDS = (
    2.0**-8
)  # of the built gain; integers that would give less are not meant as the build's words


def with_room_to_reload(task: Task[Filter]) -> Task[Filter]:
    """A placeholder such as [0, 1, 0] is a gain of 1, since as words it would leave later taps no fraction.

    With a stated width and every bit of the output kept, the words may be meant as plain integers.
    """
    table, fixed = task.table, task.fixed
    is_scale_open = fixed.fraction_bits is None and table.file_fraction_bits is None
    is_integral = fixed.output_bits == "full" and "coefficient_bits" in fixed.given
    if not table.has_words or not is_scale_open or is_integral or fixed.coefficient_bits == "fewest":
        return task
    is_placeholder = np.abs(np.array(table.coefficients)).sum() == 1
    return replace(task, table=as_fractions(table, 0)) if is_placeholder else task


def quiet_words(block: Block, random: np.random.Generator) -> Iterator[list[int]]:
    (reload,) = block.reloads
    size = max(reload.range[1] // math.isqrt(4 * reload.words), 1)
    while True:
        yield random.integers(-size, size, reload.words, endpoint=True).tolist()


def extreme_words(block: Block) -> list[int]:
    return [block.reloads[0].range[0]] * block.reloads[0].words


def replacing_filter(built: Block, replacement: Replacement) -> Filter:
    """The spec's table, if it is a filter of the built one's rates."""
    table = replacement.table
    if not isinstance(table, Filter):
        raise InputError(f"only a FIR can be loaded into {replacement.folder}; give a spec with one [filter]")
    states_rate = table.coefficients is None or bool({"interpolate", "decimate"} & table.given)
    if states_rate and (table.interpolate, table.decimate) != built.rate_change:
        raise InputError(
            "{} has interpolate = {} and decimate = {}, ".format(replacement.folder, *built.rate_change)
            + "which a reload cannot change; give this spec the same"
        )
    return replace(table, ramp=None)


def refit_taps(built: FirBlock, replacement: Replacement) -> Refit:
    """The spec's table with the length and the formats that the built filter has."""
    table = replacing_filter(built, replacement)
    formats = {
        "coefficient_bits": built.coefficient_bits,
        "fraction_bits": built.coefficient_fraction_bits,
        "input_bits": built.input_bits,
    }
    if table.coefficients is None and table.taps == "fewest":
        table = replace(table, taps=len(built.coefficients), given=table.given | {"taps"})
    point = table.file_fraction_bits if replacement.fraction_bits is None else replacement.fraction_bits
    warnings: list[str] = []
    if table.has_words and point is None:
        point, warnings = _unstated_point(built, table.coefficients, width_key(table.where, "fraction_bits"))
    if table.has_words and point is not None and point != built.coefficient_fraction_bits:
        table = as_fractions(table, point)
    return Refit(replace(table, file_bits=None, file_fraction_bits=None), formats, warnings=warnings)


def _unstated_point(built: FirBlock, taps: Any, key: str) -> tuple[int, list[str]]:
    """Integers are the build's own words, unless that is absurd. Then they have the scale that `build` gives them."""
    raw, up = built.coefficient_fraction_bits, built.rate_change[0]
    gain, built_gain = peak_gain(taps), peak_gain(built.coefficients)
    own, parts = round(math.log2(gain / up)) if gain else raw, np.array(taps, dtype=complex).view(float)
    fit = signed_bits(int(parts.min()), int(parts.max())) <= built.coefficient_bits
    if own == raw or (fit and built_gain / 2**0.5 <= gain <= built_gain * 2**0.5):
        return raw, []
    taken, other = (raw, own) if fit and gain > _FAINTEST_WORDS * built_gain else (own, raw)
    return taken, [
        f"These integers state no scale, and are taken with {taken} fraction bits, for a peak gain of "
        f"{gain / up / 2**taken:.3g}. Set {key} = {taken} if that is meant, or "
        f"{other} for a gain of {gain / up / 2**other:.3g}."
    ]


def _words(built: FirBlock, replacement: Replacement, fitted: Words) -> tuple[Words, list[Section]]:
    folder, spare = replacement.folder, len(built.coefficients) - len(fitted.values)
    if spare < 0 or (spare % 2 and built.reload != "any"):
        raise InputError(
            f"the filter has {len(fitted.values)} taps, and {folder} has {len(built.coefficients)}; "
            f"give it as many, or fewer{'' if built.reload == 'any' else ' by an even number'}"
        )
    before = 0 if built.reload == "any" else spare // 2
    taps = (0,) * before + fitted.values + (0,) * (spare - before)
    words = tuple(taps[tap] for tap in built.reload_taps)
    if built.reloaded(words).coefficients != taps:
        raise InputError(
            f"{folder} holds only taps {_SHAPES[str(built.reload)]}, and these are of another shape; "
            'design them to that shape, or build again with symmetry = "none"'
        )
    return replace(fitted, values=words), []


RELOADING = Reloading[FirBlock](
    quiet_words=quiet_words,
    has_worst_input=True,
    extreme_words=extreme_words,
    refit=refit_taps,
    words=_words,
)
