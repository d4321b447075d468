"""The words that reload a built FIR: for verifying it, and from another spec."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.blocks.base import Block
from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Refit, Reloading, Replacement
from fir2hw.report.document import Section
from fir2hw.spec.fir import Filter

_SHAPES = {
    "even": "of even symmetry",
    "odd": "of odd symmetry",
    "half-band": "of a half-band with its centre tap",
}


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
    elif table.coefficients is not None and not isinstance(table.coefficients, str):
        taps, scale = table.coefficients, table.file_fraction_bits
        if scale not in (None, built.coefficient_fraction_bits) and all(isinstance(tap, int) for tap in taps):
            taps = tuple(tap / 2.0 ** (scale or 0) for tap in taps)
        table = replace(table, coefficients=taps, file_bits=None, file_fraction_bits=None)
    return Refit(table, formats)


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
