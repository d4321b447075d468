"""What both IIR architectures share: the history of each node, saturation, and the input and output logic."""

from collections.abc import Callable, Sequence

from fir2hw.arithmetic.expressions import Expr, Signal, Value, like, number
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Part
from fir2hw.hardware.parts.arithmetic import Addend, add, sum_and_difference
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.parts.stages import clamped, is_all_sign
from fir2hw.kinds.iir.block import Biquad, IirBlock
from fir2hw.kinds.iir.bounds import never_saturates


class Node:
    """A signal's delay line, which shifts when `when()` is set.

    It has registers only as far back as something reads. `newest` is its first word, if that is made elsewhere.
    """

    def __init__(
        self,
        sequencer: Sequencer,
        shape: Signal,
        source: Expr,
        when: Callable[[], Value],
        newest: Signal | None = None,
    ) -> None:
        self._sequencer, self._shape, self._source, self._when = sequencer, shape, source, when
        self._section = sequencer.circuit.current
        self._line = [newest] if newest else []

    def __getitem__(self, position: int) -> Signal:
        with self._sequencer.circuit.within(self._section) as circuit:
            while len(self._line) <= position:
                signal = like(self._shape, f"{self._shape}_{len(self._line)}")
                source = self._line[-1] if self._line else self._source
                self._line.append(
                    circuit.register(signal, source, when=self._when(), reset=self._sequencer.clear)
                )
        return self._line[position]


def state_signal(block: IirBlock, name: str, time: int) -> Signal:
    return number(name, *signed_range(block.state_bits), time)


def sum_signal(block: IirBlock, sections: Sequence[Biquad], name: str, time: int) -> Signal:
    """Where no state can saturate, only the bits of the state and those below them are needed."""
    bits = block.fraction_bits + block.state_bits
    if not never_saturates(block):
        bits = max(signed_bits(max(map(block.largest_sum, sections))), bits + 1)
    return number(name, *signed_range(bits), time)


def next_state(block: IirBlock, total: Signal) -> Expr:
    """A section's sum without its fraction, saturated if it is wider than a state."""
    if total.bits == block.fraction_bits + block.state_bits:
        return total >> block.fraction_bits
    top = total.cut(total.bits - 1, block.fraction_bits + block.state_bits - 1)
    return clamped(total >> block.fraction_bits, block.state_bits, is_all_sign(top))


def input_nodes(sequencer: Sequencer, block: IirBlock, starts: Sequence[bool]) -> tuple[list[Node], Signal]:
    """Each branch's input history, current at stage 3, and the strobe at stage 2 that moves it.

    Where a beat has several samples, the histories are those of each of them.
    """
    circuit = sequencer.circuit
    circuit.section(
        "Cycle 3: the input's history, scaled as the state is. NAME_K is NAME's value K beats back."
    )
    moves = circuit.at(sequencer.valid, 2)
    if not all(starts):
        moves = circuit.strobe(Signal("moves", 1, 2), sequencer.on_steps("starts", starts, 2))
    sources = {f"x{label}": circuit.at(sample, 2) for label, sample in sequencer.samples().items()}
    if block.decimate > 1:
        sample = sources["x"]
        earlier = Node(sequencer, like(sample, "earlier"), sample, lambda: circuit.at(sequencer.take, 2))
        sources = {"even": sample, "odd": earlier[block.channels - 1]}
    nodes = [
        Node(sequencer, state_signal(block, name, 3), source << block.input_shift, lambda: moves)
        for name, source in sources.items()
    ]
    return nodes * len(block.branches) if len(nodes) == 1 else nodes, moves


def branch_sums(circuit: Circuit, block: IirBlock, ends: Sequence[Signal]) -> list[Signal]:
    if block.complement:
        return sum_and_difference(circuit, [Addend(ends[0])], [Addend(ends[1])], block.state_bits + 1)
    if len(ends) == 1:
        return list(ends)
    ends = circuit.aligned(ends)
    circuit.section(f"Cycle {ends[0].time + 1}: add the two branches.")
    return [add(circuit, "sum", [Addend(end) for end in ends])]


def diagram_parts(block: IirBlock, detail: str) -> list[Part]:
    if len(block.branches) == 1 and len(block.sections) > 5:
        return [Part((f"{len(block.sections)} sections", block.form, detail), block.state_bits)]
    if len(block.branches) == 1:
        return [
            Part((f"Section {index + 1}", block.form, detail), block.state_bits)
            for index in range(len(block.sections))
        ]
    counts = " and ".join(str(len(branch)) for branch in block.branches)
    return [
        Part(("Two allpass branches", f"{counts} sections", detail), block.state_bits, changes_rate=True),
        Part(("Sum", *(["and difference"] if block.complement else [])), block.state_bits + 1),
    ]
