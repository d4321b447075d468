"""The hardware's cost, and its diagram."""

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.core import Core
from fir2hw.report.document import Diagram, Section, Table
from fir2hw.spec.bands import show_frequency


def _counted(count: float, noun: str) -> str:
    return f"{count:.4g} {noun}{'' if count == 1 else 's'}" if count < 1000 else f"{count:.0f} {noun}s"


def cost_section(core: Core, *, is_shift_add: bool) -> Section:
    parts = [_counted(core.multipliers, "multiplier"), _counted(core.adders, "adder")]
    parts += [f"{core.memory_bits} bits of RAM and ROM"] if core.memory_bits else []
    pace = "every clock" if core.clocks_per_input == 1 else f"every {core.clocks_per_input} clocks"
    rows = [
        ("Verilog", f"{core.architecture}: {', '.join(parts)}"),
        ("Timing", f"an input beat {pace}; latency {_counted(core.latency, 'clock')}"),
        ("Multiplies", f"{float(core.multiplies_per_input):.4g} for each input sample"),
    ]
    if is_shift_add and core.multipliers:
        kept = [str(number) for number, stage in enumerate(core.stages, 1) if stage.multipliers]
        where = f" in stage{'s' if kept[1:] else ''} {', '.join(kept)}" if kept else ""
        rows.append(("Shift-add", f"multipliers remain{where}, for the products that it cannot wire in"))
    return Section("Cost", [Table((), rows)], brief=True)


def structure_section(block: Pipeline, core: Core, sample_rate: float | None) -> Section:
    """The block as a row of boxes, with the rate and the width on every wire."""
    stages = zip(block.stages, core.stages, strict=True) if core.stages else [(block, core)]
    rate = 1.0

    def wire(bits: int, lanes: int) -> list[str]:
        width = f"{lanes} × {bits} bits" if lanes > 1 else f"{bits} bits"
        if sample_rate:
            return [show_frequency(sample_rate * rate), width]
        return ["fs" if rate == 1 else f"fs × {rate:g}" if rate > 1 else f"fs / {1 / rate:g}", width]

    boxes: list[tuple[str, ...]] = []
    wires = [wire(block.input.port_bits, block.input.parts)]
    for stage, cost in stages:
        up, down = stage.rate_change
        if cost.parts and not core.stages:
            for index, part in enumerate(cost.parts):
                rate *= up / down if part.changes_rate else 1
                boxes.append(part.lines)
                is_last = index == len(cost.parts) - 1
                wires.append(wire(part.bits, stage.output.parts if is_last else stage.input.parts))
            continue
        rate *= up / down
        arrows = (f" ↑{up}" if up > 1 else "") + (f" ↓{down}" if down > 1 else "")
        title = (cost.title or stage.kind.upper()) + arrows
        boxes.append(
            (
                title,
                cost.architecture,
                _counted(cost.multipliers, "multiplier"),
                _counted(cost.adders, "adder"),
            )
        )
        wires.append(wire(stage.output_bits, stage.output.parts))
    return Section("Structure", [Diagram(boxes, wires)])
