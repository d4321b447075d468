"""Whoever does as a refusal says is not refused again for having done it."""

import random
import re

import pytest

import fir2hw
from fir2hw.kinds.results import Request
from fir2hw.pipeline.analysis import analysis_of
from fir2hw.pipeline.clock import check_pace
from fir2hw.pipeline.lowering import emit_c, plan_verilog
from fir2hw.spec.overrides import overridden, parse_override

TAPS = [0.1, 0.3, 0.4, 0.3, 0.1]
BANDS = [
    {"from": 0, "to": 1000, "gain": 1, "ripple_db": 1},
    {"from": 5000, "to": 24000, "attenuation_db": 30},
]
BLOCKS = [
    {"filter": {"coefficients": TAPS}},
    {"filter": {"coefficients": TAPS, "decimate": 3}},
    {"filter": {"coefficients": TAPS, "interpolate": 5, "decimate": 7}},
    {"filter": {"coefficients": TAPS, "interpolate": 4}},
    {"filter": {"coefficients": [100, 300, 100]}},
    {"filter": {"method": "cic", "order": 3, "decimate": 5}},
    {"filter": {"method": "half-band", "taps": 9, "bands": BANDS[:1]}},
    {"chain": {"decimate": 6, "bands": BANDS}},
    {"iir": {"sections": [[0.2, 0.4, 0.2, 1, -0.5, 0.3]]}},
    {"gain": {"gain": 0.3, "tunable": True}},
    {"fft": {"size": 16}},
    {"fft": {"size": 24, "scaling": "block"}},
    {"stage": [{"coefficients": TAPS, "decimate": 2}, {"kind": "fft", "size": 8}]},
    {"stage": [{"coefficients": TAPS, "interpolate": 3}, {"coefficients": TAPS, "decimate": 4}]},
]
KEYS = {
    "verilog.clock": ["100 Hz", "1 kHz", "7 kHz", "20 kHz", "48 kHz", "100 kHz"],
    "verilog.samples_per_clock": [2, 5, 64],
    "verilog.clocks_per_sample": [2, 3],
    "verilog.multipliers": ["shift-add"],
    "verilog.backpressure": [False],
    "verilog.reloadable": [True],
    "input.channels": [2],
    "fixed.coefficient_bits": [4],
    "fixed.twiddle_bits": [12],
    "fixed.free_gain": [True],
    "fixed.rounding": ["floor"],
}
KEY = r"(?:verilog|fixed|input|filter|fft|iir|chain|gain|stage\[\d+\]|stage\d+)\.\w+"
VALUE = r'\d+|"[^"]*"|true|false'


def refusal(tables):
    try:
        spec = fir2hw.load_spec(tables)
        spec.check_for(c=True, hardware=True)
        block = analysis_of(spec, Request(quick=True)).block
        check_pace(spec.verilog, spec.stages, block)
        plan_verilog(block, spec.verilog), emit_c(block, spec.c)
    except fir2hw.InputError as error:
        return str(error)
    return None


def advised(message):
    """Each way out that names a value, or a key to remove, as overrides."""
    subject, _, advice = message.partition(";")
    about = re.search(KEY, subject)
    ways = [
        dict([parse_override(f"{key}={value}")]) for key, value in re.findall(rf"({KEY}) = ({VALUE})", advice)
    ]
    ways += [{key: None} for key in re.findall(rf"remove ({KEY})", advice)]
    if about:
        ways += [{about[0]: None}] * bool(re.search("remove (the key|it)", advice))
        for values in re.findall(rf"use ((?:{VALUE})(?:,? or (?:{VALUE}))?)", advice):
            ways += [dict([parse_override(f"{about[0]}={value}")]) for value in re.findall(VALUE, values)]
    return ways


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: next(iter(block)))
def test_advice_leads_to_a_spec_that_builds(block):
    rng, followed = random.Random(str(block)), 0
    for _ in range(6 if "chain" in block else 16):
        keys = {
            key: rng.choice(KEYS[key])
            for key in ["verilog.clock"] * rng.randint(0, 1) + rng.sample(sorted(KEYS), 2)
        }
        tables = overridden({"sample_rate": 48000} | block, keys)
        for _ in range(6):
            if (message := refusal(tables)) is None or not (ways := advised(message)):
                break
            for way in ways:
                ((key, value),) = way.items()
                again = refusal(overridden(tables, way)) or ""
                # Another key may still be at fault, but not the value that was just advised.
                assert again != message and (value is None or not again.startswith(key)), (
                    tables,
                    message,
                    again,
                )
                followed += 1
            tables = overridden(tables, ways[0])
        else:
            pytest.fail(f"the advice goes round in a circle: {tables}")
    assert followed


def test_a_clock_that_no_beat_could_serve_is_not_answered_with_one():
    message = refusal({"sample_rate": 48000, "filter": {"coefficients": TAPS}, "verilog": {"clock": 100}})
    assert "samples_per_clock" not in message and "48 kHz; raise it" in message
