"""The passband that a path states, and the centre of its recordings, against tones through the model."""

import json
import re

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.api.run import run_file
from fir2hw.report.document import Plot, Text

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
    if first == middle:
        return random_path(seed + 1000)
    return spec | {"fixed": {"output_bits": 24}}, first, middle if is_complex else abs(middle), -6.02 * loss


@pytest.mark.parametrize("seed", [15, 21, 23, 28, 32, 43, 49, 53])
def test_tones_do_what_a_random_path_states(seed):
    spec, first, last, gain_db = random_path(seed)
    result, rate = fir2hw.analyze(spec), spec["sample_rate"]
    block, ways = result.block, stated(result)
    inputs, outputs = ([band for way in ways.values() for band in way[end]] for end in (0, 1))
    step = rate * block.rate_change[0] / block.rate_change[1] / 1024
    figures, tone = result.figures, result.figures["signal"]["tone"]
    assert any(holds(taken, first) and holds(given, last) for taken, given in ways.values())
    assert not tone or holds(inputs, tone["frequency"])
    assert (figures["signal"]["sine_gain"] or 1) > 0.98 * 10 ** (gain_db / 20)
    for is_inverted, (taken, given) in ways.items():
        for tone in (low + share * (high - low) for low, high in taken for share in (0.02, 0.43, 0.98)):
            frequencies, levels = spectrum(block, rate, tone)
            assert levels[holds(given, frequencies, step / 8)].max() == pytest.approx(gain_db, abs=0.6)
            if "Every image" in lead_of(result):
                image = levels[~holds(outputs, frequencies, 6 * step)].max()
                rejection = figures.get("image_rejection_db") or figures["alias_rejection_db"]
                assert gain_db - image > min(rejection, 80) - 0.7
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


SECOND_ZONE = bands(80e6, 22e6, 28e6, 3e6)
FOLD, TUNE = {"decimate": 4, "bands": SECOND_ZONE}, mixer(-5e6)
LOWPASS = {"decimate": 2, "bands": bands(20e6, 0, 3e6, 4e6)}
RECEIVER = {"sample_rate": 80e6, "stage": [FOLD, TUNE, LOWPASS]}
UNDERSAMPLER = {
    "sample_rate": 100e6,
    "stage": [mixer(-70e6), {"decimate": 5, "bands": bands(1e8, 0, 3e6, 9e6)}],
}
PATHS = {
    "a receiver": (RECEIVER, {False: ([(22, 28)], [(-3, 3)])}),
    "with its mirror left": (
        RECEIVER | {"stage": [FOLD, TUNE]},
        {False: ([(22, 28)], [(-3, 3)]), True: ([(22, 28)], [(-10, -7), (7, 10)])},
    ),
    "real filters": (RECEIVER | {"stage": [FOLD, LOWPASS]}, {False: ([(22, 23)], [(2, 3)])}),
    "complex taps": (
        RECEIVER
        | COMPLEX
        | {"stage": [{"decimate": 4, "bands": bands(80e6, 18e6, 22e6, 3e6, True)}, LOWPASS]},
        {False: ([(18, 22)], [(-2, 2)])},
    ),
    "a transmitter": (
        COMPLEX
        | {
            "sample_rate": 20e6,
            "stage": [mixer(5e6, output="real"), {"interpolate": 4, "bands": SECOND_ZONE}],
        },
        {False: ([(-3, 3)], [(22, 28)]), True: ([(-10, -7), (7, 10)], [(22, 28)])},
    ),
    "an inverted band": (UNDERSAMPLER, {True: ([(27, 33)], [(-3, 3)])}),
}


@pytest.mark.parametrize("name", PATHS)
def test_a_radios_passband_is_where_the_arithmetic_puts_it(name):
    spec, wanted = PATHS[name]
    result = fir2hw.analyze(spec)
    in_megahertz = {
        way: tuple([(round(low / 1e6, 6), round(high / 1e6, 6)) for low, high in end] for end in ends)
        for way, ends in stated(result).items()
    }
    assert in_megahertz == wanted and not result.warnings
    if name != "a transmitter":
        assert (
            59.8 < result.figures["alias_rejection_db"] < 66
            and result.figures["signal"]["tone"]["snr_db"] > 85
        )


def test_stages_that_share_no_band_are_warned_of_unless_one_is_only_inferred():
    assert (
        "No input lies"
        in fir2hw.analyze(
            RECEIVER | {"stage": [FOLD, mixer(0), {"bands": bands(2e7, 0, 1e6, 1e6)}]}
        ).warnings[0]
    )
    emphasised = fir2hw.analyze({"sample_rate": 20e6, "stage": [{"coefficients": [0.5, -0.45]}, LOWPASS]})
    assert all("No input lies" not in text for text in emphasised.warnings)
    assert "aliases onto 0 to 3 MHz" in lead_of(emphasised)


