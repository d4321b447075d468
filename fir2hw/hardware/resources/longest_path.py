"""The longest path from one clocked node to another. As in nextpnr, a path from a port does not count."""

import math

from fir2hw.hardware.resources.fabrics import Delays
from fir2hw.hardware.resources.netlist import GATES, ONE, ZERO, Netlist, Readers


def longest_path(net: Netlist, delays: Delays, readers: Readers) -> float:
    """In nanoseconds."""
    timing = _Timing(net, delays, readers)
    for node in sorted(readers):
        timing.settle(node)
    return max([delays.launch["flop"] + delays.wire, *map(timing.captured, readers)])


class _Timing:
    def __init__(self, net: Netlist, delays: Delays, readers: Readers) -> None:
        self._net, self._delays = net, delays
        self._wire = delays.wire + delays.spread * math.log10(max(len(readers) / 1000, 1))
        self._wires = {
            node: self._wire + delays.fan_out * math.log2(len(own)) for node, own in readers.items()
        }
        self._ready = [delays.launch.get(kind, -math.inf) for kind in net.kinds]
        self._lut_inputs: dict[int, set[int]] = {}

    def _arrival(self, bit: int) -> float:
        return self._ready[bit] + self._wires.get(bit, 0)

    def settle(self, node: int) -> None:
        """Work out when the node's output is ready, given those of the nodes before it."""
        net, ready, through = self._net, self._ready, self._delays.through
        kind, inputs = net.kinds[node], net.inputs[node]
        if kind == "pin":
            ready[node] = ready[inputs[0]]
        elif kind == "sum" and net.kinds[inputs[0]] == "sum":
            entering = max(map(self._arrival, inputs[1:])) + through[kind]
            ready[node] = max(ready[inputs[0]] + self._delays.carry, entering)
        elif kind in (*GATES, "table"):
            ready[node] = max(map(self._arrival, self._gathered(node)), default=0) + through["gate"]
        elif kind in through:
            mux_levels = math.ceil(math.log(net.ways[inputs[0]], 4)) if kind == "read" else 0
            ready[node] = max(map(self._arrival, inputs)) + through[kind]
            ready[node] += mux_levels * (self._wire + through["gate"])

    def _gathered(self, gate: int) -> set[int]:
        """The inputs of its LUT, which takes in the latest gates before it for as long as they fit."""
        inputs = set(self._net.inputs[gate]) - {ZERO, ONE}
        while inputs and (latest := max(inputs, key=self._arrival)) in self._lut_inputs:
            if len(wider := inputs - {latest} | self._lut_inputs[latest]) > self._delays.lut_inputs:
                break
            inputs = wider
        self._lut_inputs[gate] = inputs
        return inputs

    def captured(self, node: int) -> float:
        """The clock period that the node needs for its inputs."""
        kind, inputs, delays = self._net.kinds[node], self._net.inputs[node], self._delays
        if kind == "flop":
            data, *controls = inputs
            # A flip-flop sits beside the LUT that feeds it.
            is_beside = self._net.kinds[data] in (*GATES, "sum", "table")
            controlled = max(map(self._arrival, controls)) + delays.control
            return max(self._ready[data] if is_beside else self._arrival(data), controlled)
        return max(map(self._arrival, inputs), default=0) + delays.setup[kind] if kind in delays.setup else 0
