"""The FFT's parts, each as a module of its own, and the butterfly that a build offers for other designs."""

import cmath
import itertools
import random
import re
import subprocess
from fractions import Fraction

import pytest

import fir2hw
from fir2hw.arithmetic.expressions import CLOCK, RESET, Signal, packed, unpacked
from fir2hw.hardware.circuit import Circuit, Port
from fir2hw.hardware.printers.verilog import print_verilog
from fir2hw.kinds.fft.hardware.complex_product import rotate, rotation_clocks
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fft.hardware.sine_table import sine_clocks, unit_circle
from hdl_tests.harness import lint
from tests.fft_support import nearest
from tests.support import need


def word(point, bits):
    mask = (1 << bits) - 1
    return (int(point.imag) & mask) << bits | int(point.real) & mask


def drive(folder, sources, inputs, outputs, latency, rows):
    """A row of values on `inputs` in each clock; gives the row on `outputs` so many clocks later. Ports have widths."""
    lines = ["module bench;", "reg clk = 0;"]
    lines += [f"reg [{bits - 1}:0] {port};" for port, bits in inputs.items()]
    lines += [f"wire [{bits - 1}:0] {port};" for port, bits in outputs.items()]
    lines.append(f"{sources[0].stem} dut ({', '.join(f'.{p}({p})' for p in ['clk', *inputs, *outputs])});")
    lines += [
        'integer file; initial begin file = $fopen("rows.hex", "r");',
        f'while ($fscanf(file, "{" %h" * len(inputs)}", {", ".join(inputs)}) == {len(inputs)}) begin',
        f'#1 clk = 1; #1 clk = 0; $display("{" %h" * len(outputs)}", {", ".join(outputs)});',
        "end end endmodule",
    ]
    (folder / "bench.v").write_text("\n".join(lines))
    padded = rows + rows[-1:] * (latency - 1)
    (folder / "rows.hex").write_text(
        "".join(" ".join(f"{value:x}" for value in row) + "\n" for row in padded)
    )
    subprocess.run([need("iverilog"), "-g2005", "bench.v", *sources], cwd=folder, check=True)
    printed = subprocess.check_output([need("vvp"), "-n", "a.out"], cwd=folder, text=True).splitlines()
    return [tuple(int(value, 16) for value in line.split()) for line in printed[latency - 1 :]]


def every_point(bits):
    parts = range(-(1 << bits - 1), 1 << bits - 1)
    return [complex(re, im) for re in parts for im in parts]


@pytest.mark.parametrize(
    "bits, twiddle_bits, direction, family",
    [
        (16, 16, "forward", None),
        (12, 18, "inverse", "xc7"),
        (4, 8, "inverse", None),
        (18, 18, "forward", "ecp5"),
    ],
)
def test_the_butterfly_is_exact_up_to_the_corners(tmp_path, bits, twiddle_bits, direction, family):
    spec = {
        "name": "dut",
        "fft": {"size": 8, "direction": direction},
        "fixed": {"input_bits": bits, "twiddle_bits": twiddle_bits},
        "verilog": {"family": family} if family else {},
    }
    fir2hw.build(spec, tmp_path / "out", target=["verilog", "vhdl"], verify=False)
    sources = [tmp_path / "out/hdl/dut_butterfly.v", *(tmp_path / "out/sim").glob("primitives.v")]
    latency = int(re.search(r"(\d+) clocks after", sources[0].read_text())[1])
    if not family:
        assert latency == 4
        lint(sources[0])
        subprocess.run(
            [need("ghdl"), "-a", "--std=08", "out/hdl/dut_butterfly.vhd"], cwd=tmp_path, check=True
        )
    rng, most, one = random.Random(0), 2 ** (bits - 1), 2 ** (twiddle_bits - 2)

    def point():
        return complex(*(rng.choice([-most, most - 1, rng.randrange(-most, most)]) for _ in range(2)))

    turns = [one * cmath.exp(2j * cmath.pi * k / 64) for k in range(64)]
    cases = [
        (*rng.choice([(1, 0), (1, 1), (0, 0)]), point(), point(), complex(round(w.real), round(w.imag)))
        for w in turns * 30
    ]
    rows = [(0, *flags, word(a, bits), word(b, bits), word(w, twiddle_bits)) for *flags, a, b, w in cases]
    ports = {"rst": 1, "combine": 1, "turn": 1, "a": 2 * bits, "b": 2 * bits, "w": 2 * twiddle_bits}
    wide, quarter = bits + twiddle_bits, 1j if direction == "inverse" else -1j
    got = drive(tmp_path, sources, ports, {"sum": 2 * wide, "difference": 2 * wide}, latency, rows)
    for (combine, turn, a, b, w), results in zip(cases, got, strict=True):
        product = w * b * quarter**turn
        wanted = (a * one + product, a * one - product) if combine else (product, a * one)
        assert results == tuple(word(point, wide) for point in wanted), (combine, turn, a, b, w)


