"""The range of settings that a reloadable cascade is sized for, and the fade that it needs."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fir2hw import limits
from fir2hw.analysis.response import Floats, decibels
from fir2hw.errors import InputError
from fir2hw.kinds.iir.block import Biquad, IirBlock
from fir2hw.kinds.iir.changing.widening import ROWS_A_SECTION
from fir2hw.kinds.iir.network import Network
from fir2hw.kinds.iir.recipes import biquad_row, biquad_rows
from fir2hw.kinds.iir.table import WITH_GAIN, BiquadRecipe, Iir, ReloadRange
from fir2hw.spec.bands import show_frequency

_WORST_OVER_SINE = 4  # the state's room for the worst input, over that for a sine at the range's largest gain
_AUDIO_SPAN = 2400  # 48 kHz over 20 Hz
_LOWEST_TONE = 20.0  # Hz
_USUAL = ReloadRange()
_FADE_PERIODS = 1.6  # of the lowest band, at the usual largest Q
SLACK_DB = 0.01


def _recipes(table: Iir) -> tuple[BiquadRecipe, ...]:
    return table.biquads if isinstance(table.biquads, tuple) else ()


def _node_gains_db(ideal: Network) -> Floats:
    return decibels([sine for _, sine in ideal.node_gains()])


def settled_range(table: Iir, ideal: Network) -> ReloadRange:
    """The reload range, with each default widened as far as needed to hold the built filter."""
    stated, recipes = table.reload_range, _recipes(table)
    corners = [one.at for one in recipes] or [abs(np.log(p)) * table.rate / (2 * np.pi) for p in ideal.poles]
    gains = [*(abs(one.gain_db) for one in recipes), math.ceil(_node_gains_db(ideal).max() - SLACK_DB)]
    # A pole's Q is the size of its logarithm over twice the real part.
    qualities = [one.quality(table.rate) for one in recipes] or [
        abs(s / s.real) / 2 for s in np.log(ideal.poles)
    ]
    needed = {
        "lowest": min([table.rate / _AUDIO_SPAN, *map(float, corners)]),
        "max_q": max([stated.max_q, *map(float, qualities)]),
        "max_gain_db": max([stated.max_gain_db, *gains]),
    }
    return replace(stated, **{key: value for key, value in needed.items() if key not in stated.given})  # type: ignore[arg-type]


def extreme_settings(reach: ReloadRange, rate: float) -> Iterator[Network]:
    """The bands that are hardest to quantize. Several frequencies are tried, since one can round well by luck."""
    for step in (1, 1.03, 1.07):
        for gain in (reach.max_gain_db, -reach.max_gain_db):
            for shape, q in (("peak", reach.max_q), ("low-shelf", math.sqrt(0.5))):
                at = min((reach.lowest or 0) * step, 0.49 * rate)
                yield Network((biquad_row(BiquadRecipe(type=shape, at=at, q=q, gain_db=gain), rate)[None],))


def check_in_range(table: Iir, ideal: Network, reach: ReloadRange) -> None:
    def refuse(what: str, key: str, way: str) -> None:
        value = getattr(reach, key)
        shown = show_frequency(value, table.rate) if key == "lowest" else f"{value:g}"
        raise InputError(
            f"{what}, outside the reloadable filter's range of {key} = {shown}; {way}, or build with a wider "
            f"{table.where}.reload_range"
        )

    for one in _recipes(table):
        if one.at < (reach.lowest or 0):
            refuse(f"{one.where} is at {show_frequency(one.at, table.rate)}", "lowest", "raise it")
        if one.quality(table.rate) > reach.max_q:
            refuse(f"{one.where} has a Q of {one.quality(table.rate):g}", "max_q", "lower it")
        if abs(one.gain_db) > reach.max_gain_db:
            refuse(f"{one.where} has a gain of {one.gain_db:g} dB", "max_gain_db", "reduce it")
    gains = _node_gains_db(ideal)
    if gains.max() > reach.max_gain_db + SLACK_DB:
        what = f"the gain after section {gains.argmax() + 1} reaches {gains.max():+.2f} dB"
        refuse(what, "max_gain_db", "lower preamp_db" if table.biquads else "scale the filter down")
    if not table.biquads and "lowest" in table.reload_range.given:
        slowest = max(network.radius for network in extreme_settings(reach, table.rate))
        if ideal.radius > slowest:
            refuse(
                f"a pole has a radius of {ideal.radius:.8g}, past {slowest:.8g}",
                "lowest",
                "move it from the circle",
            )


def equalizer_rows(table: Iir, reach: ReloadRange) -> Floats:
    """The bands' sections, then one that only sets the level.

    That one has no memory and nothing follows it, so a change of preamp_db does nothing else. A filter that never
    changes a level goes without it, as does a reload that needs all of a build's sections for its bands.
    """
    recipes = _recipes(table)
    has_level = "preamp_db" in table.given or any(one.type in WITH_GAIN for one in recipes)
    spare = (table.built_sections or len(recipes) + has_level) - len(recipes)
    if spare <= 0:
        return biquad_rows(table)
    bands = biquad_rows(replace(table, preamp_db=0.0))
    # Bands that together pass the range are turned down before them, by an amount that only they decide.
    excess_db = max(float(_node_gains_db(Network((bands,))).max()) - reach.max_gain_db - SLACK_DB, 0.0)
    rows = np.vstack([bands, np.tile([1.0, 0, 0, 1, 0, 0], (spare, 1))])
    rows[0, :3] *= 10 ** (-excess_db / 20)
    rows[-1, 0] = 10 ** ((table.preamp_db + excess_db) / 20)
    return rows


def one_db_steps(table: Iir, reach: ReloadRange) -> Iterator[Floats]:
    """The sections with one band's gain raised by 1 dB, for each band that has a gain."""
    recipes = _recipes(table)
    for changed in (one for one in recipes if one.type in WITH_GAIN):
        raised = tuple(replace(one, gain_db=one.gain_db + (one is changed)) for one in recipes)
        yield equalizer_rows(replace(table, biquads=raised), reach)


def room_bits(reach: ReloadRange) -> int:
    """The state's bits above the input's."""
    return math.ceil(math.log2(_WORST_OVER_SINE * 10 ** (reach.max_gain_db / 20)))


def default_ramp(table: Iir, reach: ReloadRange, sections: int) -> int:
    """The samples that the lowest and narrowest band needs, as a power of two, which is the cheapest.

    Where a low rate has put the default of `lowest` far below any band, the fade is not made longer for that.
    """
    lowest = reach.lowest or 0
    if "lowest" not in table.reload_range.given:
        lowest = max(
            lowest, min(_LOWEST_TONE, *(one.at for one in _recipes(table))) if table.rate != 2 else 0
        )
    periods = _FADE_PERIODS * max(reach.max_q / _USUAL.max_q, 1)
    least = (ROWS_A_SECTION * sections).bit_length()
    return min(1 << max(round(math.log2(periods * table.rate / lowest)), least), limits.RAMP)


def flat_words(block: IirBlock, section: Biquad) -> list[int]:
    """The words whose zeros cancel this section's poles. A fade to them leaves the poles where they are."""
    return [*section.denominator(block.fraction_bits), section.a1, section.a2]
