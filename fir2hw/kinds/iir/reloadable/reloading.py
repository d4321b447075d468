"""The words that reload a built cascade of biquads: for verifying it, and from another spec."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.emit.biquads import Biquads
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.iir.network import network_of
from fir2hw.kinds.iir.reloadable.block import ReloadableIirBlock
from fir2hw.kinds.iir.reloadable.settings import show_transient, transient
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.interface import Refit, Reloading, Replacement
from fir2hw.report.document import Section, Text
from fir2hw.spec.bands import show_frequency


def _quiet_words(block: ReloadableIirBlock, random: np.random.Generator) -> Iterator[list[int]]:
    """Stable sections that exercise every word."""
    count, one = len(block.sections), 1 << block.fraction_bits
    while True:
        radius, angle = random.uniform(0.2, 0.8, count), random.uniform(0.5, 2.6, count)
        rows = [*random.uniform(-0.7, 0.7, (3, count)), -2 * radius * np.cos(angle), radius**2]
        words = np.clip(np.rint(np.array(rows).T.ravel() * one), *signed_range(block.coefficient_bits))
        yield words.astype(np.int64).tolist()


def _extreme_words(block: ReloadableIirBlock) -> list[int]:
    low, high = signed_range(block.coefficient_bits)
    return [low, low, low, high, high] * len(block.sections)


def _refit(built: ReloadableIirBlock, replacement: Replacement) -> Refit:
    """The spec's table with the formats and the range that the built filter has."""
    table, folder, rate = replacement.table, replacement.folder, replacement.built_rate
    if not isinstance(table, Iir):
        raise InputError(f"only biquads can be loaded into {folder}; give a spec with one [iir]")
    if replacement.sample_rate != rate and table.source != "sections":
        raise InputError(
            f"{folder} runs at a sample_rate of {show_frequency(rate, rate)}; give this spec the same"
        )
    formats = {
        "coefficient_bits": built.coefficient_bits,
        "fraction_bits": built.fraction_bits,
        "input_bits": min(built.input_bits, 32),
        "output_bits": min(built.output_bits, 32),
    }
    table = replace(table, reload_range=built.range, rate=rate, built_sections=len(built.sections))
    return Refit(table, formats, is_reloadable=True)


def _words(
    built: ReloadableIirBlock, replacement: Replacement, fitted: Biquads
) -> tuple[Words, list[Section]]:
    """Sections that the spec does not need pass the signal through."""
    spare = len(built.sections) - len(fitted.rows)
    if spare < 0:
        raise InputError(
            f"the filter has {len(fitted.rows)} sections, and {replacement.folder} has {len(built.sections)}; "
            "give it as many or fewer, or build again from this spec"
        )
    rows = np.ldexp(np.delete(fitted.rows, 3, axis=1), built.fraction_bits).astype(np.int64)
    values = rows.ravel().tolist() + [1 << built.fraction_bits, 0, 0, 0, 0] * spare
    change = transient(*(network_of(one).branches[0] for one in (built, built.reloaded(values))))
    text = Text(
        f"The transient from the built set to this one: {show_transient(change, replacement.sample_rate)}."
    )
    words = Words(
        name=fitted.name,
        values=tuple(values),
        bits=built.coefficient_bits,
        fraction_bits=built.fraction_bits,
        sample_bits=built.input_bits,
    )
    return words, [Section("The change", [text, *_folded_level(built, replacement)], brief=True)]


def _folded_level(built: ReloadableIirBlock, replacement: Replacement) -> list[Text]:
    table, folder = replacement.table, replacement.folder
    assert isinstance(table, Iir)
    if not table.preamp_db or len(table.biquads or ()) < len(built.sections):
        return []
    why = f"The bands take all of {folder}'s sections, so preamp_db is part of the first, and changing it can thump"
    return [Text(f"{why}; build again from this spec, which gives the level a section of its own.", "bad")]


RELOADING = Reloading(quiet_words=_quiet_words, extreme_words=_extreme_words, refit=_refit, words=_words)
