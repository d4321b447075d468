"""The block of a cascade whose words change while it runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain, repeat
from typing import Any, Self

import numpy as np

from fir2hw import limits
from fir2hw.arithmetic.fixed import Samples, signed_bits
from fir2hw.blocks.base import Stream
from fir2hw.blocks.beats import Beats, one_of_each_channel
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.ramp import Ramp
from fir2hw.blocks.register import Effect, Register, reload_name, set_choice
from fir2hw.blocks.steady import Centred
from fir2hw.kinds.iir.block import SUM_BITS, Biquad, IirBlock, IirStream
from fir2hw.kinds.iir.changing.course import Course
from fir2hw.kinds.iir.changing.widening import ROWS_A_SECTION
from fir2hw.kinds.iir.table import ReloadRange
from fir2hw.kinds.iir.terms import title_of
from fir2hw.spec.tables import Table
from fir2hw.spec.values import Frequency

_SAME_DC_GAIN = 0.005  # sets that were designed with one gain at DC differ by less once they are rounded


@dataclass(frozen=True, kw_only=True)
class ChangingIirBlock(IirBlock):
    """One branch, in which every section keeps its remainder. It has either a `range` for reloads, or `sets`.

    With a `ramp`, the words take a step towards the new ones as each row of channels begins. Stable sections form a
    triangle in a1 and a2, so a line between two stays inside it. The rounded words do too: each edge is a sum or a
    difference of a1 and a2, which is at least 1 from its limit, and which two roundings move by less than 1.
    """

    range: ReloadRange | None = None  # the settings that its widths are for
    sets: tuple[tuple[int, ...], ...] = ()
    stage_name: str = ""  # empty for a lone filter
    ramp: int = 0  # samples
    widens: bool = False  # if True, a band that moves far takes several laps; see widening.py
    rate: float | None = None  # of its input; builds of releases before 0.3 have the pipeline's
    is_equalizer: bool = False  # if True, each section is one band

    @classmethod
    def of(cls, block: IirBlock, **own: Any) -> Self:
        return cls(**{field.name: getattr(block, field.name) for field in fields(IirBlock)}, **own)

    @property
    def title(self) -> str:
        return (
            f"switched {title_of(self)}, in {len(self.sets)} sets"
            if self.sets
            else f"reloadable {title_of(self)}"
        )

    @property
    def words(self) -> list[int]:
        return [word for section in self.sections for word in section.coefficients]

    @property
    def words_a_section(self) -> int:
        return len(self.sections[0].coefficients)

    @property
    def beats(self) -> Beats:
        return one_of_each_channel("a recursive filter with a ramp") if self.ramp else super().beats

    @property
    def idle_words(self) -> list[int]:
        """Those of a section that passes the signal."""
        return [1 << self.fraction_bits, *[0] * (self.words_a_section - 1)]

    @property
    def fade(self) -> Ramp | None:
        """Its steps are even, since low poles would turn any jitter of the weight into a rumble."""
        return Ramp.even(self.ramp) if self.ramp else None

    @property
    def can_widen(self) -> bool:
        """The damper is a biquad whose words must fit, and each lap must be a whole number of rows."""
        is_long = self.ramp > ROWS_A_SECTION * len(self.sections) and self.ramp.bit_count() == 1
        return (
            is_long and self.stride == 1 and self.coefficient_bits > self.fraction_bits + 1 and not self.sets
        )

    def course(self, start: Samples, goal: Samples) -> Course | None:
        point = self.fraction_bits if self.widens else None
        return Course(self.fade, start, goal, point) if self.fade else None

    @property
    def every_set(self) -> list[Self]:
        return [self.reloaded(words) for words in self.sets] or [self]

    @property
    def registers(self) -> tuple[Register, ...]:
        if self.sets:
            name = f"{self.stage_name}_set" if self.stage_name else "set"
            return (set_choice(name, len(self.sets), self.ramp, "the number of the set of sections"),)
        coefficients = Register(
            name=reload_name(self.stage_name),
            bits=self.coefficient_bits,
            built=tuple(self.words),
            effect=Effect.INPUT,
            ramp=2 * self.ramp if self.widens else self.ramp,  # with room for a few laps
            meaning="the coefficients",
            layout=f"The words are {self.listed_words} of each section in turn, over 2^{self.fraction_bits}, where "
            f"{' and '.join(self.sections[0].names[-2:])} are subtracted.",
            scale=2.0**-self.fraction_bits,
        )
        return (coefficients,)

    @property
    def sum_bits(self) -> int:
        """Enough for the products of any words, unless that passes the width at which sums wrap."""
        growth = self.words_a_section.bit_length() - 1
        return min(max(self.coefficient_bits, self.fraction_bits) + growth + self.state_bits, SUM_BITS)

    def reloaded(self, words: Sequence[int]) -> Self:
        size = self.words_a_section
        sections = (Biquad.of(words[start : start + size], True) for start in range(0, len(words), size))
        return replace(self, branches=(tuple(sections),))

    def steady_form(self) -> Centred | None:
        """The gain at DC that is added back must be one that no change alters."""
        keeps_gain = all(abs(one.dc_gain - self.dc_gain) < _SAME_DC_GAIN for one in self.every_set)
        return super().steady_form() if self.sets and keeps_gain else None

    def stream(self) -> Stream:
        return _ChangingStream(self.as_real())

    def fields(self) -> dict[str, Any]:
        own = {
            "reload_range": self.range and {key: getattr(self.range, key) for key in Table(ReloadRange).keys},
            "sets": [list(words) for words in self.sets],
            "stage_name": self.stage_name,
            "ramp": self.ramp,
            "widens": self.widens,
            "input_rate": self.rate,
            "is_equalizer": self.is_equalizer,
        }
        return super().fields() | {key: value for key, value in own.items() if value}


class _ChangingStream(IirStream):
    """A change before the first input acts at once, since there is no signal for it to disturb."""

    def __init__(self, block: ChangingIirBlock) -> None:
        super().__init__(block)
        self._sets, self._fade, self._course_between = block.sets, block.fade, block.course
        self._to = np.array(block.words, dtype=np.int64)
        self._course: Course | None = None  # of the latest fade
        self._first_row = 0
        self._set_in_use = 0
        self._waiting: Sequence[int] | None = None

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        self._waiting = tuple(words)
        if register.is_control:
            self._waiting = None if words[0] == self._set_in_use else self._sets[words[0]]

    def push(self, samples: Samples) -> Samples:
        rest_of_row = -self._taken % self._block.channels if self._fade else 0
        if self._waiting is None or len(samples) <= rest_of_row:
            return super().push(samples)
        earlier = super().push(samples[:rest_of_row])
        row, wanted = self._taken // self._block.channels, np.array(self._waiting, dtype=np.int64)
        last = self._course.words_at(np.array([row - 1 - self._first_row]))[0] if self._course else self._to
        self._course = self._course_between(last, wanted) if row else None
        self._to, self._first_row, self._waiting = wanted, row, None
        self._set_in_use = next(iter(self.words.values()), 0)
        return np.concatenate([earlier, super().push(samples[rest_of_row:])])

    def _coefficients(self, index: int, section: Biquad, rows: Samples) -> Iterable[Sequence[int]]:
        size = len(section.coefficients)
        own = slice(size * index, size * (index + 1))
        settled = repeat(self._to[own].tolist())
        if not self._course:
            return settled
        rows = rows - self._first_row
        return chain(self._course.words_at(rows[rows < self._course.length], own).tolist(), settled)


def with_stored_changes(block: IirBlock, fields: Fields) -> IirBlock:
    """The block as it is, if the manifest says that nothing in it changes."""
    values, own = fields.values, dict[str, Any]()
    if "reload_range" in values:
        own["range"] = Table(ReloadRange).read(values["reload_range"], "reload_range")
    elif "sets" in values:
        own["sets"] = fields.rows(
            "sets", limits.SETS, len(ChangingIirBlock.of(block).words), block.coefficient_bits
        )
    else:
        return block
    found = ChangingIirBlock.of(
        block,
        **own,
        stage_name=fields.name("stage_name") if "stage_name" in values else "",
        ramp=fields.integer("ramp", 2, limits.RAMP) if "ramp" in values else 0,
        rate=Frequency(positive=True).read(values["input_rate"], "input_rate")
        if "input_rate" in values
        else None,
        is_equalizer="is_equalizer" in values,
        widens="widens" in values,
    )
    if found.widens and not found.can_widen:
        fields.refuse("widens", "absent, since it needs reloadable biquads with their default ramp")
    if found.reloaded(found.words) != found or signed_bits(*found.words) > found.coefficient_bits:
        fields.refuse("branches", "one cascade of words that fit, in which every section keeps its remainder")
    sections = [section for one in found.every_set for section in one.sections]
    if found.every_set[0] != found or not all(one.is_stable(found.fraction_bits) for one in sections):
        fields.refuse("sets", "the words of stable sections, of which the first are those of branches")
    return found
