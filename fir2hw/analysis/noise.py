"""What quantization does to the signal: rounding noise, bias and a tone's SNR, both predicted and measured.

Levels are in dB against the input's full scale, so an rms of 1 is 0 dB and a full-scale sine is -3 dB.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from fir2hw.analysis.cascade import Link, noise_gain, peak_power, through, whole_response, worst_gain
from fir2hw.analysis.flow import SINE_POWER, Flow, flow_after
from fir2hw.analysis.passage import Passage
from fir2hw.analysis.response import Response
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.arithmetic.rounding import ROUNDINGS

TONE_SHARE = 0.4137  # an irregular share of a band keeps a tone from being a simple fraction of the rate
_MOST_SAMPLES = 2**21
_MOST_PRODUCTS = 4e8


def power_db(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None


def predicted_noise(stages: Sequence[Passage], flow: Flow) -> list[float]:
    """The noise power at the output, from the input's rounding and then from each stage.

    A stage's includes its distortion of a full-scale sine, spread as noise.
    """
    powers = {stage: flow.noise(stage) for stage in stages}
    for error in flow.distortions:
        powers[error.source] += SINE_POWER * noise_gain(error.route)
    return [flow.floor, *powers.values()]


def predicted_bias(stages: Sequence[Passage], rounding: str) -> float:
    """The mean error of the output in LSBs, if every stage used this rounding mode."""
    bias = 0.0
    for stage in stages:
        bias = bias * stage.link.dc_gain + stage.rounding_error(rounding)[0]
    return bias


def gain_figures(last: Passage, flow: Flow, sine_gain: float | None) -> dict[str, float | None]:
    """How large the output can get, against an input at full scale.

    The safe level leaves room for the worst that the errors before the last rounding can add.
    """
    errors = flow.largest_rounding - last.largest_rounding_error * last.step
    room = max(last.ceiling - errors, 0) / max(flow.worst_gain + flow.largest_distortion, 1e-300)
    if not last.can_overflow:
        room = max(room, 1.0)
    return {
        "worst_case_gain": flow.worst_gain,
        "sine_gain": sine_gain,
        "safe_input_level": min(room, 1.0),
        "unused_headroom_bits": math.log2(max(room, 1.0)),
    }


def error_figures(last: Passage, worst: Flow) -> dict[str, float | None]:
    """The error against the floating-point design, from the flow that bounds every setting."""
    rounding, distortion = worst.rounding_power(), worst.distortion_power()
    return {
        "rounding_db": power_db(rounding),
        "coefficients_db": power_db(distortion),
        "total_db": power_db(rounding + distortion),
        "largest_rounding_lsb": worst.largest_rounding / last.step,
        "largest_lsb": worst.largest_error / last.step,
        "largest": worst.largest_error,
    }


def sine_gain(links: Sequence[Link]) -> float | None:
    """The largest gain for a sine: exact over the leading real filters, and a bound past them."""
    count = next(
        (place for place, link in enumerate(links) if not (link.is_real and link.is_whole)), len(links)
    )
    whole = whole_response(links[:count]) if count else None
    if count and whole is None:
        return None
    return (whole.peak()[0] if whole else 1.0) * math.prod(link.sine_gain for link in links[count:])


def level_figures(stages: Sequence[Passage], signal: dict[str, Any]) -> list[dict[str, float | None]]:
    """For each stage, how large its output can get, its limit, and the noise that it adds to the final output."""
    _, *flows = accumulate(stages, Flow.through, initial=flow_after([]))
    return [
        {
            "worst_case_gain": flow.worst_gain,
            "sine_gain": sine_gain(flow.links),
            "full_scale": stage.ceiling + stage.step,
            "noise_predicted_db": noise["predicted_db"],
            "noise_measured_db": noise["measured_db"],
        }
        for stage, flow, noise in zip(stages, flows, signal["noise"][1:-1], strict=True)
    ]


def passband_tone(
    stages: Sequence[Passage], whole: Response, ends: tuple[float, float] | None, rate: float
) -> dict[str, Any] | None:
    """The figures of a tone through real filters. `whole` is their gain at `rate`, their common rate.

    `ends` are the tone's frequencies at the input and at the output, if the filters have a passband.
    """
    peak, frequency = whole.peak()
    nyquist = rate / 2 / math.prod(stage.link.up for stage in stages)
    if ends is None:
        start, stop = _around_the_peak(whole, peak, frequency)
        ends = ((start + TONE_SHARE * (stop - start)) * rate / 2,) * 2
    taken, given = ends
    tone = tone_figures(stages, taken / nyquist, given / nyquist, peak) if taken < nyquist and peak else None
    return tone and {"frequency": taken, **tone}


def _around_the_peak(whole: Response, peak: float, frequency: float) -> tuple[float, float]:
    """The band that stays within 1 dB of the peak. The peak itself may lie at DC, where there is no tone."""
    frequencies, values = whole.over(0.0, 1.0)
    lower = frequencies[np.abs(values) < 10 ** (-1 / 20) * peak]
    return float(lower[lower < frequency].max(initial=0.0)), float(lower[lower > frequency].min(initial=1.0))


def run_length(links: Sequence[Link], outputs: float) -> tuple[int, int] | None:
    """How many inputs give about `outputs` settled outputs, and how many outputs come before the filter settles."""
    rate, settling, products = 1.0, 0.0, 0.0
    fastest = 1.0
    for link in links:
        settling += link.span / rate
        rate *= link.up / link.down
        products += rate * link.work
        fastest = max(fastest, rate)
    affordable = min(_MOST_SAMPLES / fastest, max(_MOST_PRODUCTS / products, 4096))
    recursive_work = sum(link.work for link in links if link.is_recursive)
    inputs = min(max(outputs / rate, 64), affordable)
    if (
        inputs * rate < 250
        or settling * fastest > _MOST_SAMPLES
        or recursive_work * settling > _MOST_PRODUCTS
    ):
        return None
    return int(inputs + settling) + 1, int(settling * rate) + 1


def _inexact(samples: Samples) -> Samples:
    return samples if np.iscomplexobj(samples) else samples.astype(float)


def measured_noise(stages: Sequence[Passage], is_rounded: bool) -> tuple[list[float], float, float] | None:
    """The terms of `predicted_noise` measured with white noise through the model, then the total and the mean error.

    They are in LSBs of the output. `is_rounded` says whether the input has an error of its own.
    """
    links = [stage.link for stage in stages]
    gain = noise_gain(links)
    # Noise that fills only a part of the output's band takes longer to average.
    run = run_length(links, 12_000 * min(max(peak_power(links) / gain, 1), 64)) if gain else None
    if run is None or not all(stage.can_run for stage in stages):
        return None
    count, settled = run
    largest = signed_range(stages[0].block.input_bits)[1]
    safe = signed_range(stages[-1].block.output_bits)[1] / min(4 * math.sqrt(gain), worst_gain(links))
    reach = int(max(min(largest, 0.98 * safe), 1))
    random = np.random.default_rng(1)
    samples = random.integers(-reach, reach + 1, count)
    errors = [random.uniform(-0.5, 0.5, count) * is_rounded]
    if stages[0].block.is_complex and not all(link.is_real for link in links):
        samples = samples + 1j * random.integers(-reach, reach + 1, count)
        errors[0] = errors[0] + 1j * random.uniform(-0.5, 0.5, count) * is_rounded
    for stage, link in zip(stages, links, strict=True):
        outputs = stage.run(samples)
        is_exact = not (stage.largest_error or stage.distortion)
        errors.append((_inexact(outputs) - through([link], _inexact(samples))) * (not is_exact))
        samples = outputs
    parts = [through(links[index:], error)[settled:].real for index, error in enumerate(errors)]
    if not len(parts[0]):
        return None
    return (
        [float(part.var()) for part in parts],
        float(sum(parts, np.zeros(1)).var()),
        float(sum(parts[1:], np.zeros(1)).mean()),
    )


def tone_figures(
    stages: Sequence[Passage], frequency: float, given: float, sine_gain: float
) -> dict[str, Any] | None:
    """A sine 1 dB below clipping through the model. It leaves at `given`. Both are over the input's Nyquist."""
    run = run_length([stage.link for stage in stages], 4096)
    if run is None:
        return None
    count, settled = run
    room = stages[-1].ceiling / sine_gain
    level = 10 ** (-1 / 20) * min(room, 1.0)
    full = signed_range(stages[0].block.input_bits)[1]
    samples = np.rint(level * full * np.sin(np.pi * frequency * np.arange(count))).astype(np.int64)
    rate = math.prod(stage.link.up / stage.link.down for stage in stages)
    for stage in stages:
        samples = stage.run(samples)
    outputs = samples[settled:].astype(float)
    angles = np.pi * given / rate * np.arange(len(outputs))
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


def noise_figures(
    stages: Sequence[Passage], labels: Sequence[str], flow: Flow, measure: bool
) -> dict[str, Any]:
    unit, predicted = stages[-1].step ** 2, predicted_noise(stages, flow)
    found = measured_noise(stages, flow.input_noise > 0) if measure else None
    names = ["input", *labels[:-1], "output", "total"]
    measured = [*found[0], found[1]] if found else [0.0] * len(names)
    return {
        "noise": [
            {"source": name, "predicted_db": power_db(expected), "measured_db": power_db(seen * unit)}
            for name, expected, seen in zip(names, [*predicted, sum(predicted)], measured, strict=True)
        ],
        "bias_lsb": {rounding: predicted_bias(stages, rounding) for rounding in ROUNDINGS},
        "measured_bias_lsb": found[2] if found else None,
    }
