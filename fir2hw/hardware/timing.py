"""When each beat passes through a graph of cores, if its inputs come evenly and its sink is always ready."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence

from fir2hw.blocks.graph import INPUT, Graph, Node
from fir2hw.blocks.join import Join
from fir2hw.hardware.core import Core
from fir2hw.hardware.pacing import gathers_frames, sample_ratio
from fir2hw.hardware.packing import JoinOfRows

_Times = dict[int, int]  # the clock of each of some beats of a stream


def _in_turn(arrivals: _Times, gap: int) -> _Times:
    """When beats are taken, if each must be `gap` clocks after the one before it."""
    taken: _Times = {}
    last = None
    for beat, arrival in sorted(arrivals.items()):
        taken[beat] = arrival if last is None else max(arrival, taken[last] + (beat - last) * gap)
        last = beat
    return taken


class _Timed:
    """A node's core, seen in beats."""

    def __init__(self, node: Node, core: Core) -> None:
        self._block, self._core, self._lanes = node.block, core, core.ports.input_lanes
        block = node.block
        # Beats that may come as one burst start at a multiple of this.
        self._row = -(-(block.input.frame or 1) * block.input.columns // self._lanes)
        spreads = not gathers_frames(block) and block.input.columns <= self._lanes
        spread = core.clocks_per_input // math.ceil(sample_ratio(block)) if spreads else 1
        self._gap = core.output_clocks or max(spread, 1)

    def _due(self, beats: int) -> int:
        """The output beats that so many input beats give."""
        block, ports, (rows, rest) = self._block, self._core.ports, divmod(beats, self._row)
        # The last beat of a frame may be only partly filled.
        is_padded = block.input.frame and not gathers_frames(block)
        words = rows * block.input.frame_size + rest * self._lanes if is_padded else beats * self._lanes
        if self._core.streams_frames:
            return int(words * block.word_ratio) // ports.output_lanes
        return ports.output_beats(block.outputs_due(words))

    def inputs_for(self, outputs: set[int]) -> list[set[int]]:
        """For each source, the beats whose clocks decide those of these outputs."""
        causes = {bisect_left(range(2**60), one + 1, key=lambda beat: self._due(beat + 1)) for one in outputs}
        starts = {beat - beat % self._row for beat in causes}
        return [
            causes | starts | {start - self._row for start in starts if start and self._block.input.frame}
        ]

    def leaving(self, arrivals: Sequence[_Times], wanted: set[int]) -> _Times:
        times, core = _Times(), self._core
        taking = _in_turn(arrivals[0], core.burst_clocks or core.clocks_per_input)
        if core.row_clocks:
            beats = max(self._block.taken_together // self._lanes, 1)
            rows = {beat // beats: taken for beat, taken in taking.items() if (beat + 1) % beats == 0}
            starts = {beat // beats: taken + beats - 1 for beat, taken in taking.items() if beat % beats == 0}
            taking = {
                (row + 1) * beats - 1: at for row, at in _in_turn(starts | rows, core.row_clocks).items()
            }
        for beat, taken in taking.items():
            first, stop = self._due(beat), self._due(beat + 1)
            for output in {first, *wanted}:
                if first <= output < stop:
                    later = (
                        core.output_times[output - first]
                        if core.output_times
                        else (output - first) * self._gap
                    )
                    times[output] = taken + core.latency + later
        return _in_turn(times, core.result_clocks) if core.result_clocks else times


class _TimedJoin:
    def __init__(self, block: Join, core: Core) -> None:
        self._latency, self._frame, self._counts = (
            core.latency,
            block.frame or 1,
            [one.channels for one in block.sources],
        )
        self._origins = [(index, own) for index, count in enumerate(self._counts) for own in range(count)]

    def _origin(self, output: int) -> tuple[int, int]:
        row, column = divmod(output, len(self._origins))
        index, own = self._origins[column]
        return index, row * self._counts[index] + own

    def _deciding(self, outputs: set[int]) -> set[int]:
        """These outputs, the row before each, and the first row of its frame."""
        width, size = len(self._origins), len(self._origins) * self._frame
        starts = {start for one in outputs for start in (max(one - width, 0), one - one % size)}
        return {
            beat for start in starts for beat in range(start, start + width + 1) if beat <= max(outputs)
        } | outputs

    def inputs_for(self, outputs: set[int]) -> list[set[int]]:
        origins = [self._origin(output) for output in self._deciding(outputs)]
        return [{beat for source, beat in origins if source == index} for index in range(len(self._counts))]

    def leaving(self, arrivals: Sequence[_Times], wanted: set[int]) -> _Times:
        origins = {output: self._origin(output) for output in self._deciding(wanted)}
        return _in_turn(
            {one: arrivals[index][beat] + self._latency for one, (index, beat) in origins.items()}, 1
        )


class _TimedRows:
    """A join that takes a beat of every source at once."""

    def __init__(self, block: Join, core: Core) -> None:
        self._latency, self._count = core.latency, len(block.sources)
        self._frame = core.ports.last_every if block.frame else 1

    def _deciding(self, outputs: set[int]) -> set[int]:
        return outputs | {one - one % self._frame for one in outputs}

    def inputs_for(self, outputs: set[int]) -> list[set[int]]:
        return [self._deciding(outputs)] * self._count

    def leaving(self, arrivals: Sequence[_Times], wanted: set[int]) -> _Times:
        latest = {beat: max(times[beat] for times in arrivals) for beat in self._deciding(wanted)}
        return _in_turn({beat: time + self._latency for beat, time in latest.items()}, 1)


def _timed(node: Node, core: Core) -> _Timed | _TimedJoin | _TimedRows:
    if isinstance(node.block, JoinOfRows):
        return _TimedRows(node.block, core)
    return _TimedJoin(node.block, core) if isinstance(node.block, Join) else _Timed(node, core)


def first_latency(graph: Graph, cores: Mapping[str, Core], clocks: int) -> int:
    """The clocks from the input beat that makes the first output due to that output, with beats `clocks` apart."""
    timed = {node.name: _timed(node, cores[node.name]) for node in graph.nodes}
    wanted: dict[str, set[int]] = {name: set() for name in (INPUT, *timed)} | {graph.nodes[-1].name: {0}}
    for node in reversed(graph.nodes):
        for source, beats in zip(node.sources, timed[node.name].inputs_for(wanted[node.name]), strict=True):
            wanted[source] |= beats
    times = {INPUT: {beat: beat * clocks for beat in wanted[INPUT]}}
    for node in graph.nodes:
        offered = timed[node.name].leaving([times[one] for one in node.sources], wanted[node.name])
        # A fork gives a beat to all of its readers at once, and so waits for the slowest.
        readers = [cores[reader.name] for reader in graph.readers(node.name)]
        gaps = [reader.burst_clocks or reader.clocks_per_input for reader in readers]
        times[node.name] = _in_turn(offered, max(gaps)) if readers[1:] else offered
    return times[graph.nodes[-1].name][0] - max(wanted[INPUT]) * clocks
