"""The passband that a path states, and the centre of its recordings, against tones through the model."""

import re

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.report.document import Text

UNITS = {"": 1, " Hz": 1, " kHz": 1e3, " MHz": 1e6}
EDGE = r"(-?[\d.]+)( [kM]?Hz|)"
COMPLEX = {"input": {"type": "complex"}}


def bands(rate, low, high, gap, is_two_sided=False):
    lowest = -rate / 2 if is_two_sided else 0
    stops = [(lowest, low - gap), (high + gap, rate / 2)]
    return [{"from": low, "to": high, "gain": 1, "ripple_db": 0.2}] + [
        {"from": start, "to": stop, "attenuation_db": 60} for start, stop in stops if start < stop
    ]


def mixer(frequency, **keys):
    return {"kind": "mixer", "frequency": frequency, **keys}


def lead_of(result):
    return " ".join(item.text for item in result.sections[0].items if isinstance(item, Text))


def stretches(text):
    return [
        (float(a) * UNITS[b], float(c) * UNITS[d]) for a, b, c, d in re.findall(f"{EDGE} to {EDGE}", text)
    ]


def stated(result):
    """The bands at the input and at the output, for each way up that the report names."""
    text = lead_of(result)
    main = re.search(r"The passband is (.*?) at the input, and (.*?) at the output(, where)?", text)
    other = re.search(r"An input of (.*?) also comes out inverted, at (.*?)\.(?!\d)", text)
    found = {bool(main[3]): (stretches(main[1]), stretches(main[2]))}
    return found | ({True: (stretches(other[1]), stretches(other[2]))} if other else {})


def holds(band, frequencies, margin=0.0):
    return np.any(
        [(low - margin <= frequencies) & (frequencies <= high + margin) for low, high in band], axis=0
    )


def spectrum(block, rate, frequency):
    """The frequencies of the settled output, and its level at each in dB against the tone that went in."""
    up, down = block.rate_change
    tone = 8000 * np.exp(2j * np.pi * frequency / rate * np.arange(2048 * down // up + 1))
    words = np.round(tone.view(float) if block.is_complex else tone.real).astype(np.int64)
    outputs = block.stream().push(words) * 2.0 ** (15 - block.output_fraction_bits) / 8000
    outputs = (outputs.view(complex) if block.output.is_complex else 2 * outputs)[-1024:]
    window = signal.get_window(("kaiser", 14), 1024)
    lines = np.abs(np.fft.fft(outputs * window, 8192)) / window.sum()
    count = 8192 if block.output.is_complex else 4096
    return np.fft.fftfreq(8192, down / up / rate)[:count], 20 * np.log10(lines[:count] + 1e-12)


def random_path(seed):
    """A spec that takes one band through folds, images and mixers, with that band's middle at both ends."""
    random = np.random.default_rng(seed)
    rate, half, is_complex = 96_000.0, 600.0, bool(random.integers(2))
    first = middle = float(random.integers(-44 if is_complex else 4, 44) * 1000 + 250)
    spec = {"sample_rate": rate, "input": {"type": "complex" if is_complex else "real"}, "stage": []}
    loss = 0
    for action in ["filter", *random.choice(["filter", "filter", "mixer", "real mixer"], 3)]:
        if action == "filter":
            up, down = [(1, 2), (1, 3), (1, 4), (2, 1), (3, 1), (3, 2), (1, 1)][random.integers(7)]
            middle = np.remainder(middle + rate * (random.integers(up) + up / 2), rate * up) - rate * up / 2
            has_complex_taps = middle < 0 and (is_complex or random.integers(2))
            edge, width = middle if has_complex_taps else abs(middle), half * random.uniform(1, 1.5)
            own = bands(rate * up, edge - width, edge + width, rate * up / 32, has_complex_taps)
            spec["stage"].append({"interpolate": up, "decimate": down, "bands": own})
            loss += has_complex_taps and not is_complex
            rate, is_complex = rate * up / down, is_complex or has_complex_taps
        else:
            shift = float(np.round(random.uniform(-0.5, 0.5) * rate, -1))
            spec["stage"].append(mixer(shift, output="real" if action == "real mixer" else "complex"))
            loss += not is_complex
            middle, is_complex = middle + shift, action == "mixer"
        middle = np.remainder(middle + rate / 2, rate) - rate / 2
        # A band that touches 0 or half of a rate may fold onto itself, and its gain then depends on its phase.
        if not 3 * half < abs(middle) < rate / 2 - 3 * half or not 15_000 < rate < 300_000:
            return random_path(seed + 1000)
    return spec | {"fixed": {"output_bits": 24}}, first, middle if is_complex else abs(middle), -6.02 * loss


@pytest.mark.parametrize("seed", range(12))
def test_tones_do_what_a_random_path_states(seed):
    spec, first, last, gain_db = random_path(seed)
    result, rate = fir2hw.analyze(spec), spec["sample_rate"]
    block, ways = result.block, stated(result)
    inputs, outputs = ([band for way in ways.values() for band in way[end]] for end in (0, 1))
    step = rate * block.rate_change[0] / block.rate_change[1] / 1024
    assert any(holds(taken, first) and holds(given, last) for taken, given in ways.values())
    assert (
        holds(inputs, result.figures["signal"]["tone"]["frequency"])
        if result.figures["signal"]["tone"]
        else 1
    )
    for is_inverted, (taken, given) in ways.items():
        for tone in (low + share * (high - low) for low, high in taken for share in (0.02, 0.43, 0.98)):
            frequencies, levels = spectrum(block, rate, tone)
            assert levels[holds(given, frequencies, step / 8)].max() == pytest.approx(gain_db, abs=0.6)
        if len(taken) == len(given) == 1:
            frequencies, levels = spectrum(block, rate, 0.8 * taken[0][0] + 0.2 * taken[0][1])
            wanted = np.interp(0.8 if is_inverted else 0.2, [0, 1], given[0])
            assert levels[np.abs(frequencies - wanted).argmin()] == pytest.approx(gain_db, abs=0.6)
    if "aliases onto" in lead_of(result):
        loudest = -np.inf
        for tone in np.arange(-rate / 2 if block.is_complex else 0, rate / 2, 410.0):
            if not holds(inputs, tone, 6 * step):
                frequencies, levels = spectrum(block, rate, tone)
                is_line = (levels > np.roll(levels, 1)) & (levels > np.roll(levels, -1))
                loudest = max(loudest, levels[is_line & holds(outputs, frequencies)].max(initial=-np.inf))
        assert gain_db - loudest > min(result.figures["alias_rejection_db"], 80) - 0.7
