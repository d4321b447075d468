"""A long history cut into segments, one RAM for each read port, so that each sample is stored about once.

A port's RAM is filled with words that an earlier port reads anyway, as in a systolic chain, so no RAM needs a
second read port. The work repeats in a cycle of inputs, so it is enough to plan for one sample of each input of
the cycle. Samples and depths count rows here: one sample of every channel.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from fir2hw.hardware.memories import SMALL_RAM_WORDS
from fir2hw.hardware.schedule import Rhythm

_SOURCES_TRIED = 4

Positions = Sequence[int | None]  # for each step, how many rows back a port reads


@dataclass(frozen=True)
class Segment:
    source: str | None  # the port whose words fill it; None for the input itself
    depth: int
    # The oldest sample that is written after a reset. It is 0 or below, since the source reads zeros at first.
    origin: int = 0
    writes: Positions = ()  # for each step, how far back the source's word lies, or None if it is not stored
    stride: int = 1  # the most rows that the work of one input moves its newest on by

    def words(self, channels: int, *, is_rounded_up: bool) -> int:
        """The RAM's least depth.

        One that is no multiple of the channels lets a channel overwrite a later one's word, a `stride` early.
        """
        is_skewed = is_rounded_up and channels & channels - 1
        return max((self.depth + (self.stride - 1 if is_skewed else 0)) * channels, 2)


class _Cycle:
    """Times are clocks since the first step after a reset, when inputs come as fast as they can."""

    def __init__(self, rhythm: Rhythm, channels: int) -> None:
        self.rhythm, self.inputs, self.channels = rhythm, rhythm.inputs, channels
        starts = [0, *accumulate(rhythm.length(beat) * channels for beat in range(rhythm.inputs))]
        self.clocks = starts[-1]
        self.starts = [start - starts[rhythm.first_input] for start in starts[:-1]]

    def placed(self, beat: int, count: int, position: int) -> tuple[int, int]:
        """The sample and the time of a read, moved by whole cycles so that the sample lies in 0 to inputs - 1."""
        cycles, sample = divmod(beat - self.rhythm.first_input - position, self.inputs)
        return sample, self.starts[beat] + count - cycles * self.clocks

    def reads(self, positions: Positions) -> dict[int, list[tuple[int, int]]]:
        """For each sample that is read, the time and the step of each read, the earliest first."""
        found: dict[int, list[tuple[int, int]]] = {}
        for step, position in enumerate(positions):
            if position is not None:
                sample, time = self.placed(*divmod(step, self.rhythm.steps), position)
                found.setdefault(sample, []).append((time, step))
        return {sample: sorted(times) for sample, times in found.items()}


class _Writes:
    def __init__(self, cycle: _Cycle, times: Mapping[int, int]) -> None:
        self._cycle = cycle
        events = sorted(
            (time % cycle.clocks, sample - time // cycle.clocks * cycle.inputs)
            for sample, time in times.items()
        )
        self._times = [time for time, _ in events]
        newest = max(sample for _, sample in events) - cycle.inputs
        self._newest = list(accumulate((sample for _, sample in events), max, initial=newest))

    def newest_before(self, time: int) -> int:
        cycles, rest = divmod(time, self._cycle.clocks)
        return self._newest[bisect_left(self._times, rest)] + cycles * self._cycle.inputs

    def depth(self, reads: Mapping[int, Sequence[tuple[int, int]]]) -> int:
        """The least RAM depth with which no sample is overwritten before its last read."""
        return max(self.newest_before(times[-1][0]) - sample + 1 for sample, times in reads.items())


def plan_segments(
    ports: Mapping[str, Positions], rhythm: Rhythm, channels: int, lead: int
) -> dict[str, Segment]:
    """A segment for each port, with each source listed before the ports that it fills.

    A word can be read from the next segment `lead` clocks after it was read from its source.
    """
    cycle = _Cycle(rhythm, channels)
    order = sorted(ports, key=lambda name: min(each for each in ports[name] if each is not None))
    reads = {name: cycle.reads(ports[name]) for name in order}
    segments = {}
    for place, name in enumerate(order):
        choices = [_from_input(cycle, reads[name])]
        for source in order[max(place - _SOURCES_TRIED, 0) : place][::-1]:
            choices += _from_port(cycle, reads[name], source, reads[source], ports[source], lead)
        segments[name] = min(choices, key=lambda segment: segment.depth)
    return segments


def _from_input(cycle: _Cycle, reads: Mapping[int, Sequence[tuple[int, int]]]) -> Segment:
    """The segment that the input fills.

    An input is stored on the clock of the step before its first, and block RAM must not read that word on that clock.
    """
    for spare in (0, 1):
        arrivals = dict(cycle.placed(beat, -1 - spare, 0) for beat in range(cycle.inputs))
        depth = _Writes(cycle, arrivals).depth(reads)
        if depth * cycle.channels <= SMALL_RAM_WORDS:
            break
    return Segment(None, depth)


def _from_port(
    cycle: _Cycle,
    reads: Mapping[int, Sequence[tuple[int, int]]],
    source: str,
    offered: Mapping[int, Sequence[tuple[int, int]]],
    positions: Positions,
    lead: int,
) -> list[Segment]:
    """Store each sample on the source's last read of it that is early enough. Empty if some sample has no such read."""
    times: dict[int, int] = {}
    writes: list[int | None] = [None] * len(positions)
    for sample, needed in reads.items():
        early = bisect_right(offered.get(sample, ()), needed[0][0] - lead, key=lambda read: read[0])
        if not early:
            return []
        times[sample], step = offered[sample][early - 1]
        writes[step] = positions[step]
    stored = _Writes(cycle, times)
    newest = [stored.newest_before(start) for start in (*cycle.starts, cycle.starts[0] + cycle.clocks)]
    stride = max(later - earlier for earlier, later in pairwise(newest))
    return [Segment(source, stored.depth(reads), stored.newest_before(0) + 1, tuple(writes), stride)]
