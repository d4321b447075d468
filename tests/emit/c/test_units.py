"""Setters in integer units give the nearest word, by exact fractions, and use no floating point."""

import ctypes
import math
import random
import subprocess
from fractions import Fraction

import pytest

from fir2hw.blocks.register import Register
from fir2hw.emit.c.registers import declarations
from fir2hw.emit.c.unit import Names
from fir2hw.verification.emulator import build_image, machine_for
from tests.c_support import WARNINGS, need_cpu, write_c
from tests.rows_support import model_of
from tests.support import need


def frequency(rate, unit, size):
    return {"bits": 32, "scale": rate / 2**32, "unit": "Hz"}, unit, size * 2**32 / Fraction(rate), 0


def ratio(step):
    fields = {"bits": 32, "scale": 1 / step, "limits": (step - step // 128, step + step // 128)}
    return fields, "ppb", Fraction(step, 10**9), step


def gain(bits, point, given):
    return {"bits": bits, "scale": 2.0**-point}, f"q{given}", Fraction(2) ** (point - given), 0


# A control, the unit that it should get, the words in one such unit, and the word for a value of 0.
CASES = [
    frequency(500.0, "millihertz", Fraction(1, 1000)),
    frequency(48000 / 7, "millihertz", Fraction(1, 1000)),
    frequency(2.048e6, "millihertz", Fraction(1, 1000)),
    frequency(125e6, "hertz", 1),
    frequency(122880001.0, "hertz", 1),
    frequency(2.0**32, "hertz", 1),
    frequency(5e9, "kilohertz", 1000),
    ratio(2**28),
    ratio(292174646),
    ratio(1_500_000_007),
    gain(16, 13, 16),
    gain(8, -3, 16),
    gain(18, 16, 16),
    gain(24, 22, 30),
    gain(32, 27, 24),
    gain(40, 37, 24),
    ({"bits": 16, "scale": 360 / 2**16, "unit": "degrees"}, "millidegrees", Fraction(2**16, 360000), 0),
]


def test_every_unit_gives_the_nearest_word_within_the_range(tmp_path):
    controls = [Register(name=f"c{n}", built=(0,), meaning="it", **case[0]) for n, case in enumerate(CASES)]
    text = f"#include <stdint.h>\ntypedef int64_t dut_state;\n{declarations(controls, Names('dut'))}\n"
    for control, (_, unit, _, _) in zip(controls, CASES, strict=True):
        word = f"int{16 if control.bits <= 16 else 32 if control.bits <= 32 else 64}_t"
        text += f"void dut_set_{control.name}(dut_state *state, {word} word) {{ *state = word; }}\n"
        text += f"int64_t {control.name}(int32_t x) {{ int64_t y; dut_set_{control.name}_{unit}(&y, x); return y; }}\n"
    (tmp_path / "dut.c").write_text(text)
    flags = [
        *WARNINGS,
        "-std=c99",
        "-fsanitize=undefined",
        "-fsanitize-undefined-trap-on-error",
        "-shared",
        "-fPIC",
    ]
    subprocess.run([need("gcc"), *flags, "dut.c", "-o", "dut.so"], cwd=tmp_path, check=True)
    library, rng = ctypes.CDLL(str(tmp_path / "dut.so")), random.Random(1)
    for control, (_, _, words, origin) in zip(controls, CASES, strict=True):
        setter, (low, high) = library[control.name], control.range
        setter.restype = ctypes.c_int64
        ends = [int((end - origin) / words) for end in (low, high)]
        values = [centre + near for centre in (0, *ends, -(2**31), 2**31) for near in range(-20, 21)]
        values += [rng.randint(*ends) for _ in range(2000)]
        for value in (value for value in values if -(2**31) <= value < 2**31):
            steps = math.floor(abs(value) * words + Fraction(1, 2))
            assert setter(value) == min(max(origin + (steps if value > 0 else -steps), low), high), (
                control,
                value,
            )


def test_a_count_needs_no_other_unit():
    rate = Register(name="rate", bits=8, built=(4,), meaning="the factor", limits=(2, 100))
    assert "inline" not in declarations([rate], Names("dut"))


@pytest.mark.parametrize("cpu", ["cortex-m0plus", "cortex-m4"])
def test_a_ratio_is_set_with_no_floating_point_and_no_division(tmp_path, cpu):
    need_cpu(cpu)
    block = model_of({"name": "dut", "sample_rate": 48000, "resampler": {"to": 48000, "tunable": True}})
    write_c(block, tmp_path)
    (tmp_path / "main.c").write_text(
        '#include "c/dut.h"\nint32_t trim(int32_t x) { return dut_word_for_ratio_ppb(x); }\n'
    )
    image = build_image(cpu, [tmp_path / "main.c"], keep=["trim"])
    assert not [name for name in image.symbols if "div" in name or name.startswith("__aeabi_d")]
    assert machine_for(image).call("trim", -50_000) == round(
        block.controls[0].built[0] * Fraction(99995, 100000)
    )
