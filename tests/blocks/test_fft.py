"""The FFT's model, held to its documented arithmetic, to numpy.fft and to closed forms."""

import json
import math

import numpy as np
import pytest

from fir2hw.arithmetic.sines import quarter_wave, twiddles
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.pipeline import as_pipeline
from fir2hw.errors import InputError
from fir2hw.kinds.fft.stimulus import square_wave
from fir2hw.pipeline.stored import pipeline_from
from fir2hw.verification.cases import make_vectors
from tests.fft_support import OPTIONS, fft_block, flat, options_id, plain_fft, points_of, random_fft, reverse

ALGORITHMS = pytest.mark.parametrize("algorithm", ["dit", "dif"])


def noise(size, frames, level=23000):
    return np.random.default_rng(size).integers(-level, level, 2 * size * frames, endpoint=True)


def errors(block, samples):
    """Against numpy's DFT / size, in the input's lowest bits."""
    stream, points = block.stream(), points_of(samples, block.size)
    got = block.spectra(stream.push(samples), stream.exponents) * 2 ** (block.input_bits - 1)
    return got - (np.fft.ifft(points) if block.inverse else np.fft.fft(points) / block.size)


@pytest.mark.parametrize("seed", range(40))
def test_the_model_is_the_arithmetic_that_the_docs_state(seed):
    block = random_fft(seed, size=[8, 16, 32, 64][seed % 4])
    for vector in make_vectors(block):
        frames = zip(
            *(part.reshape(-1, 2 * block.size) for part in (vector.inputs, vector.outputs)), strict=True
        )
        for (inputs, outputs), exponent in zip(frames, vector.exponents, strict=True):
            assert (outputs.tolist(), exponent) == plain_fft(block, inputs)


def test_products_wider_than_64_bits_stay_exact():
    block = fft_block(32, scaling="none", input_bits=32, twiddle_bits=32)
    samples = noise(32, 1, 2**31 - 1)
    assert block.run(samples).tolist() == plain_fft(block, samples)[0]


@pytest.mark.parametrize("options", OPTIONS, ids=options_id)
@pytest.mark.parametrize("size", [8, 256, 512])
def test_every_option_gives_numpys_transform(size, options):
    assert np.abs(errors(fft_block(size, **options), noise(size, 8))).max() < 3.5


@ALGORITHMS
def test_the_largest_size_gives_numpys_transform(algorithm):
    assert np.abs(errors(fft_block(65536, algorithm=algorithm), noise(65536, 1))).max() < 3


@ALGORITHMS
@pytest.mark.parametrize("level", [32767, 23000, 3000])
def test_1024_points_come_within_2_db_of_one_rounding_and_a_spare_bit_costs_2_5_more(algorithm, level):
    wide, narrow = (
        10 * math.log10(np.mean(np.abs(errors(block, noise(1024, 16, level))) ** 2) / (2 / 12))
        for block in (
            fft_block(1024, algorithm=algorithm, regained_bits=0),
            fft_block(1024, algorithm=algorithm),
        )
    )
    assert 0 < wide < 2 and narrow - wide == pytest.approx(2.5, abs=0.3)


@ALGORITHMS
@pytest.mark.parametrize("size", [16, 128, 1024])
def test_no_bin_has_a_bias(algorithm, size):
    frames = 2**19 // size
    mean = errors(fft_block(size, algorithm=algorithm), noise(size, frames)).mean(axis=0)
    spread = 0.55 / math.sqrt(frames)
    assert abs(mean[0]) < 3 * spread
    assert np.abs(mean).max() < 0.3 + 3 * spread  # 0.15 of the passes' lowest bit


@pytest.mark.parametrize("options", OPTIONS, ids=options_id)
def test_an_impulse_a_constant_and_silence_are_exact(options):
    block, impulse = fft_block(64, **options), np.zeros(64, complex)
    impulse[0] = 6400 - 12800j
    for points in (impulse, np.full(64, -32768 + 32766j), np.zeros(64)):
        assert np.abs(errors(block, flat(points))).max() < 1e-9


@ALGORITHMS
@pytest.mark.parametrize("direction", ["forward", "inverse"])
@pytest.mark.parametrize("size", [8, 128, 256])
def test_a_tone_in_each_bin_lands_there(size, direction, algorithm):
    turns = np.outer(np.arange(size), np.arange(size)) / size
    tones = 32000 * np.exp((2j if direction == "forward" else -2j) * np.pi * turns)
    block = fft_block(size, direction=direction, algorithm=algorithm)
    assert np.abs(points_of(block.run(flat(tones)), size) - 32000 * np.eye(size)).max() < 3


def test_bit_reversed_output_holds_the_same_integers():
    samples = noise(32, 1)
    natural, reversed_ = (
        points_of(fft_block(32, order=o).run(samples), 32)[0] for o in ("natural", "bit-reversed")
    )
    assert [natural[reverse(k, 5)] for k in range(32)] == reversed_.tolist()


@ALGORITHMS
def test_the_inverse_undoes_the_forward_transform(algorithm):
    samples = noise(256, 4, 32767)
    forward = fft_block(256, scaling="none", algorithm=algorithm, twiddle_bits=24)
    widths = {"input_bits": forward.output_bits, "output_bits": forward.output_bits, "twiddle_bits": 24}
    inverse = fft_block(256, direction="inverse", algorithm=algorithm, **widths)
    assert np.abs(inverse.run(forward.run(samples)) - samples).max() <= 1


