"""The hardware's cost, and its bus."""

from collections.abc import Sequence

from fir2hw.hardware.core import Core
from fir2hw.hardware.register_map import RegisterMap
from fir2hw.hardware.resources import Resources
from fir2hw.report.document import Section, Table, Text
from fir2hw.report.whole import listed


def counted(count: float, noun: str) -> str:
    return f"{count:.4g} {noun}{'' if count == 1 else 's'}" if count < 1000 else f"{count:,.0f} {noun}s"


def cost_section(core: Core, names: Sequence[str], *, is_shift_add: bool) -> Section:
    parts = [counted(core.multipliers, "multiplier"), counted(core.adders, "adder")]
    parts += [f"{core.memory_bits:,} bits of RAM and ROM"] if core.memory_bits else []
    pace = "every clock" if core.clocks_per_input == 1 else f"every {core.clocks_per_input} clocks"
    start = f" from input beat {core.first_beats}" if core.first_beats > 1 else ""
    rows = [
        ("Verilog", f"{core.architecture}: {', '.join(parts)}"),
        *([(f"On {core.family}", _estimate(core.resources))] if core.resources else []),
        ("Timing", f"an input beat {pace}; latency {counted(core.latency, 'clock')}{start}"),
        ("Multiplies", f"{float(core.multiplies_per_input):.4g} for each input sample"),
    ]
    if is_shift_add and core.multipliers:
        kept = [name for name, stage in zip(names, core.stages, strict=False) if stage.multipliers]
        where = f" in {listed(kept)}" if kept else ""
        rows.append(("Shift-add", f"multipliers remain{where}, for the products that it cannot wire in"))
    return Section("Cost", [Table((), rows)], brief=True)


def _estimate(resources: Resources) -> str:
    cells = (resources.dsps, "DSP"), (resources.brams, "block RAM")
    logic = (resources.luts, "LUT"), (resources.flip_flops, "flip-flop")
    # The logic is good to a few percent, so more digits would mislead.
    parts = [counted(*each) for each in cells] + [counted(float(f"{n:.2g}"), noun) for n, noun in logic]
    return "about " + ", ".join(parts + ([f"{resources.fmax_mhz:g} MHz"] if resources.fmax_mhz else []))


def registers_section(bus: RegisterMap) -> Section:
    rows = [
        (entry.name, f"0x{entry.offset:03X}", str(entry.bits), str(entry.words), entry.access, entry.meaning)
        for entry in bus.entries
    ]
    table = Table(("register", "offset", "bits", "words", "access", "meaning"), rows)
    extent = Text(f"The bus has {bus.address_bits} address bits, and its identity is 0x{bus.identity:08X}.")
    return Section("Registers", [table, extent], brief=True, is_detail=True)