@pytest.mark.parametrize("command", [fir2hw.analyze, fir2hw.design])
@pytest.mark.parametrize(
    "spec",
    [
        {"filter": {"method": "cic", "order": 2, "interpolate": 5}},
        {"filter": {"interpolate": 2, "bands": bands(4, 0, 0.5, 1)}},
        {"stage": [{"decimate": 2, "bands": bands(2, 0, 0.2, 0.5)}, {"bands": bands(1, 0, 0.1, 0.2)}]},
    ],
)
def test_a_spec_with_no_rate_is_never_told_of_hertz(command, spec):
    items = [item for section in command(spec).sections for item in section.items]
    texts = [item.title + item.x_label if isinstance(item, Plot) else repr(item) for item in items]
    assert len(texts) > 3 and not [text for text in texts if "Hz" in text]


def recorded(folder, spec, *, controls=(), captures=({"core:frequency": 1e8},), tone=0.0, **parts):
    """Run a recording of a tone through a build, and give the result's description and its run."""
    fir2hw.build(spec, folder / "built", target="c", verify=False)
    is_complex, rate = "input" in spec, spec["sample_rate"]
    fields = {"core:datatype": "cf32_le" if is_complex else "rf32_le", "core:sample_rate": rate}
    (folder / "in.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures, **parts}))
    samples = 0.5 * np.exp(2j * np.pi * tone / rate * np.arange(1024))
    (samples.astype("<c8") if is_complex else samples.real.astype("<f4")).tofile(folder / "in.sigmf-data")
    run = run_file(folder / "built", folder / "in.sigmf-meta", folder / "out.sigmf-meta", controls=controls)
    return json.loads((folder / "out.sigmf-meta").read_text()), run


def two_receivers(second):
    stages = [mixer(-1e6, name="a"), mixer(second, name="b", source="input", phase=90)]
    return COMPLEX | {"sample_rate": 10e6, "stage": stages, "outputs": ["a", "b"]}


TUNER = COMPLEX | {
    "sample_rate": 2.4e6,
    "stage": [mixer(-3e5, name="lo", tunable=True), {"kind": "gain", "tunable": True}],
}
RESAMPLED = COMPLEX | {"sample_rate": 48e3, "stage": [{"kind": "resampler", "to": 44101.3}, mixer(-5e3)]}
SLOWED = COMPLEX | {
    "sample_rate": 8e6,
    "stage": [{"method": "cic", "order": 2, "decimate": 4, "rates": [2, 8], "name": "cic"}, mixer(-5e5)],
}


@pytest.mark.parametrize(
    ("spec", "controls", "wanted"),
    [
        (RECEIVER, [], 125e6),
        (PATHS["with its mirror left"][0], [], 125e6),
        (PATHS["real filters"][0], [], 120e6),
        (PATHS["complex taps"][0], [], 120e6),
        (PATHS["a transmitter"][0], [], 75e6),
        (RESAMPLED, [], 100.005e6),
        (SLOWED, ["cic_rate=8@0"], 100.25e6),
        (TUNER, ["lo_frequency=-500kHz@0", "stage2_gain=0.5@100"], 100.5e6),
        (TUNER, ["lo_frequency=-500kHz@100"], "in mid-signal"),
        (two_receivers(-1e6), [], 101e6),
        (two_receivers(-3e6), [], "has its own"),
        (UNDERSAMPLER, [], "inverted"),
        (RECEIVER | COMPLEX | {"stage": [FOLD]}, [], "two bands"),
    ],
)
def test_a_recording_has_the_true_centre_or_a_note_of_why_not(tmp_path, spec, controls, wanted):
    meta, run = recorded(tmp_path, spec, controls=controls)
    if isinstance(wanted, str):
        assert "core:frequency" not in meta["captures"][0] and wanted in " ".join(run.notes)
    else:
        assert meta["captures"][0]["core:frequency"] == pytest.approx(wanted, abs=0.1) and not run.notes


def test_metadata_that_is_not_copied_is_named(tmp_path):
    captures = [{"core:frequency": 1e8, "core:datetime": "2026-01-01T00:00:00Z"}, {"core:frequency": 2e8}]
    meta, run = recorded(tmp_path, TUNER, captures=captures, annotations=[{"core:sample_start": 3}])
    assert "core:frequency" not in meta["captures"][0]
    assert all(name in run.notes[-1] for name in ("core:datetime", "core:frequency", "annotations"))


@pytest.mark.parametrize(("later", "rate"), [([], 4e6), ([{"kind": "level", "average": 4}], 1e6)])
def test_a_channelizers_recording_has_a_channel_for_each_of_its_own(tmp_path, later, rate):
    bank = {"kind": "channelizer", "count": 8, "oversample": 2, "taps": 32, "window": "hann"}
    meta, run = recorded(tmp_path, COMPLEX | {"sample_rate": 16e6, "stage": [bank, *later]}, tone=6e6)
    fields = meta["global"]
    assert (fields["core:num_channels"], fields["core:sample_rate"]) == (8, rate)
    assert (run.figures["output"]["interleaved"], run.figures["output"]["rate"]) == (8, rate)
    words = np.fromfile(tmp_path / "out.sigmf-data", "<i2" if "16" in fields["core:datatype"] else "<i4")
    rows = words.reshape(round(1024 * rate / 16e6), 8, -1)
    assert np.abs(rows[-1]).sum(axis=1).argmax() == 3