def corners(block):
    """Both parts always at full scale, lined up with every bin of a small frame at several phases."""
    phases = range(0, block.size // 2, block.size // 8)
    return np.concatenate([square_wave(block, k, phase) for k in range(block.size) for phase in phases])


@ALGORITHMS
@pytest.mark.parametrize("bits", [8, 12, 15, 16, 18, 24])
def test_only_the_output_saturates(algorithm, bits):
    block = fft_block(64, algorithm=algorithm, input_bits=bits, output_bits=bits, twiddle_bits=26)
    samples, most = corners(block), 2 ** (bits - 1)
    exact = flat(np.fft.fft(points_of(samples, 64)) / 64)
    assert np.abs(exact).max() > 1.25 * most
    assert np.abs(block.run(samples) - np.clip(exact, -most, most - 1)).max() <= 2


@ALGORITHMS
def test_real_input_at_full_scale_is_not_disturbed(algorithm):
    block = fft_block(64, algorithm=algorithm)
    samples = corners(block)
    samples[1::2] = 0
    assert np.abs(errors(block, samples)).max() < 3


@ALGORITHMS
@pytest.mark.parametrize("scaling", ["none", "block"])
@pytest.mark.parametrize("bits, twiddle_bits", [(16, 16), (16, 4), (3, 5), (2, 16)])
def test_growth_and_block_scaling_hold_the_corners(algorithm, scaling, bits, twiddle_bits):
    widths = {"input_bits": bits, "twiddle_bits": twiddle_bits} | (
        {"output_bits": bits} if scaling == "block" else {}
    )
    block = fft_block(32, algorithm=algorithm, scaling=scaling, **widths)
    stream = block.stream()
    stream.push(corners(block))
    assert stream.clipped == 0
    assert max(stream.exponents) <= block.largest_exponent


def test_block_scaling_keeps_a_quiet_signal_that_per_stage_scaling_loses():
    samples = noise(1024, 4, 30)
    per_stage, block = (np.std(errors(fft_block(1024, scaling=s), samples)) for s in ("per-stage", "block"))
    assert block < per_stage / 20


@pytest.mark.parametrize("fraction_bits", range(2, 31))
def test_twiddles_are_the_nearest_integers_and_within_the_bound_of_block_scaling(fraction_bits):
    one = 2**fraction_bits
    assert quarter_wave(65536, fraction_bits)[0] == one
    cos, sin = twiddles(65536, fraction_bits, inverse=False)
    exact = one * np.exp(-2j * np.pi * np.arange(65536) / 65536)
    assert max(np.abs(cos - exact.real).max(), np.abs(sin - exact.imag).max()) < 0.5 + 1e-6
    assert (np.abs(cos) + np.abs(sin)).max() <= 1.5 * one


def test_a_window_multiplies_the_frame():
    block, samples = fft_block(256, hann=True), noise(256, 2)
    exact = np.fft.fft(points_of(samples, 256) * np.hanning(257)[:-1]) / 256
    assert np.abs(points_of(block.run(samples), 256) - exact).max() < 2


def test_any_split_into_pushes_gives_the_same_frames():
    block, samples = fft_block(16, scaling="block"), noise(16, 6) >> np.repeat([0, 9, 3, 14, 1, 6], 32)
    whole, stream = block.stream(), block.stream()
    outputs, exponents = [], []
    for piece in np.split(samples, [0, 1, 31, 32, 33, 130]):
        outputs += stream.push(piece).tolist()
        exponents += stream.exponents
    assert (outputs, exponents) == (whole.push(samples).tolist(), whole.exponents)
    assert len(set(exponents)) > 2


@pytest.mark.parametrize("seed", range(8))
def test_the_manifest_rebuilds_the_block(seed):
    block = random_fft(seed)
    assert pipeline_from(Fields(json.loads(json.dumps(block.fields())))) == as_pipeline(block)


_STORED = {"name": "old", "kind": "fft", "size": 16, "input_bits": 16, "twiddle_bits": 16, "channels": 1}
_STORED |= {"direction": "forward", "algorithm": "dit", "scaling": "per-stage", "order": "natural"}
_STORED |= {"input_type": "real", "input_headroom_bits": 0}


@pytest.mark.parametrize(
    "fields, outputs",
    [
        (
            {"output": "complex", "output_bits": 16, "window_coefficients": None},
            [-1, 0, 4096, 2737, 0, 0, 3447, -17327, 0, 0, 4745, -944, 0, 0, 4096, 6130, 0, 0],
        ),
        (
            {"output": "power", "output_bits": 32, "bin_bits": 16}
            | {"window_coefficients": [0, 624, 2399, 5057, 8192, 11327, 13985, 15760, 16384]},
            [4198401, 6065728, 24121600, 110181329, 32827505, 4359953, 5960545, 13588529, 4194304],
        ),
    ],
)
def test_a_manifest_with_no_spare_bit_keeps_the_integers_of_its_own_files(fields, outputs):
    """The outputs were recorded from a release whose passes clip this square wave."""
    square = np.where(np.sin(2 * np.pi * 3 * np.arange(16) / 16 + 0.3) > 0, 32767, -32768)
    assert pipeline_from(Fields(_STORED | fields)).run(square).tolist() == outputs


@pytest.mark.parametrize(
    "key, value",
    [
        ("size", 24),
        ("scaling", "some"),
        ("window_coefficients", [1, 2]),
        ("window_coefficients", [16385] * 9),
    ],
)
def test_a_damaged_manifest_is_refused_by_its_key(key, value):
    with pytest.raises(InputError, match=key):
        pipeline_from(Fields(fft_block(16).fields() | {key: value}))
