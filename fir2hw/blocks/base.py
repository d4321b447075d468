"""What every kind of block has in common."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks import arrays
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.errors import InputError

if TYPE_CHECKING:
    from fir2hw.blocks.steady import Centred, Primed


Change = tuple[int, str, int]  # after this many input integers, this control is set to this word
# A build asks for the same few formats many thousands of times.
_shared_format = lru_cache(maxsize=256, typed=True)(Format)


class Stream(ABC):
    """The state of a block as it processes one signal, starting from a zero history.

    Samples are flat and interleaved, exactly as the generated C takes and gives them. Any split of a signal into pushes
    gives the same outputs.
    """

    def __init__(self, registers: tuple[Register, ...] = ()) -> None:
        self.clipped = 0  # samples that saturated or wrapped so far
        self.exponents: list[int] = []  # one for each frame of the latest push, if the block has frames
        self.registers = {register.name: register for register in registers}
        self.words = {register.name: register.built[0] for register in registers if register.is_control}

    @abstractmethod
    def push(self, samples: Samples) -> Samples:
        """The outputs that these samples produce. The samples must fit the input's width."""

    def push_all(self, streams: Sequence[Samples]) -> Samples:
        """The same, given the samples of each of the block's sources."""
        return self.push(np.column_stack(streams) if streams[1:] else streams[0])

    def write(self, register: Register, words: Sequence[int]) -> None:
        """Take a register's new words, which are known to fit. `self.words` holds each control's."""
        if register.is_control:
            self.words[register.name] = words[0]

    def set(self, control: str, word: int) -> None:
        """Change a control. The change applies to every output that a later input produces."""
        if control not in self.words:
            known = f"the controls are {', '.join(self.words)}" if self.words else "this block has none"
            raise InputError(f"there is no control {control!r}; {known}")
        self.write(self.registers[control], [self.registers[control].checked(word)])

    def reload(self, words: Sequence[int], stage: str | None = None) -> None:
        """Replace coefficients from the next input on, and keep the history. `stage` picks one of several reloads."""
        known: dict[Any, Register] = {one.stage: one for one in self.registers.values() if not one.is_control}
        if (register := known.get(next(iter(known)) if stage is None and len(known) == 1 else stage)) is None:
            choice = (
                f"pass the stage's name, one of {', '.join(known)}" if known else "nothing here is reloadable"
            )
            raise InputError(f"cannot reload{'' if stage is None else f' {stage!r}'}: {choice}")
        self.write(register, register.checked_words(words))


class OuterStream(Stream):
    """A stream around another, whose registers it shares."""

    def __init__(self, inner: Stream, registers: tuple[Register, ...]) -> None:
        super().__init__(registers)
        self._inner = inner

    def write(self, register: Register, words: Sequence[int]) -> None:
        super().write(register, words)
        self._inner.write(register, words)


