"""How a block is lowered. Each kind offers one function:

    def to_circuit(block, site: Site) -> Core

It adds the block's statements to `site.circuit`, between the streams `site.source` and `site.sink`, and ends
with `return site.core(...)`. The same function serves a lone block, whose streams are the module's ports, and
a stage of a pipeline, which has a scope of its own. It raises InputError for options that it cannot meet.

- It calls `site.intake` once, and takes `source.data` on the clocks that this marks.
- It keeps up with a beat every `site.pace.clocks` clocks.
- It assigns `sink.data` and `sink.valid`, and `sink.last` and `sink.user` where they are not None.
- If `sink.ready` is not None, it holds each beat until that is set. `site.backlog` results must be able to
  wait without slowing the input. With `site.options.backpressure` the sink may stop for ever, and the block
  must then stop its intake. `parts.queue.output_queue` does all this for a datapath that never stalls.
- The condition given to `intake` may depend on `sink.ready` within a clock only if `site.is_last` is False.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from fir2hw.arithmetic.expressions import RESET, TRUE, Expr, Signal, Value, both, expr
from fir2hw.hardware.circuit import Circuit, Port
from fir2hw.hardware.core import Core, Part, Ports
from fir2hw.hardware.delay_lines import mask_delay_lines
from fir2hw.hardware.pacing import Pace
from fir2hw.hardware.passes import cost
from fir2hw.spec.targets import VerilogOptions


@dataclass(frozen=True)
class Link:
    """The wires of a stream. `data` is unsigned, with the beat's first integer in its lowest bits."""

    data: Signal
    valid: Signal
    ready: Signal | None  # None if every beat is taken
    last: Signal | None = None  # marks the last channel, or the last value of a frame
    user: Signal | None = None  # a frame's exponent

    @property
    def moves(self) -> Expr:
        """Set on the clocks on which a beat is taken."""
        return both(self.valid, self.ready or True)


@dataclass(frozen=True)
class Inlet:
    """One of a join's sources: how many of its beats must be able to wait, and the sideband of the beat on offer."""

    link: Link
    waiting: int
    sideband: Signal | None = None


@dataclass(frozen=True)
class Telling:
    """What a block exports if the sideband cannot predict its outputs. A row is a sample of each channel."""

    starts_row: Signal  # it starts work on the next row of inputs
    gives_row: Signal  # that work will give one more row of outputs


@dataclass
class Site:
    """A block's place in a module."""

    circuit: Circuit
    source: Link
    sink: Link
    ports: Ports  # what the two streams carry
    pace: Pace
    options: VerilogOptions
    is_first: bool = True
    is_last: bool = True
    # By each control's name: the word that holds for the beat in `source.data`.
    controls: Mapping[str, Signal] = field(default_factory=dict)
    inlets: Sequence[Inlet] = ()  # of a join, in place of `source`
    sideband: Signal | None = None  # which a join drives for the beat on its sink
    count_bits: int = 0  # at the top of that sideband, which number the pipeline's input beats
    telling: Telling | None = None  # set if words travel past a block that has no short period
    sink_clocks: int = 1  # the clocks that the next step needs for each beat
    queued: int = 0  # set by the block: the most results that it can hold for the sink
    owed: int = (
        0  # set by a block that can bound those results together with the ones that it is still working on
    )

    @property
    def backlog(self) -> int | None:
        """How many results may wait for the next stage. None for a module's port, which takes one on every clock."""
        return None if self.is_last else self.pace.backlog

    def intake(self, ready: Value) -> Expr:
        """Declare when the block can take a beat, or True if it always can. Returns the strobe of a taken beat.

        `source.ready` is driven here, and is low in reset. Between stages it is dropped if it is not needed.
        """
        if expr(ready) == TRUE and not self.is_first:
            self.source = replace(self.source, ready=None)
        if self.source.ready:
            self.circuit.assign(self.source.ready, both(ready, ~RESET))
        return self.source.moves

    def core(
        self,
        *,
        architecture: str,
        title: str,
        latency: int,
        clocks_per_input: int,
        multiplies_per_input: Fraction = Fraction(0),
        parts: Sequence[Part] = (),
        notes: Mapping[str, str] | None = None,
    ) -> Core:
        """The finished block's figures, with its cost counted from the circuit. `notes` go in the header."""
        core = Core(
            architecture=architecture,
            title=title,
            ports=self.ports,
            multipliers=0,
            adders=0,
            latency=latency,
            clocks_per_input=clocks_per_input,
            multiplies_per_input=multiplies_per_input,
            parts=tuple(parts),
            notes=tuple((notes or {}).items()),
        )
        return self.recounted(core)

    def recounted(self, core: Core, **changes: Any) -> Core:
        """The figures of a block that is built around an inner one, with the cost of the whole circuit."""
        mask_delay_lines(self.circuit)
        counted = cost(self.circuit)
        whole: dict[str, Any] = {
            "multipliers": counted.multipliers,
            "adders": counted.adders,
            "memory_bits": counted.memory_bits,
        }
        return replace(core, ports=self.ports, **whole, **changes)


def module_ports(ports: Ports) -> tuple[Port, ...]:
    return tuple(
        Port(Signal(name, bits or 1), way == "input", bool(bits)) for way, name, bits in ports.listed()
    )


def module_site(name: str, ports: Ports, pace: Pace, options: VerilogOptions) -> Site:
    """An empty module, as the site of a block that fills it."""
    listed = module_ports(ports)
    wires = {port.signal.name: port.signal for port in listed}
    source, sink = (
        Link(
            wires[f"{stem}_tdata"],
            wires[f"{stem}_tvalid"],
            *(wires.get(f"{stem}_t{wire}") for wire in ("ready", "last", "user")),
        )
        for stem in ("s_axis", "m_axis")
    )
    circuit = Circuit(name, listed)
    circuit.family = options.target_family
    return Site(circuit, source, sink, ports, pace, options)
