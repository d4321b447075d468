import tomllib

import jsonschema
import pytest

from fir2hw.errors import InputError
from fir2hw.names import name_fault, name_from
from fir2hw.pipeline.spec import json_schema, read_spec
from tests.support import EXAMPLES

PASS = {"from": 0, "to": "6 kHz", "gain": 1, "ripple_db": 0.1}
STOP = {"from": "10 kHz", "to": "24 kHz", "attenuation_db": 70}


def voice(*bands, **tables):
    return {"sample_rate": "48 kHz", "filter": {"bands": list(bands or (PASS, STOP))}, **tables}


def test_tolerances_follow_their_definitions():
    passband, stopband = read_spec(voice()).filter.bands
    assert (1 + passband.tolerance) / (1 - passband.tolerance) == pytest.approx(10 ** (0.1 / 20))
    assert (stopband.start, stopband.gains, stopband.tolerance) == (10000, (0, 0), pytest.approx(10**-3.5))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (voice(PASS | {"riple_db": 1}), r'filter.bands\[0\].riple_db: did you mean "ripple_db"'),
        (voice(PASS, STOP | {"from": "5 kHz"}), r"bands\[1\] \(from 5 kHz\) overlaps filter.bands\[0\]"),
        (
            voice(PASS, STOP | {"to": "25 kHz"}),
            r"bands\[1\].to = 25 kHz is past the Nyquist frequency, 24 kHz",
        ),
        ({"filter": {"bands": [PASS]}}, "with no sample_rate"),
        (voice(PASS | {"deviation": 0.1}), "both deviation and ripple_db"),
        (voice({"from": 0, "to": 10}), "gain is missing"),
        (
            voice(fixed={"input_bits": 33}),
            "fixed.input_bits = 33: is out of range; use a whole number from 2 to 32",
        ),
        (voice(fixed={"rounding": "nearest"}), '"half-up", "half-even", "floor"'),
        (voice(fixed={"channels": 2}), r"belongs under \[input\]"),
        (voice(fixed={"sample_rate": 2}), "move sample_rate to the top"),
        (voice(name="module"), 'Verilog or SystemVerilog keyword; use another, such as "module_block"'),
        (voice(name="switch"), "C or C\\+\\+ keyword"),
        (voice(name="a */ b"), "not an identifier"),
        (voice(fft={"size": 8}), r"both \[filter\] and \[fft\]"),
        (voice(verilog={"clock": "1 MHz", "clocks_per_sample": 3}), "keep one"),
        ({}, "describes no block"),
    ],
)
def test_a_bad_spec_names_the_key_and_the_way_out(tables, message):
    with pytest.raises(InputError, match=message):
        read_spec(tables).check_for(c=True, hardware=True)


def test_a_clock_is_divided_among_the_channels():
    assert read_spec(voice(verilog={"clock": "50 MHz"})).verilog.clocks_per_sample == 1041
    assert read_spec(voice(verilog={"clock": "12.288 MHz", "channels": 2})).verilog.clocks_per_sample == 128


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("my filter (2)", "my_filter_2"),
        ("8kHzCut", "filter_8kHzCut"),
        ("Füße", "Fue"),
        ("int", "int_block"),
        ("滤", "filter"),
    ],
)
def test_any_stem_makes_a_usable_name(stem, name):
    assert name_from(stem) == name
    assert name_fault(name, in_c=True, in_hardware=True) is None


def test_the_json_schema_takes_every_example_and_refuses_a_wrong_key():
    schema = json_schema()
    for path in EXAMPLES.rglob("*.toml"):
        jsonschema.validate(tomllib.loads(path.read_text()), schema)
    for wrong in ({"fixed": {"input_bit": 8}}, {"fixed": {"input_bits": 40}}, {"fft": {}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)