@dataclass(frozen=True, kw_only=True)
class Block(ABC):
    """An immutable description in integers, and the bit-true model of the generated code."""

    as_html: ClassVar[Callable[["Block"], str] | None] = (
        None  # for a notebook; the layers that can plot set it
    )

    gathers_in_place: ClassVar[bool] = (
        False  # True if its C leaves each frame in its state for the next block
    )
    takes_frames: ClassVar[bool] = (
        False  # True if its C takes one whole frame a call, though it keeps a state
    )
    changes_late: ClassVar[bool] = (
        False  # True if a row has the words of its last input, and not of its first
    )
    keeps_words: ClassVar[bool] = False  # True if it only moves its input's words, whatever they encode
    # True if its hardware, where it keeps the rate, gives each input's output a fixed number of clocks after it.
    has_fixed_latency: ClassVar[bool] = False

    name: str
    input_bits: int
    output_bits: int
    channels: int = 1
    is_complex: bool = False  # of the input
    input_headroom: int = 0  # the input's bits above the pipeline's full scale
    crossfade: int = 0  # the input's samples or frames over which a change fades in; see crossfade.py

    @property
    @abstractmethod
    def kind(self) -> str:
        """The kind, as the manifest names it."""

    @property
    def input(self) -> Format:
        return _shared_format(
            bits=self.input_bits,
            fraction_bits=self.input_bits - 1 - self.input_headroom,
            is_complex=self.is_complex,
            channels=self.channels,
        )

    @property
    @abstractmethod
    def output(self) -> Format: ...

    @property
    def principal(self) -> "Block":
        """The block whose coefficients, size and so on count as this one's."""
        return self

    @property
    def rate_change(self) -> tuple[int, int]:
        """The output's rate over the input's, as (interpolate, decimate)."""
        return 1, 1

    @property
    def fastest_rate_change(self) -> tuple[int, int]:
        """The rate change at the setting that gives the most outputs. Buffers and hardware are sized for it."""
        return self.rate_change

    @property
    def least_interpolation(self) -> int:
        """If not 0, the block interpolates by a control. Its output's rate then stays, and its input's follows."""
        return 0

    @property
    def sample_ratio(self) -> Fraction:
        """A channel's output samples for each of its input samples."""
        return Fraction(*self.rate_change)

    @property
    def bank_size(self) -> int:
        """How many signals in time it splits each channel's band into. They share the rate that it gives."""
        return 1

    @property
    def word_ratio(self) -> Fraction:
        """Output integers for each input integer."""
        return self.sample_ratio * self.output.columns / self.input.columns

    @property
    def first_due(self) -> int:
        """The input integers that the first output needs."""
        return bisect_left(range(2**60), 1, key=self.outputs_due)

    @property
    def beats(self) -> Beats:
        """The beats that its hardware can take. It gets a gearbox where it is given others."""
        return Beats()

    @property
    def beat_growth(self) -> int:
        """How many times as many samples its hardware gives in a beat as it takes, before a transform."""
        return 1

    @property
    def has_short_period(self) -> bool:
        """False if the block's phases may repeat too slowly for any test or analysis to cover them all."""
        return True

    @property
    def rate_control(self) -> str | None:
        """The control that sets by how much the rate changes, if the block has one."""
        return None

    @property
    def frame_control(self) -> str | None:
        """The control whose word is the length of the next frame, if the block has one."""
        return None

    @property
    def timing_control(self) -> str | None:
        """The control that changes when outputs are due, if the block has one."""
        return self.rate_control or self.frame_control

    @property
    def keeps_state(self) -> bool:
        """False for a transform that processes each frame independently."""
        return True

    @property
    def may_fill_frame(self) -> bool:
        """Whether zeros may complete its last frame of input when a signal ends."""
        return True

    @property
    def is_called_by_frame(self) -> bool:
        return (self.takes_frames or not self.keeps_state) and not self.crossfade

    @property
    def batch(self) -> int:
        """The samples of a channel that it works on together, if its stream has no frames."""
        return 1

    @property
    def lead(self) -> int:
        """How many more samples the first frame needs than each later one; negative if it needs fewer."""
        return 0

    @property
    def earlier_samples(self) -> int:
        """How many samples from before a frame's new ones its outputs depend on."""
        return max(self.lead, 0)

    @property
    def registers(self) -> tuple[Register, ...]:
        """All that can be changed while it runs."""
        return ()

    @property
    def controls(self) -> tuple[Register, ...]:
        return tuple(register for register in self.registers if register.is_control)

    @property
    def reloads(self) -> tuple[Register, ...]:
        return tuple(register for register in self.registers if not register.is_control)

    def without_crossfade(self) -> Self:
        return replace(self, crossfade=0)

    def reloaded(self, words: Sequence[int]) -> Self:
        """The block once these words have been written to its reload, and committed."""
        return self

    @property
    def output_fraction_bits(self) -> int:
        return self.output.fraction_bits

    @abstractmethod
    def stream(self) -> Stream:
        """A fresh state, for a signal that comes in pieces."""

    def unchecked_stream(self) -> Stream:
        """The same, for flat integers that are known to fit. Only a pipeline's `stream` checks its samples."""
        return self.stream()

    def steady_form(self) -> "Centred | Primed | None":
        """The block rewritten for a steady start, or None if it does not support one."""
        return None

    @property
    def passes_constants(self) -> bool:
        """True if a constant input gives a constant output from the first on, with no steady start."""
        return False

    def with_input(self, given: Format) -> Self:
        return replace(
            self,
            input_bits=given.bits,
            input_headroom=given.headroom,
            channels=given.channels,
            is_complex=given.is_complex,
        )

    def as_real(self) -> Self:
        """The equivalent real block, with re and im as separate channels. The coefficients must be real."""
        return replace(self, channels=self.input.columns, is_complex=False)

    @property
    def taken_together(self) -> int:
        """Input words needed before any output: 2 for a complex sample, a whole row where channels mix, else 1."""
        return 1

    def outputs_due(self, count: int) -> int:
        """The number of output integers that the first `count` input integers produce.

        Where the rate does not rise, an output is due with its own channel's input. Where it rises, outputs are due
        once every channel's input has come, since they leave interleaved.
        """
        (up, down), columns = self.rate_change, self.input.columns
        rows, partial = divmod(count - count % self.taken_together, columns)
        outputs = -(-rows * up // down)
        row_has_output = up <= down and outputs * down < (rows + 1) * up
        return (outputs * columns + (partial if row_has_output else 0)) * self.output.columns // columns

    def due_of(self, counts: Sequence[int]) -> int:
        """The same, given a count for each of the block's sources."""
        return self.outputs_due(counts[0])

    def most_of(self, counts: Sequence[int]) -> int:
        return self.most_outputs(counts[0])

    def due_after(self, counts: Sequence[int], changes: Sequence[Change]) -> list[int]:
        """`outputs_due` for each of the ascending `counts`, in a run whose controls may change the rate."""
        return [self.outputs_due(count) for count in counts]

    def most_outputs(self, count: int) -> int:
        """The most integers that `count` input integers give, whatever came before them."""
        (up, down), columns = self.fastest_rate_change, self.input.columns
        if (up, down) != (1, 1):
            rows = -(-count // columns)
            count = -(-rows * up // down) * columns
        return (count + -count % self.taken_together) * self.output.columns // columns

    def fields(self) -> dict[str, Any]:
        """The block's fields in the manifest. Each kind adds what is needed to rebuild it."""
        return {
            "name": self.name,
            "kind": self.kind,
            "input_bits": self.input_bits,
            "output_bits": self.output_bits,
            "channels": self.channels,
            "input_type": "complex" if self.is_complex else "real",
            "input_headroom_bits": self.input_headroom,
        } | ({"crossfade": self.crossfade} if self.crossfade else {})

    def run(self, samples: Any) -> Any:
        """Pass a whole signal through the model. Integers give integers, and an `Fxp` gives an `Fxp`."""
        return self.like_input(self.unchecked_stream().push(self.checked_input(samples)), samples)

    def checked_input(self, samples: Any) -> Samples:
        return arrays.checked_input(samples, self.input, self.name)

    def like_input(self, outputs: Samples, samples: Any) -> Any:
        return arrays.like_input(outputs, samples, self.output)

    def _repr_html_(self) -> str | None:
        return Block.as_html(self) if Block.as_html else None


@dataclass(frozen=True, kw_only=True)
class FrameBlock(Block):
    """A block that gives one whole frame of outputs for each whole frame of inputs, after its `lead`."""

    @property
    def sample_ratio(self) -> Fraction:
        return Fraction(self.output.frame, self.input.frame)

    def outputs_due(self, count: int) -> int:
        taken = self.input
        return max(count - self.lead * taken.columns, 0) // taken.frame_size * self.output.frame_size

    def most_outputs(self, count: int) -> int:
        return -(-count // self.input.frame_size) * self.output.frame_size