def drive_part(folder, build, inputs, latency, rows):
    """`build(circuit, *ports)` gives two parts, which must follow the inputs by `latency` clocks."""
    ports = [Signal(name, bits) for name, bits in inputs.items()]
    circuit = Circuit("part")
    circuit.section("")
    result = packed(build(circuit, *ports))
    out = Signal("out", result.bits)
    circuit.assign(out, result)
    data = (Port(port, port is not out, True) for port in [*ports, out])
    circuit.ports = (Port(CLOCK, True, False), Port(RESET, True, False), *data)
    inputs, rows = inputs | {"rst": 1}, [(*row, 0) for row in rows]
    (folder / "part.v").write_text(print_verilog(circuit))
    return [row[0] for row in drive(folder, [folder / "part.v"], inputs, {"out": out.bits}, latency, rows)]


def parts_of(circuit, port):
    halves = zip(("re", "im"), unpacked(port, 2), strict=True)
    return [circuit.wire(Signal(f"{port}_{name}0", half.bits, 0, True), half) for name, half in halves]


@pytest.mark.parametrize("shift, bits", [(0, 5), (1, 4), (2, 6), (4, 2), (3, 9), (9, 2), (-2, 6)])
def test_rounding_and_saturation_for_every_input(tmp_path, shift, bits):
    rule = OddRounding(shift, bits, saturates=bits + shift <= 8)

    def build(circuit, to_odd, value):
        parts = dict(zip(("re", "im"), parts_of(circuit, value), strict=True))
        return round_to_odd(circuit, parts, rule, ties_to_odd=to_odd)

    def fitted(value, to_odd):
        return max(
            -(2 ** (bits - 1)), min(2 ** (bits - 1) - 1, nearest(value / Fraction(2) ** shift, to_odd))
        )

    cases = list(itertools.product([0, 1], range(-128, 128)))
    rows = [(to_odd, word(complex(value, ~value), 8)) for to_odd, value in cases]
    got = drive_part(tmp_path, build, {"to_odd": 1, "value": 16}, rule.clocks, rows)
    assert got == [word(complex(fitted(value, odd), fitted(~value, odd)), bits) for odd, value in cases]


@pytest.mark.parametrize("angle_bits, sign", [(4, -1), (4, 1), (5, 1), (8, -1), (9, 1), (12, -1), (12, 1)])
def test_the_sine_table_gives_the_whole_circle(tmp_path, angle_bits, sign):
    def build(circuit, angle):
        return unit_circle(circuit, angle, 14, clockwise=sign < 0)

    rows = [(angle,) for angle in range(2**angle_bits)]
    got = drive_part(tmp_path, build, {"angle": angle_bits}, sine_clocks(angle_bits), rows)
    exact = [16384 * cmath.exp(sign * 2j * cmath.pi * angle / len(rows)) for (angle,) in rows]
    assert got == [word(complex(round(w.real), round(w.imag)), 16) for w in exact]


@pytest.mark.parametrize("guard_bits", [0, 2])
def test_the_complex_multiplier_for_every_input(tmp_path, guard_bits):
    def build(circuit, x, w):
        return rotate(circuit, parts_of(circuit, x), parts_of(circuit, w), 2, guard_bits)

    cases = [(x, w) for x in every_point(4) for w in every_point(4) if 3.5 < abs(w) < 4.5]
    rows = [(word(x, 4), word(w, 4)) for x, w in cases]
    got = drive_part(tmp_path, build, {"x": 8, "w": 8}, rotation_clocks(None, 8, 8), rows)
    unit = 4 >> guard_bits
    assert got == [
        word(complex((x * w).real // unit, (x * w).imag // unit), 5 + guard_bits) for x, w in cases
    ]
