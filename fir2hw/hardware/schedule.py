"""Time-sharing of multipliers: which product each one computes on each clock.

Work is driven by the input. Every input beat starts some steps, so a decimator accumulates an output over the inputs
that lead to it, and finishes with the input that produces it.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from fir2hw.blocks.terms import Term

Entry = TypeVar("Entry", bound=Hashable)

# One multiplier's product on each step, or None where it is idle. `near` and `far` count back from that step's newest
# sample, in the interleaved history.
Lane = tuple[Term | None, ...]


@dataclass(frozen=True)
class Sum:
    """The lanes that add up to one output of a beat. A half-band's centre tap has its own lane."""

    lanes: tuple[Lane, ...]
    centre: Lane | None


@dataclass(frozen=True)
class Rhythm:
    """A cycle of `inputs` beats, each of `steps` steps; `emits` marks the steps that finish an output."""

    steps: int
    emits: tuple[bool, ...]
    first_input: int = 0  # the position in the cycle after a reset
    lengths: tuple[int, ...] = ()  # if not empty, how many steps each input takes; the rest are skipped
    is_queued: bool = False  # True if inputs wait in a queue, so that they may come at the average length

    @property
    def inputs(self) -> int:
        return len(self.emits) // self.steps

    def length(self, beat: int) -> int:
        return self.lengths[beat] if self.lengths else self.steps

    @property
    def total_steps(self) -> int:
        return sum(map(self.length, range(self.inputs)))

    @property
    def clocks_per_input(self) -> int:
        return -(-self.total_steps // self.inputs) if self.is_queued else self.steps

    def most_waiting(self, channels: int) -> int:
        """The most inputs that wait at once, when they come `clocks_per_input` apart."""
        spacing, late, latest = self.clocks_per_input, 0, 0
        for beat in range(2 * self.inputs):
            late = max(late + (self.length(beat % self.inputs) - spacing) * channels, 0)
            latest = max(latest, late)
        return -(-latest // spacing)

    def is_taken(self, step: int) -> bool:
        return step % self.steps < self.length(step // self.steps)

    def for_any_input(self, values: Sequence[Entry | None]) -> list[Entry | None] | None:
        """The values for one input's steps, if every input has the same ones. None stands for any value."""
        values = [value if self.is_taken(step) else None for step, value in enumerate(values)]
        columns = [set(values[index :: self.steps]) - {None} for index in range(self.steps)]
        return [next(iter(column), None) for column in columns] if max(map(len, columns)) <= 1 else None

    def emitting_steps(self, beat: int) -> list[int]:
        return [step for step in range(self.steps) if self.emits[beat * self.steps + step]]

    @property
    def most_outputs(self) -> int:
        """The most outputs that one input beat produces."""
        return max(len(self.emitting_steps(beat)) for beat in range(self.inputs))


@dataclass(frozen=True)
class Schedule:
    rhythm: Rhythm
    sums: tuple[Sum, ...]
    spread: bool  # whether an output's steps span several inputs
    # If not empty, polyphase branches are computed in mirrored pairs, and this lists the phases that each emitted sum
    # completes. The sum of a pair completes none, and its difference completes both. An unpaired phase completes
    # itself, and is computed doubled.
    completes: tuple[tuple[int, ...], ...] = ()

    @property
    def lanes(self) -> tuple[Lane, ...]:
        return self.sums[0].lanes
