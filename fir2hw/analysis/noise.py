"""The signal's side of quantization: rounding noise, bias and a tone, predicted and run through the model.

Levels are in dB against the input's full scale, so an rms of 1 is 0 dB and a full-scale sine is -3 dB.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link, noise_gain, worst_gain
from fir2hw.analysis.response import Floats
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.fixed import ROUNDINGS, signed_range

_MOST_SAMPLES = 2**21
_MOST_PRODUCTS = 4e8


def link_of(stage: FirBlock) -> Link:
    """The stage without its rounding, from input steps to output steps."""
    return Link(np.ldexp(np.array(stage.coefficients, dtype=float), -stage.shift), *stage.rate_change)


def output_step(stages: Sequence[FirBlock]) -> float:
    """One step of the last output, as a fraction of the input's full scale."""
    return 2.0 ** -(stages[0].input_bits - 1 + sum(stage.fraction_bits - stage.shift for stage in stages))


def power_db(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None


def rounding_error(stage: FirBlock, rounding: str) -> tuple[float, float]:
    """The mean and the variance of a stage's rounding error, in output steps.

    A sum has only as many bits below the output's last as its taps leave it, so the error is discrete.
    """
    means, squares = [], []
    for phase in range(0, stage.interpolate, math.gcd(*stage.rate_change)):
        common = math.gcd(*stage.coefficients[phase :: stage.interpolate])
        dropped = max(stage.shift - (common & -common).bit_length() + 1, 0) if common else 0
        grain = 2.0**-dropped
        mean = {"half-up": grain / 2, "half-even": 0.0, "floor": (grain - 1) / 2}[rounding] * (dropped > 0)
        variance = (1 + 2 * grain**2 if rounding == "half-even" else 1 - grain**2) / 12 * (dropped > 0)
        means.append(mean)
        squares.append(variance + mean**2)
    return float(np.mean(means)) + 0.0, float(np.mean(squares) - np.mean(means) ** 2)


def predicted_noise(stages: Sequence[FirBlock]) -> list[float]:
    """The power at the output, in its steps squared, from the input's rounding and then each stage's."""
    links = [link_of(stage) for stage in stages]
    variances = [1 / 12, *(rounding_error(stage, stage.rounding)[1] for stage in stages)]
    return [variance * noise_gain(links[index:]) for index, variance in enumerate(variances)]


def predicted_bias(stages: Sequence[FirBlock], rounding: str) -> float:
    """The mean error of the output, in its steps, were every stage to round this way."""
    bias = 0.0
    for stage in stages:
        bias = (
            bias * float(link_of(stage).taps.sum()) / stage.interpolate + rounding_error(stage, rounding)[0]
        )
    return bias


def gain_figures(stages: Sequence[FirBlock], sine_gain: float | None) -> dict[str, float | None]:
    """How large the output can get, against an input at full scale."""
    reach = worst_gain([link_of(stage) for stage in stages]) * 2.0 ** (stages[0].input_bits - 1)
    room = signed_range(stages[-1].output_bits)[1] / reach
    if not stages[-1].requantizer.can_overflow:
        room = max(room, 1.0)
    return {
        "worst_case_gain": reach * output_step(stages),
        "sine_gain": sine_gain,
        "safe_input_level": min(room, 1.0),
        "unused_headroom_bits": max(math.log2(room), 0.0),
    }


def _single(stages: Sequence[FirBlock]) -> list[FirBlock]:
    return [replace(stage, channels=1, complement=False) for stage in stages]


def _through(links: Sequence[Link], samples: Floats) -> Floats:
    for link in links:
        samples = link.apply(samples)
    return samples


def _run_length(links: Sequence[Link], outputs: float) -> tuple[int, int] | None:
    """The inputs to run for about this many settled outputs, and the outputs before it has settled."""
    rate, settling, products = 1.0, 0.0, 0.0
    fastest = 1.0
    for link in links:
        settling += len(link.taps) / link.up / rate
        rate *= link.up / link.down
        products += rate * min(len(link.taps) / link.up, 600 if link.up == link.down == 1 else math.inf)
        fastest = max(fastest, rate)
    affordable = min(_MOST_SAMPLES / fastest, max(_MOST_PRODUCTS / products, 4096))
    inputs = min(max(outputs / rate, 64), affordable)
    if inputs * rate < 250 or settling * fastest > _MOST_SAMPLES:
        return None
    return int(inputs + settling) + 1, int(settling * rate) + 1


def measured_noise(stages: Sequence[FirBlock]) -> tuple[list[float], float, float] | None:
    """`predicted_noise` as white noise through the model shows it, then the total and the mean error."""
    stages = _single(stages)
    links = [link_of(stage) for stage in stages]
    gain = noise_gain(links)
    peak = math.prod(float(np.abs(np.fft.rfft(x.taps, 4 * len(x.taps))).max()) ** 2 / x.up**2 for x in links)
    # Noise that fills only a part of the output's band takes longer to average.
    run = _run_length(links, 12_000 * min(max(peak / gain, 1), 64))
    if run is None or not gain:
        return None
    count, settled = run
    largest = signed_range(stages[0].input_bits)[1]
    safe = signed_range(stages[-1].output_bits)[1] / min(4 * math.sqrt(gain), worst_gain(links))
    reach = int(max(min(largest, 0.98 * safe), 1))
    random = np.random.default_rng(1)
    samples = random.integers(-reach, reach + 1, count)
    errors = [random.uniform(-0.5, 0.5, count)]
    for stage, link in zip(stages, links, strict=True):
        outputs = stage.stream().push(samples)
        is_rounded = rounding_error(stage, stage.rounding)[1] > 0
        errors.append((outputs.astype(float) - link.apply(samples.astype(float))) * is_rounded)
        samples = outputs
    parts = [_through(links[index:], error)[settled:] for index, error in enumerate(errors)]
    return (
        [float(part.var()) for part in parts],
        float(sum(parts, np.zeros(1)).var()),
        float(sum(parts[1:], np.zeros(1)).mean()),
    )


def tone_figures(stages: Sequence[FirBlock], frequency: float, sine_gain: float) -> dict[str, Any] | None:
    """A sine 1 dB below clipping through the model. `frequency` is a fraction of the input's Nyquist."""
    stages = _single(stages)
    run = _run_length([link_of(stage) for stage in stages], 4096)
    if run is None:
        return None
    count, settled = run
    room = signed_range(stages[-1].output_bits)[1] * output_step(stages) / sine_gain
    level = 10 ** (-1 / 20) * min(room, 1.0)
    full = signed_range(stages[0].input_bits)[1]
    samples = np.rint(level * full * np.sin(np.pi * frequency * np.arange(count))).astype(np.int64)
    rate = math.prod(stage.interpolate / stage.decimate for stage in stages)
    for stage in stages:
        samples = stage.stream().push(samples)
    outputs = samples[settled:].astype(float)
    angles = np.pi * frequency / rate * np.arange(len(outputs))
    model = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(outputs))])
    fit = np.linalg.lstsq(model, outputs, rcond=None)[0]
    residual, power = outputs - model @ fit, float(fit[0] ** 2 + fit[1] ** 2) / 2
    taper = np.hanning(len(residual))
    spur = float(np.abs(np.fft.rfft(residual * taper, 4 * len(residual))).max() / taper.sum() * 2) ** 2 / 2
    if power < 1e-6 or spur < 1e-24 * power:
        return None
    return {
        "level_db": 20 * math.log10(level),
        "snr_db": power_db(power / float(residual.var())),
        "sfdr_db": power_db(power / spur),
    }


def noise_figures(stages: Sequence[FirBlock], measure: bool) -> dict[str, Any]:
    unit = output_step(stages) ** 2
    predicted = predicted_noise(stages)
    found = measured_noise(stages) if measure else None
    names = ["input", *(f"stage {index}" for index in range(1, len(stages))), "output", "total"]
    measured = [*found[0], found[1]] if found else [0.0] * len(names)
    return {
        "noise": [
            {"source": name, "predicted_db": power_db(expected * unit), "measured_db": power_db(seen * unit)}
            for name, expected, seen in zip(names, [*predicted, sum(predicted)], measured, strict=True)
        ],
        "bias_lsb": {rounding: predicted_bias(stages, rounding) for rounding in ROUNDINGS},
        "measured_bias_lsb": found[2] if found else None,
    }
