"""What it costs to change a control: the setters in C, and the AXI4-Lite bus beside plain ports.

Usage: python benchmarks/registers.py [c | bus]
"""

import sys
import tempfile
from pathlib import Path

import fir2hw
from fir2hw.emit.c.units import integer_unit
from fir2hw.emit.templates import render
from fir2hw.verification.emulator import build_image, machine_for

# Each spec, with a value in its setter's integer unit, and the same as a double that is made from `n`.
CONTROLS = [
    ({"sample_rate": 48e3, "resampler": {"to": 44.1e3, "tunable": True}}, 50_000, "1.0 + n * 1e-9"),
    ({"sample_rate": 125e6, "mixer": {"frequency": 1e6, "tunable": True}}, 14_200_000, "(double)n"),
    ({"gain": {"tunable": True}}, 45_875, "n / 65536.0"),
]


def setters(folder: Path) -> None:
    for spec, value, double in CONTROLS:
        block = fir2hw.build(spec | {"name": "dut"}, folder, target="c", verify=False).block
        (control,) = block.controls
        unit = integer_unit(control)
        assert unit
        ways = {
            f"{control.name}_{unit.name}": f"dut_word_for_{control.name}_{unit.name}(n)",
            "the macro": f"DUT_WORD_FOR_{control.name.upper()}(x)",
        }
        for cpu in ("cortex-m4", "cortex-m0plus"):
            for way, call in ways.items():
                text = f"int32_t word(int32_t n) {{ const double x = {double}; return {call}; }}"
                (folder / "main.c").write_text(f'#include "c/dut.h"\n{text}\n')
                image = build_image(cpu, [folder / "main.c"], keep=["word"])
                machine = machine_for(image)
                word = machine.call("word", value)
                print(
                    f"{cpu:14} {way:16} {machine.instructions:5} instructions {image.flash_bytes:5} bytes: {word}"
                )


def bus(folder: Path) -> None:
    (spec := folder / "dut.toml").write_text(render("init/processor.toml.j2"))
    text = spec.read_text().replace("# clock", "clock") + 'family = "ecp5"\n'
    for registers in ("ports", "axi-lite"):
        spec.write_text(text.replace('registers = "axi-lite"', f'registers = "{registers}"'))
        fir2hw.build(spec, folder / registers, target="verilog", verify=False)
        print(registers, fir2hw.synth(folder / registers))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("c", "bus"):
        with tempfile.TemporaryDirectory() as scratch:
            {"c": setters, "bus": bus}[part](Path(scratch))
