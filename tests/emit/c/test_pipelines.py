"""Pipelines of mixed kinds, their controls, and many generated files in one translation unit."""

import ctypes
import random
import subprocess
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.pipeline import Pipeline, as_pipeline
from fir2hw.emit.c.common import storage_bits
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.kinds.gain.block import GainBlock
from fir2hw.names import name_warnings
from tests.c_support import FORMS, WARNINGS, lowpass, need_cpu, write_c
from tests.fft_support import windowed
from tests.iir_support import random_iir
from tests.support import need, plain_requantize

SANITIZE = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
WIDTHS = {"name": "dut", "input_bits": 16, "output_bits": 16}


def gain(word=23170, bits=16, **fields):
    block = GainBlock(**WIDTHS | fields, word=word, coefficient_bits=bits, fraction_bits=bits - 2, shift=0)
    return block.with_output(block.output_bits)


def cic(order, factor, delay=1, up=False, **fields):
    point = ((factor * delay) ** order // (factor if up else 1) - 1).bit_length()
    fields = WIDTHS | fields | {"interpolate" if up else "decimate": factor}
    block = CicBlock(
        **fields, order=order, differential_delay=delay, coefficient_bits=2, fraction_bits=point, shift=0
    )
    return block.with_output(block.output_bits)


def fft(size, **fields):
    return FftBlock(**WIDTHS | fields, size=size)


def iir(**fields):
    blocks = map(random_iir, range(400))
    block = next(b for b in blocks if b.input_bits == 16 and b.output_bits <= 16 and not b.complement)
    return replace(block, output_bits=16, channels=1, **fields)


def row(*stages, is_lone=False):
    return Pipeline(name="dut", stages=stages, is_lone=is_lone)


def complex_fir(*arguments, **fields):
    return replace(lowpass(*arguments, **fields), is_complex=True)


PIPELINES = {
    "sensor": lambda: row(
        iir(), lowpass(21, decimate=3), windowed(fft(32, is_complex=False)), gain(control="gain")
    ),
    "there_and_back": lambda: row(
        cic(3, 4, 2, is_complex=True),
        fft(128),
        gain(is_complex=True, frame=128, control="level_gain"),
        fft(128, direction="inverse", algorithm="dif"),
        complex_fir(9, interpolate=2),
        iir(is_complex=True),
    ),
    "small_frames": lambda: row(windowed(fft(8, output_bits=20, scaling="none"))),
    "one_fft": lambda: row(fft(16, input_bits=24)),
    "pair": lambda: row(gain(channels=2, is_complex=True), complex_fir(11, 0.5, channels=2, complement=True)),
    "wide_gain": lambda: gain(
        -(2**23), 24, input_bits=32, output_bits=32, control="gain", rounding="half-even"
    ),
    "wide_cic": lambda: cic(9, 64, 2, channels=2, rounding="half-even"),
    "wide_cic_up": lambda: cic(8, 100, up=True, input_bits=24, output_bits=40, is_complex=True),
    "lone_real": lambda: row(windowed(fft(64, is_complex=False)), is_lone=True),
    "lone_real_block": lambda: fft(32, is_complex=False, scaling="block"),
    "lone_growing": lambda: row(windowed(fft(16, output_bits=21, scaling="none")), is_lone=True),
}


class Compiled:
    def __init__(self, block, folder, optimize="speed"):
        source = write_c(block, folder, optimize) / "c" / "dut.c"
        macros = (
            "" if as_pipeline(block).is_stateless else "size_t most(size_t n) { return DUT_MAX_OUTPUTS(n); }"
        )
        (folder / "all.c").write_text(f'#include "{source}"\n{macros}\n')
        flags = ["-std=c99", "-O1", *WARNINGS, *SANITIZE, "-shared", "-fPIC"]
        subprocess.run([need("gcc"), *flags, "-o", "dut.so", "all.c"], cwd=folder, check=True)
        self.block, self.c = block, ctypes.CDLL(str(folder / "dut.so"))
        self.state = (ctypes.c_int64 * 4096)(*[-1] * 4096)

    def process(self, samples, stateless=False):
        taken = np.array(samples, dtype=f"int{storage_bits(self.block.input_bits)}")
        room = self.block.most_outputs(len(taken))
        out = np.full(room + 4, 77, dtype=f"int{storage_bits(self.block.output_bits)}")
        if stateless:
            self.exponent, count = self.c.dut_process(taken.ctypes, out.ctypes), room
        else:
            assert self.c.most(ctypes.c_size_t(len(taken))) == room
            count = self.c.dut_process(self.state, taken.ctypes, out.ctypes, ctypes.c_size_t(len(taken)))
        assert set(out[count:]) == {77}
        return out[:count].tolist()


@pytest.mark.parametrize("name", PIPELINES)
def test_any_split_and_any_words_give_the_models_integers(name, tmp_path):
    block, rng = as_pipeline(PIPELINES[name]()), random.Random(1)
    compiled = Compiled(block, tmp_path, "size" if name in ("small_frames", "lone_real_block") else "speed")
    low, high = signed_range(block.input_bits)
    sizes = cycle(
        [block.input.frame_size]
        if block.is_stateless
        else [0, 1, 2, 67, 3, 129, 8, 700 // block.rate_change[0]]
    )
    outputs = 0
    for _ in range(2):  # the second init must undo the controls too
        stream = block.stream()
        if not block.is_stateless:
            compiled.c.dut_init(compiled.state)
        for call in range(24):
            samples = [rng.choice([low, high, high, rng.randint(low, high)]) for _ in range(next(sizes))]
            wanted = stream.push(np.array(samples, dtype=np.int64)).tolist()
            assert compiled.process(samples, block.is_stateless) == wanted
            assert not block.is_stateless or [compiled.exponent] == stream.exponents
            outputs += len(wanted)
            for control in block.controls * (call > 10):
                word = rng.choice([*control.range, rng.randint(*control.range)])
                stream.set(control.name, word)
                getattr(compiled.c, f"dut_set_{control.name}")(compiled.state, word)
    assert outputs > 20


def test_a_cic_of_order_9_by_8192_has_its_closed_form_gain(tmp_path):
    compiled = Compiled(cic(9, 8192), tmp_path)
    compiled.c.dut_init(compiled.state)
    assert compiled.process([-32768] * 10 * 8192)[-1] == -32768
    assert compiled.process([12345] * 10 * 8192)[-1] == 12345


def test_only_a_words_low_bits_count_and_its_macro_rounds_and_clamps(tmp_path):
    block = gain(100, 12, control="gain")
    compiled = Compiled(block, tmp_path)
    compiled.c.dut_set_gain(compiled.state, 0x7800)
    assert compiled.process([1000, -32768]) == [
        plain_requantize(-2048 * x, 10, 16, "half-up", "saturate") for x in (1000, -32768)
    ]
    words = {"0.5": 512, "-1": -1024, "2.5 / 1024": 3, "-2.5 / 1024": -3, "1e30": 2047, "-1e30": -2048}
    checks = " || ".join(f"words[{k}] != {word}" for k, word in enumerate(words.values()))
    values = ", ".join(f"DUT_WORD_FOR_GAIN({value})" for value in words)
    (tmp_path / "main.c").write_text(
        f'#include "c/dut.h"\nstatic const int words[] = {{{values}}};\nint main(void) {{ return {checks}; }}\n'
    )
    subprocess.run([need("gcc"), *WARNINGS, "main.c"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


@pytest.fixture(scope="module")
def one_unit(tmp_path_factory):
    """Names that extend one another by the words that generated code uses."""
    folder = tmp_path_factory.mktemp("unit")
    makers = {
        "sp": lambda: fft(16),
        "sp_butterfly": lambda: fft(32, algorithm="dif"),
        "sp_first": PIPELINES["lone_real"],
        "sp_first_stages": lambda: fft(64, output_bits=12),
        "rx": PIPELINES["there_and_back"],
        "rx_stage1": FORMS["carries"],
        "rx_stage1_give": FORMS["half_band_down"],
        "rx_level": lambda: gain(control="gain"),
        "rx_give": FORMS["reload"],
        "rx_give_many": FORMS["wide"],
        "rx_round": FORMS["table"],
        "input": iir,
        "input_section": iir,
    }
    for name, make in makers.items():
        write_c(replace(make(), name=name), folder, "size" if name == "input_section" else "speed")
    (folder / "all.c").write_text("".join(f'#include "c/{name}.c"\n' for name in makers))
    return folder / "all.c"


@pytest.mark.parametrize(
    "compiler",
    [
        "gcc -std=c99 -march=native",
        "clang -std=c99 -DFIR2HW_PORTABLE",
        "g++ -xc++",
        "cortex-m4",
        "cortex-m0plus",
        "aarch64",
    ],
)
def test_many_files_compile_as_one_unit(one_unit, compiler):
    program, *flags = compiler.split()
    command = (
        [need(program), *flags] if flags else [need_cpu(program), *[f"-mcpu={program}"] * ("-" in program)]
    )
    subprocess.run([*command, *WARNINGS, "-O2", "-fsyntax-only", one_unit], check=True)


@pytest.mark.parametrize(
    ("name", "words"), [("LP", '"lp"'), ("signal", "<signal.h>"), ("stdarg", "<stdarg.h>")]
)
def test_a_public_name_that_can_clash_is_warned_of(name, words):
    assert words in name_warnings(name)[0]
    assert name_warnings("lp") == []
