"""The pipeline as a diagram, with the rate and the width on every wire."""

from fractions import Fraction

from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.core import Core
from fir2hw.report.cost import counted
from fir2hw.report.document import Diagram, Section
from fir2hw.spec.bands import show_frequency


def structure_section(block: Pipeline, core: Core | None, sample_rate: float | None) -> Section:
    """With a `core`, each box has its cost."""
    if core and core.parts and not core.stages:
        return Section("Structure", [_parts(block, core, sample_rate)])
    stages = [block] if core and not core.stages else block.stages
    costs = (core.stages or [core]) if core else [None] * len(stages)
    sources = [block.sources_of(number) for number in range(1, len(stages) + 1)]
    boxes, rates = [], [Fraction(1)]
    wires = [_wire(block.input, block.input.port_bits, rates[0], sample_rate)]
    for number, (stage, cost) in enumerate(zip(stages, costs, strict=True), 1):
        up, down = stage.rate_change
        arrows = (f" ↑{up}" if up > 1 else "") + (f" ↓{down}" if down > 1 else "")
        title = ((cost and cost.title) or stage.kind.upper()) + arrows
        lines = [block.labels[number - 1], title] if stages[1:] else [title]
        if cost and len(sources[number - 1]) == 1:
            lines += [
                cost.architecture,
                counted(cost.multipliers, "multiplier"),
                counted(cost.adders, "adder"),
            ]
        boxes.append([line for line in lines if line])
        rates.append(rates[sources[number - 1][0]] * up / down)
        wires.append(_wire(stage.output, stage.output_bits, rates[-1], sample_rate))
    return Section("Structure", [Diagram(boxes, wires, sources)])


def _parts(block: Pipeline, core: Core, sample_rate: float | None) -> Diagram:
    """The insides of a lone block."""
    rate = Fraction(1)
    wires = [_wire(block.input, block.input.port_bits, rate, sample_rate)]
    for part in core.parts:
        rate *= Fraction(*block.rate_change) if part.changes_rate else 1
        wires.append(
            _wire(block.output if part is core.parts[-1] else block.input, part.bits, rate, sample_rate)
        )
    return Diagram([part.lines for part in core.parts], wires)


def _wire(given: Format, bits: int, rate: Fraction, sample_rate: float | None) -> list[str]:
    width = " × ".join(
        [*(str(count) for count in (given.channels, given.parts) if count > 1), counted(bits, "bit")]
    )
    if sample_rate:
        return [show_frequency(sample_rate * rate), width]
    return [
        "fs" if rate == 1 else f"fs × {float(rate):g}" if rate > 1 else f"fs / {float(1 / rate):g}",
        width,
    ]
