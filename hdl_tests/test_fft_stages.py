"""The window and the FFT as stages of a pipeline, and in Amaranth, against plain integers."""

# amaranth: UnusedElaboratable=no
import random
from dataclasses import replace

import numpy as np
import pytest

import fir2hw
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.verification.vectors import Vector
from hdl_tests.harness import lint, run_plain_bench, write_verilog
from tests.emit.test_amaranth import simulate
from tests.fft_support import plain_fft, windowed
from tests.support import fir_block, plain_fir

TAPS = [900, -2100, 9000, 17000, 9000, -2100, 900]


def fft(size, **fields):
    return FftBlock(name="f", size=size, **fields)


def plain(block, samples):
    parts = 1 + block.is_complex
    if block.kind == "fft":
        step = block.input.frame_size
        frames = [samples[start : start + step] for start in range(0, len(samples) - step + 1, step)]
        return [part for frame in frames for part in plain_fft(block, frame)[0]]
    return plain_fir(replace(block, channels=parts, is_complex=False), samples)


def through(stages, count):
    """Noise for the first stage, and what the last gives for it."""
    rng, most = random.Random(0), 2 ** (stages[0].input_bits - 1)
    inputs = outputs = [rng.choice([most - 1, -most, rng.randrange(-most, most)]) for _ in range(count)]
    for stage in stages:
        outputs = plain(stage, outputs)
    return inputs, outputs


REAL, COMPLEX = {"is_complex": False}, {"is_complex": True}
ROWS = {
    "decimator, windowed FFT": [fir_block(TAPS, decimate=2), windowed(fft(16, **REAL))],
    "interpolator, windowed FFT": [fir_block(TAPS, interpolate=3), windowed(fft(8, **REAL))],
    "real FFT, real inverse": [fft(16, **REAL), fft(16, direction="inverse", gives_real=True)],
    "bit-reversed FFT, filter": [fft(16, order="bit-reversed"), fir_block(TAPS, **COMPLEX)],
    "real FFT, filter": [fft(32, **REAL), fir_block(TAPS, **COMPLEX)],
    "FFT, window, inverse": [
        fft(32),
        windowed(fft(32, direction="inverse", order="bit-reversed")),
    ],
}


@pytest.mark.parametrize("backpressure", [True, False], ids=["ready", "no-ready"])
@pytest.mark.parametrize("clocks", [3, 36])
@pytest.mark.parametrize("row", ROWS)
@pytest.mark.sampled(3)
def test_a_pipeline_gives_the_plain_integers(tmp_path, row, clocks, backpressure):
    block = Pipeline(name="dut", stages=tuple(ROWS[row]))
    core, source = write_verilog(tmp_path, block, clocks_per_sample=clocks, backpressure=backpressure)
    assert core.clocks_per_input <= clocks
    lint(source)
    inputs, outputs = through(block.stages, 128 * block.input.parts)
    run_plain_bench(tmp_path, block, core, [Vector("noise", np.array(inputs), np.array(outputs))], source)


@pytest.mark.parametrize(
    "stages",
    [
        [fft(32)],
        [fft(8, order="bit-reversed", algorithm="dif", output_bits=12)],
        [windowed(fft(16, scaling="block", **REAL))],
    ],
    ids=["streaming", "bit-reversed", "windowed-in-place"],
)
def test_amaranth_simulates_the_same_circuit(stages):
    first, last = stages[0], stages[-1]
    inputs, outputs = through(stages, 2 * last.size * first.input.parts)

    def beats(values, parts, bits):
        rows = zip(*[iter(values)] * parts, strict=True)
        return [sum(value % 2**bits << bits * lane for lane, value in enumerate(row)) for row in rows]

    component = fir2hw.to_amaranth(Pipeline(name="dut", stages=tuple(stages)))
    got = simulate(component, beats(inputs, first.input.parts, 16), len(outputs) // 2)
    bits = 2 * last.output_bits
    assert [beat % 2**bits for beat in got] == beats(outputs, 2, last.output_bits)
    assert [beat >> bits & 1 for beat in got] == 2 * ([0] * (last.bins - 1) + [1])
