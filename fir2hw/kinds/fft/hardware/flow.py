"""The signals that pass between the parts of an FFT, and the conversion of input samples into them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.arithmetic.expressions import Expr, Signal, like, unpacked
from fir2hw.hardware.circuit import Circuit
from fir2hw.kinds.fft.block import FftBlock, Rounding
from fir2hw.kinds.fft.hardware.complex_product import Complex
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd


def exported(scope: Circuit, name: str, signal: Signal) -> Signal:
    """The signal as a wire of the circuit around the scope, named after the scope."""
    return scope.export(like(signal, f"{scope.name}_{name}", 0), signal)


@dataclass(frozen=True)
class Flow:
    """Complex words, each with its `index` in the frame. The other signals may be from earlier clocks than the
    words, and are delayed where they are used.

    `step` marks the clocks for which the output has room: words enter, and leave the delay lines, only on
    those. It is None if every clock is a step. Words are `spacing` clocks apart or more.
    """

    parts: Complex
    index: Signal
    valid: Signal
    step: Signal | None = None
    spacing: int = 1

    @property
    def time(self) -> int:
        return self.parts[0].time

    @property
    def named_parts(self) -> dict[str, Signal]:
        return {"re": self.parts[0], "im": self.parts[1]}

    def aligned(self, circuit: Circuit) -> "Flow":
        index, valid = circuit.at(self.index, self.time), circuit.at(self.valid, self.time)
        return replace(self, index=index, valid=valid, step=self.step and circuit.at(self.step, self.time))

    def entering(self, scope: Circuit) -> "Flow":
        """The flow under short names inside a scope, with its time counted from 0 there."""
        scope.section("The scope's input. A signal's copy N clocks later is NAME_atN, or NAME_at[N].")
        re, im = (scope.wire(like(part, name, 0), part) for name, part in self.named_parts.items())
        index = scope.wire(like(self.index, "index", 0), self.index)
        valid = scope.strobe(Signal("valid"), self.valid)
        return Flow(
            (re, im), index, valid, self.step and scope.strobe(Signal("step"), self.step), self.spacing
        )

    def leaving(self, scope: Circuit) -> "Flow":
        """The flow as wires of the circuit around the scope, named after the scope."""
        now = self.aligned(scope)
        scope.section("The scope's output.")
        parts = exported(scope, "re", now.parts[0]), exported(scope, "im", now.parts[1])
        index, valid = exported(scope, "index", now.index), exported(scope, "valid", now.valid)
        return Flow(parts, index, valid, now.step and exported(scope, "step", now.step), self.spacing)

    def rounded(self, circuit: Circuit, rule: OddRounding, ties_to_odd: Signal | None = None) -> "Flow":
        re, im = round_to_odd(circuit, self.named_parts, rule, ties_to_odd=ties_to_odd or True)
        return replace(self, parts=(re, im))


@dataclass(frozen=True)
class Bins:
    """The transform's results. `marks` holds the flag of a frame's last bin, if the sink wants it."""

    parts: Sequence[Expr]
    valid: Signal
    marks: Sequence[Expr]

    def leaving(self, scope: Circuit) -> "Bins":
        scope.section("The scope's output.")
        parts = [
            scope.export(Signal(f"bin_{name}", part.bits, signed=True), part)
            for name, part in zip(("re", "im"), self.parts, strict=True)
        ]
        valid = scope.export(Signal("bin_valid"), self.valid)
        return Bins(parts, valid, [scope.export(Signal("bin_last"), last) for last in self.marks])


def odd_rounding(rule: Rounding) -> OddRounding:
    return OddRounding(rule.shift, rule.bits, rule.saturates)


def entry_samples(circuit: Circuit, block: FftBlock, beat: Expr) -> Complex:
    """A beat's sample, registered and in the format of the first pass, 1 + its rounding's clocks later."""
    samples = {
        name: circuit.register(Signal(f"sample_{name}", block.input_bits, 1, True), part)
        for name, part in zip(("re", "im"), unpacked(beat, 2), strict=True)
    }
    re, im = round_to_odd(circuit, samples, odd_rounding(block.entry))
    return re, im
