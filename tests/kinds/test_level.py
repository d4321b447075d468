"""The level against numpy and scipy, on loud and on quiet signals."""

import numpy as np
import pytest
from scipy.signal import lfilter

import fir2hw
from tests.rows_support import model_of, passes_in_c, values, words

ROWS = 1200
STEPS = {"power": 0.51, "magnitude": 1, "rms": 1, "db": 1.3}  # the most error, in steps of the output


def signal(channels, is_complex, quieter_bits):
    samples = words(16, ROWS, channels * (1 + is_complex)) >> quieter_bits
    exact = samples / 2**15
    return samples, exact.view(complex) if is_complex else exact


def level_of(output, exact, mean):
    if output == "magnitude":
        return mean(np.abs(exact))
    power = mean(np.abs(exact) ** 2)
    return {"power": power, "rms": np.sqrt(power), "db": 10 * np.log10(np.maximum(power, 1e-30))}[output]


def spec_of(channels, is_complex, **keys):
    source = {"channels": channels, "type": "complex" if is_complex else "real"}
    return {"sample_rate": 8000, "input": source, "level": keys}


@pytest.mark.parametrize("quieter_bits", [1, 9])
@pytest.mark.parametrize(
    ("channels", "is_complex", "average"), [(1, False, 1), (2, True, 1), (3, False, 50), (1, True, 16)]
)
@pytest.mark.parametrize("output", STEPS)
def test_a_mean_is_numpys(output, channels, is_complex, average, quieter_bits):
    model = model_of(spec_of(channels, is_complex, output=output, average=average))
    samples, exact = signal(channels, is_complex, quieter_bits)
    wanted = level_of(output, exact, lambda terms: terms.reshape(-1, average, channels).mean(axis=1))
    errors = np.abs(values(model, samples) - wanted)[wanted > -200]
    assert errors.max() <= STEPS[output] * 2.0**-model.output.fraction_bits


@pytest.mark.parametrize("quieter_bits", [1, 9])
@pytest.mark.parametrize("output", STEPS)
def test_smoothing_is_a_one_pole_filter_of_that_time_constant(output, quieter_bits):
    model = model_of(spec_of(2, False, output=output, time_constant="5 ms"))
    samples, exact = signal(2, False, quieter_bits)
    pole = np.exp(-1 / 40)
    wanted = level_of(output, exact, lambda terms: lfilter([1 - pole], [1, -pole], terms, axis=0))
    step = 2.0**-model.output.fraction_bits
    assert values(model, samples) == pytest.approx(wanted, rel=1e-3, abs=2 * step)


def test_each_bin_has_a_mean_of_its_own():
    model = model_of(
        {"stage": [{"kind": "fft", "size": 16}, {"kind": "level", "output": "db", "average": 5}]}
    )
    samples, exact = signal(1, False, 6)
    power = (np.abs(np.fft.rfft(exact.reshape(-1, 5, 16)) / 16) ** 2).mean(axis=1)
    assert values(model, samples).reshape(-1, 9) == pytest.approx(10 * np.log10(power), abs=0.03)


def test_the_decibels_of_a_power_take_no_second_square():
    model = model_of({"stage": [{"kind": "level", "average": 4}, {"kind": "level", "output": "db"}]})
    assert values(model, np.full(8, 2**14)) == pytest.approx(20 * np.log10(0.5), abs=0.01)


@pytest.mark.parametrize("keys", [{"average": 6000}, {"time_constant": 0.125}])
@pytest.mark.parametrize("output", STEPS)
def test_the_c_holds_the_sums_of_the_widest_samples(tmp_path, output, keys):
    assert passes_in_c(spec_of(1, True, output=output, **keys) | {"fixed": {"input_bits": 32}}, tmp_path)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"level": {"average": 4, "time_constant": 3}}, "both average and time_constant"),
        ({"level": {"time_constant": "5 ms"}}, "sample_rate"),
        ({"level": {"output": "db"}, "fixed": {"output_bits": 12}}, "use 16 or more"),
        ({"stage": [{"kind": "level", "output": "db"}, {"kind": "level"}]}, "no level of their own"),
    ],
)
def test_a_level_that_means_nothing_is_refused(spec, message):
    with pytest.raises(fir2hw.InputError, match=message):
        fir2hw.analyze(spec)
