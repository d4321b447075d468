"""Registers: the one way to change anything while a pipeline runs."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.errors import InputError


class Effect(Enum):
    """When new words take effect."""

    WRITE = "write"  # from the next input after the write. The word travels with the samples to its block.
    INPUT = "input"  # from the next input after a commit, which travels in the same way
    OUTPUT = "output"  # in builds of releases before 0.3: from the next output that is started after a commit
    BATCH = "batch"  # from the results of the batch of inputs that the block is gathering at a commit


@dataclass(frozen=True, kw_only=True)
class Register:
    """Signed words of `bits` bits. Each stands for word * scale, in `unit`.

    A control is a register of one word that acts when it is written. A reload is one whose words are written one by
    one, and then committed together. `name` is unique in its pipeline, and names the ports and the C function.
    """

    name: str
    bits: int
    built: tuple[int, ...]  # the words after a reset
    effect: Effect = Effect.WRITE
    meaning: str  # a few words for a comment, such as "the gain"
    layout: str = ""  # a sentence that says what each word of a reload sets
    scale: float = 1.0
    unit: str = ""  # such as "Hz"; empty for a plain ratio
    limits: tuple[int, int] | None = None  # if set, C and hardware clamp the word to this range
    choices: tuple[int, ...] = ()  # if set, C and hardware then round the word down to one of these
    # Words that verification must set in turn, each with the samples to hold it for; 0 is for every phase of output.
    tour: tuple[tuple[int, int], ...] = ()
    ramp: int = 0  # the block's input samples over which a change fades in
    # If the block has only a share of a reload: the address of its first word, and the words of the whole.
    offset: int = 0
    total: int = 0

    @property
    def words(self) -> int:
        return len(self.built)

    @property
    def is_control(self) -> bool:
        return self.effect is Effect.WRITE

    @property
    def stage(self) -> str:
        """The stage that a reload is named after; empty for a lone filter's."""
        return self.name.removesuffix(reload_name("")).removesuffix("_")

    @property
    def function(self) -> str:
        """The end of the C function's name."""
        if self.is_control:
            return f"set_{self.name}"
        return f"reload_{self.stage}" if self.stage else "reload"

    @property
    def address_bits(self) -> int:
        return max(((self.total or self.words) - 1).bit_length(), 1)

    @property
    def data_port(self) -> str:
        return self.name if self.is_control else f"{self.name}_data"

    @property
    def ports(self) -> dict[str, int | None]:
        """The module's inputs for it, with their widths. A width of None is a single wire."""
        if self.is_control:
            return {self.name: self.bits, f"{self.name}_write": None}
        widths = {"write": None, "address": self.address_bits, "data": self.bits, "commit": None}
        return {f"{self.name}_{port}": width for port, width in widths.items()}

    @property
    def range(self) -> tuple[int, int]:
        return self.limits or signed_range(self.bits)

    def held(self, word: int) -> int:
        """The word that C and hardware use when they are given this one."""
        word = min(max(word, self.range[0]), self.range[1])
        return max((choice for choice in self.choices if choice <= word), default=word)

    def checked(self, word: Any) -> int:
        (low, high), title = self.range, f"the control {self.name}" if self.is_control else "the reload"
        if not isinstance(word, numbers.Integral) or isinstance(word, bool):
            raise InputError(
                f"{title} takes an integer word, not {word!r}; pass round(value / {self.scale!r})"
            )
        if not low <= int(word) <= high:
            raise InputError(f"the word {word} does not fit {title}; use {low} to {high}")
        if (below := self.held(int(word))) != word:
            above = min(choice for choice in self.choices if choice > below)
            raise InputError(f"{title} cannot be {word}; use {below} or {above}")
        return int(word)

    def checked_words(self, words: Sequence[Any]) -> list[int]:
        """The words of a reload. They may be whole floats, as numpy reads them from text."""
        if len(words) != self.words:
            raise InputError(f"a reload takes {self.words} signed words of {self.bits} bits")
        for word in (word for word in words if not isinstance(word, numbers.Real) or word % 1):
            raise InputError(f"a reload takes integer words, not {word}; make them with `export --reload`")
        return [self.checked(int(word)) for word in words]

    def word_for(self, value: float) -> int:
        """The nearest word to a value in the engineer's unit. A tie goes away from zero, as in the C's macro."""
        low, high = self.range
        steps = value / self.scale
        if not low - 0.5 < steps < high + 0.5:
            reach = f"{low * self.scale:.8g} to {high * self.scale:.8g} {self.unit}".rstrip()
            raise InputError(f"{value:g} is out of the range of the control {self.name}; use {reach}")
        return self.checked(int(math.copysign(math.floor(abs(steps) + 0.5), steps)))

    def fields(self) -> dict[str, Any]:
        """A control's entry in the manifest."""
        return {
            "name": self.name,
            "bits": self.bits,
            "scale": self.scale,
            "unit": self.unit,
            "word": self.built[0],
        } | ({"range": list(self.limits)} if self.limits else {})


def set_choice(name: str, sets: int, ramp: int = 0, meaning: str = "the number of the set") -> Register:
    """The control that chooses among fixed sets of words."""
    tour = tuple((word, 0) for word in [*range(sets), 0])
    return Register(
        name=name,
        bits=signed_bits(0, sets - 1),
        built=(0,),
        meaning=meaning,
        limits=(0, sets - 1),
        tour=tour,
        ramp=ramp,
    )


def reload_name(stage: str) -> str:
    """The register that holds the coefficients of a named stage, or of a lone filter if the name is empty."""
    return f"{stage}_coef" if stage else "coef"
