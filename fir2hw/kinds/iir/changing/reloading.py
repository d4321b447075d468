"""The words that reload a built cascade of biquads: for verifying it, and from another spec."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.emit.biquads import Biquads
from fir2hw.emit.coefficients import Words
from fir2hw.errors import InputError
from fir2hw.kinds.iir.changing.bands_c import bands_files
from fir2hw.kinds.iir.changing.block import ChangingIirBlock
from fir2hw.kinds.iir.changing.settings import flat_words
from fir2hw.kinds.iir.changing.transient import MOST_OVERSHOOT_DB, transient
from fir2hw.kinds.iir.network import network_of
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.interface import Refit, Reloading, Replacement
from fir2hw.report.document import Section, Text
from fir2hw.spec.bands import show_frequency
from fir2hw.spec.values import Time


def _quiet_words(block: ChangingIirBlock, random: np.random.Generator) -> Iterator[list[int]]:
    """Stable sections that exercise every word.

    Where moving the poles takes laps, every other set keeps them, so that its fade comes to an end within the case.
    """
    count, one = len(block.sections), 1 << block.fraction_bits
    for moves in cycle((True, not block.widens)):
        if moves:
            radius, angle = random.uniform(0.2, 0.8, count), random.uniform(0.5, 2.6, count)
        rows = [
            *random.uniform(-0.7, 0.7, (2 * block.stride + 1, count)) / block.stride**0.5,
            -2 * radius * np.cos(angle),
            radius**2,
        ]
        words = np.clip(np.rint(np.array(rows).T.ravel() * one), *signed_range(block.coefficient_bits))
        yield words.astype(np.int64).tolist()


def _extreme_words(block: ChangingIirBlock) -> list[int]:
    low, high = signed_range(block.coefficient_bits)
    return [*[low] * (2 * block.stride + 1), high, high] * len(block.sections)


def _refit(built: ChangingIirBlock, replacement: Replacement) -> Refit:
    """The spec's table with the formats and the range that the built filter has."""
    table, folder, rate = replacement.table, replacement.folder, built.rate or replacement.built_rate
    if not isinstance(table, Iir) or table.sets:
        raise InputError(f"only biquads can be loaded into {folder}; give a spec with one [iir], and no sets")
    if not np.isclose(replacement.sample_rate, rate, rtol=1e-12) and table.source != "sections":
        raise InputError(
            f"the filter in {folder} runs at a sample_rate of {show_frequency(rate, rate)}; give this spec the same"
        )
    formats = {
        "coefficient_bits": built.coefficient_bits,
        "fraction_bits": built.fraction_bits,
        "input_bits": min(built.input_bits, 32),
        "output_bits": min(built.output_bits, 32),
    }
    assert built.range
    ramp = Time(
        built.ramp / (1 if replacement.sample_rate == 2 else replacement.sample_rate), False, built.ramp
    )
    table = replace(
        table,
        reload_range=built.range,
        ramp=ramp,
        rate=rate,
        built_sections=len(built.sections),
        built_stride=built.stride,
    )
    return Refit(table, formats, is_reloadable=True)


def _words(
    built: ChangingIirBlock, replacement: Replacement, fitted: Biquads | Words
) -> tuple[Words, list[Section]]:
    """Sections that the spec does not need pass the signal through."""
    if isinstance(fitted, Biquads):
        rows = np.ldexp(np.delete(fitted.rows, 3, axis=1), built.fraction_bits).astype(np.int64)
    else:
        rows = np.reshape(fitted.values, (-1, built.words_a_section))
    spare = len(built.sections) - len(rows)
    if spare < 0:
        raise InputError(
            f"the filter has {len(rows)} sections, and {replacement.folder} has {len(built.sections)}; "
            "give it as many or fewer, or build again from this spec"
        )
    idle, values = built.idle_words, list[int]()
    for row, section in zip(rows.tolist() + [idle] * spare, built.sections, strict=True):
        values += flat_words(built, section) if row == idle and built.ramp else row
    words = Words(
        name=fitted.name,
        values=tuple(values),
        bits=built.coefficient_bits,
        fraction_bits=built.fraction_bits,
        sample_bits=built.input_bits,
    )
    return words, [
        Section(
            "The change",
            [*_transient(built, values, replacement), *_folded_level(built, replacement)],
            brief=True,
        )
    ]


def _transient(built: ChangingIirBlock, words: list[int], replacement: Replacement) -> list[Text]:
    before, after = (network_of(one).branches[0] for one in (built, built.reloaded(words)))
    change = transient(before, after, built)
    texts = [Text(f"The transient from the built set to this one: {change.shown(replacement.sample_rate)}.")]
    if built.ramp and change.overshoot_db > MOST_OVERSHOOT_DB:
        way_out = "Change one band at a time, and in smaller steps"
        texts.append(Text(f"This change can thump in spite of the fade. {way_out}.", "bad"))
    return texts


def _folded_level(built: ChangingIirBlock, replacement: Replacement) -> list[Text]:
    table, folder = replacement.table, replacement.folder
    assert isinstance(table, Iir)
    if not table.preamp_db or len(table.biquads or ()) < len(built.sections):
        return []
    why = f"The bands take all of {folder}'s sections, so preamp_db is part of the first, and changing it can thump"
    return [Text(f"{why}; build again from this spec, which gives the level a section of its own.", "bad")]


RELOADING = Reloading(
    quiet_words=_quiet_words, extreme_words=_extreme_words, refit=_refit, words=_words, c_files=bands_files
)
