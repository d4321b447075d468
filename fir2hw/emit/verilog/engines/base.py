"""What the architectures take and give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fir2hw.emit.verilog.circuit import Signal
from fir2hw.emit.verilog.parts.sequencer import Sequencer
from fir2hw.structure.core import Part
from fir2hw.structure.schedule import Rhythm

# Adds the stage's input side, once the architecture knows its rhythm.
Start = Callable[[Rhythm], Sequencer]


@dataclass(frozen=True)
class Datapath:
    """`sums` hold an output beat's exact values on the clocks after the rhythm's emitting steps.

    If phases come out of turn, `order` lists them as they come, and `due` marks their clocks instead.
    """

    architecture: str
    sequencer: Sequencer
    sums: Sequence[Signal]
    parts: Sequence[Part]
    due: Signal | None = None
    order: Sequence[int] = ()
