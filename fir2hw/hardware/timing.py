"""When each beat passes through a graph of cores, if its inputs come evenly and its sink is always ready."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from fractions import Fraction

from fir2hw.blocks.graph import INPUT, Graph, Node
from fir2hw.hardware.core import Core
from fir2hw.hardware.pacing import gathers_frames, sample_ratio

_Times = dict[int, int]  # the clock of each of some beats of a stream


class _Timed:
    """A node's core, seen in beats."""

    def __init__(self, node: Node, core: Core) -> None:
        self._block, self._core, self._ports = node.block, core, core.ports
        block, self._lanes = node.block, core.ports.input_lanes
        # Beats that may come as one burst start at a multiple of this.
        self._row = max(-(-(block.input.frame or 1) * block.input.columns // self._lanes), 1)
        self._intake = core.burst_clocks or core.clocks_per_input
        self._gap = core.output_clocks or max(core.clocks_per_input // math.ceil(sample_ratio(block)), 1)
        if gathers_frames(block) or block.channels > 1:
            self._gap = core.output_clocks or 1

    def _due(self, beats: int) -> int:
        """The output beats that so many input beats give."""
        words, block = beats * self._lanes, self._block
        if self._core.streams_frames:
            return (
                int(words * Fraction(block.output.frame_size, block.input.frame_size))
                // self._ports.output_lanes
            )
        return self._ports.output_beats(block.outputs_due(words))

    def cause(self, output: int) -> int:
        return bisect_left(range(2**60), output + 1, key=lambda beat: self._due(beat + 1))

    def inputs_for(self, outputs: set[int]) -> set[int]:
        """The input beats whose clocks decide those of these outputs."""
        causes = {self.cause(output) for output in outputs}
        return causes | {beat - beat % self._row for beat in causes}

    def leaving(self, arrivals: _Times, wanted: set[int]) -> _Times:
        times: _Times = {}
        last_beat, taken = None, 0
        for beat, arrival in sorted(arrivals.items()):
            taken = arrival if last_beat is None else max(arrival, taken + (beat - last_beat) * self._intake)
            last_beat, first, stop = beat, self._due(beat), self._due(beat + 1)
            for output in {first, *wanted}:
                if first <= output < stop:
                    times[output] = taken + self._core.latency + (output - first) * self._gap
        return times


def first_latency(graph: Graph, cores: Mapping[str, Core], clocks: int) -> int:
    """The clocks from the input beat that makes the first output due to that output, with beats `clocks` apart."""
    timed = {node.name: _Timed(node, cores[node.name]) for node in graph.nodes}
    wanted: dict[str, set[int]] = {INPUT: set(), graph.nodes[-1].name: {0}}
    for node in reversed(graph.nodes):
        wanted.setdefault(node.sources[0], set()).update(timed[node.name].inputs_for(wanted[node.name]))
    times = {INPUT: {beat: beat * clocks for beat in wanted[INPUT]}}
    for node in graph.nodes:
        times[node.name] = timed[node.name].leaving(times[node.sources[0]], wanted[node.name])
    return times[graph.nodes[-1].name][0] - max(wanted[INPUT]) * clocks
