"""A Verilog core seen from outside: its ports, its rate and its cost."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from fir2hw.blocks.graph import Graph
from fir2hw.blocks.register import Register
from fir2hw.hardware.register_map import RegisterMap
from fir2hw.hardware.resources import Resources


def whole_bytes(bits: int) -> int:
    return bits + -bits % 8


@dataclass(frozen=True, kw_only=True)
class Ports:
    """A beat holds `*_lanes` integers, the first in the lowest bits, in the model's own flat order."""

    input_bits: int
    output_bits: int
    is_input_signed: bool = True
    is_output_signed: bool = True
    input_lanes: int = 1
    output_lanes: int = 1
    backpressure: bool = True
    last_every: int = 0  # m_axis_tlast is set once in this many beats; 0 if there is no such port
    spare_lanes: int = 0  # at the top of a frame's last beat, which mean nothing
    user_bits: int = 0  # m_axis_tuser holds the frame's exponent, unsigned, on every beat
    registers: tuple[Register, ...] = ()
    is_axi: bool = False
    input_last_every: int = 0  # s_axis_tlast marks each such beat; 0 for no such port
    carried_bits: int = 0  # of s_axis_tuser, which leaves at the top of m_axis_tuser
    bus: RegisterMap | None = None  # if set, s_axil_* stand in place of the registers' ports
    has_enable: bool = False  # True for a port ce, without which no clock counts
    has_async_reset: bool = False

    @property
    def plain(self) -> "Ports":
        """Those of the same core without `ports = "axi"`, and without a bus."""
        return replace(self, is_axi=False, input_last_every=0, carried_bits=0, bus=None)

    @property
    def is_plain(self) -> bool:
        return not (self.is_axi or self.bus)

    def output_beats(self, integers: int) -> int:
        """The beats that this many output integers fill."""
        if not self.spare_lanes:
            return integers // self.output_lanes
        frames, rest = divmod(integers, self.last_every * self.output_lanes - self.spare_lanes)
        return frames * self.last_every + rest // self.output_lanes

    @property
    def input_field_bits(self) -> int:
        return whole_bytes(self.input_bits) if self.is_axi else self.input_bits

    @property
    def output_field_bits(self) -> int:
        return whole_bytes(self.output_bits) if self.is_axi else self.output_bits

    @property
    def exponent_field_bits(self) -> int:
        return whole_bytes(self.user_bits) if self.is_axi else self.user_bits

    @property
    def user_field_bits(self) -> int:
        return self.exponent_field_bits + self.carried_bits

    def listed(self) -> list[tuple[str, str, int | None]]:
        """(direction, name, width) in the module's order; a width of None is a single wire."""
        ports: list[tuple[str, str, int | None, object]] = [
            ("input", "aclk" if self.is_axi else "clk", None, True),
            ("input", "aresetn" if self.is_axi else "rst", None, True),
            ("input", "ce", None, self.has_enable),
            ("input", "s_axis_tdata", self.input_field_bits * self.input_lanes, True),
            ("input", "s_axis_tvalid", None, True),
            ("output", "s_axis_tready", None, self.backpressure),
            ("input", "s_axis_tlast", None, self.input_last_every),
            ("input", "s_axis_tuser", self.carried_bits, self.carried_bits),
            ("output", "m_axis_tdata", self.output_field_bits * self.output_lanes, True),
            ("output", "m_axis_tvalid", None, True),
            ("input", "m_axis_tready", None, self.backpressure),
            ("output", "m_axis_tlast", None, self.last_every),
            ("output", "m_axis_tuser", self.user_field_bits, self.user_field_bits),
            ("output", "event_tlast_missing", None, self.input_last_every),
            ("output", "event_tlast_unexpected", None, self.input_last_every),
        ]
        streams = [(direction, name, width) for direction, name, width, present in ports if present]
        if self.bus:
            return streams + self.bus.ports
        registers = sorted(self.registers, key=lambda register: register.is_control)
        return streams + [("input", name, width) for one in registers for name, width in one.ports.items()]


@dataclass(frozen=True)
class Part:
    """A box of the core's block diagram: a title, lines of detail, and the width of its output."""

    lines: tuple[str, ...]
    bits: int
    changes_rate: bool = False


@dataclass(frozen=True, kw_only=True)
class Core:
    """A core's ports, timing and cost.

    The bench tests `clocks_per_input`: if the sink is always ready, the core keeps up with beats offered that far
    apart. With no back-pressure, beats must be at least that far apart.
    """

    architecture: str  # a few words, such as "folded, fully parallel"
    ports: Ports
    multipliers: int
    adders: int
    latency: int  # clocks from the input beat that makes an output due to that output's m_axis_tvalid
    clocks_per_input: int
    burst_clocks: int = 0  # between the beats that it takes from a burst, if not `clocks_per_input`
    output_clocks: int = (
        0  # between the outputs that one input makes due, if the block's rates do not imply it
    )
    output_times: tuple[
        int, ...
    ] = ()  # the clocks from the first of those outputs to each, if they are uneven
    result_clocks: int = 0  # the least between any two outputs, if it takes its inputs ahead of its work
    row_clocks: int = 0  # that the outputs of one row take, if the next row's last beat must wait for them
    streams_frames: bool = False  # True if a frame's outputs leave as its inputs come, before they are due
    memory_bits: int = 0  # of inferred RAM and ROM
    multiplies_per_input: Fraction = Fraction(0)
    title: str = ""  # what the block is, such as "47-tap half-band"
    parts: tuple[Part, ...] = ()  # the datapath, from input to output
    notes: tuple[tuple[str, str], ...] = ()  # lines for the header, each with a label of one short word
    stages: tuple["Core", ...] = ()
    family: str | None = None  # the FPGA family that the core is fitted to
    resources: Resources | None = None  # of a whole module on that family, once they are estimated
    graph: Graph | None = None  # of a whole module: its blocks and its gearboxes
    period: int = 1  # the input beats after which no gearbox holds a word back

    @property
    def period_words(self) -> int:
        return self.period * self.ports.input_lanes

    def beats_due(self, beats: int) -> int:
        """The output beats that a whole module gives for so many input beats, with its controls as they were built."""
        assert self.graph
        return self.ports.output_beats(self.graph.outputs_due(beats * self.ports.input_lanes))

    @property
    def first_beats(self) -> int:
        """The input beats that a whole module's first output needs. The latency counts from the last of them."""
        return bisect_left(range(2**40), 1, key=self.beats_due)


def shared_architecture(cores: Iterable[Core]) -> str:
    """The words for several cores' architectures together, with each trait named once."""
    traits = (trait for core in cores for trait in core.architecture.split(", ") if trait)
    return ", ".join(dict.fromkeys(traits))
