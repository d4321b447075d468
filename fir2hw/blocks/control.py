"""Controls: the words that may be changed while a pipeline runs."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Control:
    """A signed word of `bits` bits. It stands for word * scale, in `unit`.

    `name` is unique in its pipeline, and names the port and ends the C function's name.
    """

    name: str
    bits: int
    scale: float
    built: int  # the word after a reset
    unit: str = ""  # such as "Hz"; empty for a plain ratio
    meaning: str = ""  # a few words for a comment, such as "the gain"
    limits: tuple[int, int] | None = None  # if set, C and hardware clamp the word to this range
    is_choice: bool = False  # True if each word selects its own table, so verification must try them all
    is_power_of_two: bool = False  # True if C and hardware round the word down to a power of two
    is_phase_step: bool = False  # True if the word is added to an oscillator's phase after each sample

    @property
    def range(self) -> tuple[int, int]:
        return self.limits or signed_range(self.bits)

    def held(self, word: int) -> int:
        """The word that C and hardware use when they are given this one."""
        word = min(max(word, self.range[0]), self.range[1])
        return 1 << word.bit_length() - 1 if self.is_power_of_two else word

    def checked(self, word: Any) -> int:
        low, high = self.range
        if not isinstance(word, numbers.Integral) or isinstance(word, bool):
            raise InputError(
                f"the control {self.name} takes an integer word, not {word!r}; pass round(value / {self.scale!r})"
            )
        if not low <= int(word) <= high:
            raise InputError(f"the word {word} does not fit the control {self.name}; use {low} to {high}")
        if (below := self.held(int(word))) != word:
            raise InputError(
                f"the control {self.name} takes a power of two, not {word}; use {below} or {2 * below}"
            )
        return int(word)

    def word_for(self, value: float) -> int:
        """The nearest word to a value in the engineer's unit. A tie goes away from zero, as in the C's macro."""
        low, high = self.range
        steps = value / self.scale
        if not low - 0.5 < steps < high + 0.5:
            reach = f"{low * self.scale:.8g} to {high * self.scale:.8g} {self.unit}".rstrip()
            raise InputError(f"{value:g} is out of the range of the control {self.name}; use {reach}")
        return self.checked(int(math.copysign(math.floor(abs(steps) + 0.5), steps)))

    def fields(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "bits": self.bits,
            "scale": self.scale,
            "unit": self.unit,
            "word": self.built,
        } | ({"range": list(self.limits)} if self.limits else {})


@dataclass(frozen=True)
class NamedReload:
    """The reloadable taps of one stage of a pipeline, whose ports and C function carry that stage's name."""

    name: str
    words: int
    bits: int

    @property
    def address_bits(self) -> int:
        return max((self.words - 1).bit_length(), 1)

    @property
    def stem(self) -> str:
        """Its ports are STEM_write, STEM_address, STEM_data and STEM_commit."""
        return f"{self.name}_coef"
