"""Small files in the forms that other tools write, each with the result that it must give."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import fir2hw
from fir2hw.cli import main
from fir2hw.errors import InputError

INPUTS = Path(__file__).parent / "inputs"
TWELVE = [89, -207, -983, 0, 5528, 11957, 11957, 5528, 0, -983, -207, 89]


def figures(name, **flags):
    return fir2hw.analyze(fir2hw.load_spec(INPUTS / name, **flags)).figures


def edited(tmp_path, name, old, new):
    text = (INPUTS / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "flags", "wanted"),
    [
        ("unsigned_taps.txt", {"file_bits": 16}, {"coefficients": TWELVE}),
        ("gowin_rom.mi", {}, {"coefficients": TWELVE, "coefficient_bits": 18}),
        ("intel_fir_ii.v", {}, {"coefficients": TWELVE, "decimate": 2}),
        ("decimator.ftr", {"column": "rx"}, {"decimate": 2, "sample_rate": 4e6, "fraction_bits": 16}),
        ("decimator.ftr", {"column": "tx"}, {"interpolate": 2, "sample_rate": 2e6, "fraction_bits": 15}),
        (
            "hdl_interpolator.vhd",
            {},
            {
                "coefficients": [-236, -411, 3875, 13156, 13156, 3875, -411, -236],
                "interpolate": 2,
                "fraction_bits": 14,
            },
        ),
        ("vivado_one_line.tcl", {}, {"coefficients": [1, 2, 3, 2, 1]}),
        ("vivado_vector.xci", {}, {"coefficients": [-3, -8, 5, 37, 66, 37, 5, -8, -3]}),
        ("vivado_json.xci", {}, {"coefficients": [-2, 9, 41, 9, -2], "decimate": 2}),
        ("vivado_dictionary.tcl", {}, {"sets": [[-4, 11, 50, 11, -4], [0, 0, 64, 0, 0]], "decimate": 2}),
        ("two_sets.coe", {"sets": 2}, {"sets": [[-4, 11, 50, 11, -4], [0, 0, 64, 0, 0]]}),
        ("complex_taps.csv", {}, {"coefficients": [[900, 10], [-300, 200], [500, -100], [100, 30]]}),
        (
            "rom_padded_with_zeros.hex",
            {"file_bits": 16},
            {"coefficients": [-40, 310, 2900, 7000, 2900, 310, -40]},
        ),
        ("vhdl_binary_words.vhd", {}, {"coefficients": [-300, 4100, 9000, 4100, -300]}),
        ("vhdl_hex_misleading_hint.vhd", {}, {"coefficients": [40, 300, 700, 300, 40]}),
        (
            "verilog_numbered_parameters.v",
            {},
            {"coefficients": [-700, 5200, 11884, 11884, 5200, -700], "fraction_bits": 15},
        ),
    ],
)
def test_taps_and_what_the_file_states(name, flags, wanted):
    found = figures(name, **flags)
    assert {key: found[key] for key in wanted} == wanted


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sigma_PARAM.h", "SigmaStudio"),
        ("camilla_biquad.yml", "CamillaDSP"),
        ("apo_graphic.txt", "GraphicEQ"),
        ("unsigned_taps.txt", "--file-bits"),
        ("vivado_points_to_coe.xci", r"real_taps\.coe.*missing"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        fir2hw.load_spec(INPUTS / name)


@pytest.mark.parametrize("flags", [{"feedback": "added"}, {"file_fraction_bits": 23}, {"column": "all"}])
@pytest.mark.parametrize("name", ["sigma_PARAM.h", "camilla_biquad.yml"])
def test_no_flag_makes_a_filter_of_a_format_that_is_refused(name, flags):
    with pytest.raises(InputError, match=r"SigmaStudio|CamillaDSP"):
        fir2hw.load_spec(INPUTS / name, **flags)


def response(sections):
    return signal.sosfilt(sections, signal.unit_impulse(100))


@pytest.mark.parametrize("variable", [None, "NUM", "NUM,DEN"])
def test_matlabs_iir_header(variable):
    sections = fir2hw.load_spec(INPUTS / "sections_num_den.h", variable=variable).iir.sections
    assert len(sections) == 2
    np.testing.assert_allclose(response(sections), response(signal.butter(4, 0.2, output="sos")), atol=1e-9)


def test_matlabs_iir_header_in_fixed_point(tmp_path):
    (tmp_path / "f.h").write_text(
        "/*\n * Discrete-Time IIR Filter (real)\n * Numerator    : s16,13 -> [-4 4)\n * Denominator  : s16,14\n */\n"
        "const int NL = 3;\nconst int16_T NUM[3] = { 1024, 2048, 1024 };\n"
        "const int DL = 3;\nconst int16_T DEN[3] = { 16384, -12288, 4096 };\n"
    )
    assert fir2hw.load_spec(tmp_path / "f.h").iir.sections == ((0.125, 0.25, 0.125, 1, -0.75, 0.25),)


def test_biquads_and_a_gain_in_c():
    sections = fir2hw.design(INPUTS / "cmsis_biquads.h").coefficients
    np.testing.assert_allclose(response(sections), response(signal.butter(4, 0.15, output="sos")), atol=1e-6)
    sections = fir2hw.design(INPUTS / "minidsp_biquads.txt").coefficients
    gains = np.abs(signal.sosfreqz(sections, [900.0, 4200.0], fs=48000)[1])
    assert 20 * np.log10(gains) == pytest.approx([-5, 3], abs=0.25)
    assert fir2hw.design(INPUTS / "taps_with_gain_define.c").coefficients.sum() == pytest.approx(1)


def test_an_interpolators_gain_is_that_of_each_phase():
    block = fir2hw.analyze(INPUTS / "hdl_interpolator.vhd").block
    assert block.stream().push(np.full(20, 1000))[-4:].tolist() == [1000] * 4


def test_a_reloadable_core_is_sized_for_any_taps_however_many_sets_it_has():
    """Four 16-bit taps of any value widen the accumulator by 18 bits."""
    assert [figures(name)["shift"] for name in ("reload_1set.tcl", "reload_2set.tcl")] == [18, 18]


def test_a_truncated_cic_is_said_to_differ_in_its_low_bits():
    assert "prunes each stage" in fir2hw.load_spec(INPUTS / "cic_truncated.tcl").notes[0]


def test_a_programmable_cic_interpolator():
    spec = fir2hw.load_spec(INPUTS / "cic_programmable.tcl")
    assert (spec.filter.order, spec.filter.interpolate, tuple(spec.filter.rates)) == (4, 100, (20, 400))
    assert spec.sample_rate * 100 == 5e6 * 20
    assert fir2hw.analyze(spec).block.stream().push(np.full(10, 5000))[-1] == pytest.approx(5000, abs=1)


def test_a_set_for_each_channel():
    stream = fir2hw.analyze(INPUTS / "by_channel.tcl").block.stream()
    stream.set("set1", 1)
    outputs = stream.push(np.repeat([1, 0, 0, 0], 2)).reshape(-1, 2)
    assert outputs.T.tolist() == [[1, 2, 3, 4], [8, 7, 6, 5]]


def test_a_programmable_cic_decimator(tmp_path):
    spec = fir2hw.load_spec(edited(tmp_path, "cic_programmable.tcl", "Interpolation", "Decimation"))
    assert (spec.filter.order, spec.filter.decimate, tuple(spec.filter.rates)) == (4, 100, (20, 400))
    assert fir2hw.analyze(spec).block.stream().push(np.full(1000, 5000))[-1] == pytest.approx(5000, abs=1)


def test_quartus_scales_taps_to_fill_the_word_and_cuts_them_off(tmp_path):
    path = edited(tmp_path, "intel_fir_ii.v", 'value="none"', 'value="auto"')
    assert fir2hw.load_spec(path).filter.coefficients[:3] == (243, -567, -2693)  # times 32767 / 11957


def test_a_terminals_colour_codes_hide_no_setting(tmp_path):
    path = edited(tmp_path, "hdl_interpolator.vhd", "-- ", "\x1b[32m-- ")
    path.write_text(path.read_text() + "-- padding\n" * 200)
    assert fir2hw.load_spec(path).filter.interpolate == 2


def test_a_polyphase_filter_that_has_lost_a_phase(tmp_path):
    with pytest.raises(InputError, match="phase of the filter is missing"):
        fir2hw.load_spec(edited(tmp_path, "hdl_interpolator.vhd", "CONSTANT coeffphase2", "-- "))


@pytest.fixture(scope="module")
def wire(tmp_path_factory):
    """A build whose only tap is 1."""
    folder = tmp_path_factory.mktemp("wire")
    (folder / "wire.toml").write_text("[filter]\ncoefficients = [1]\n")
    assert main(["build", str(folder / "wire.toml"), "-o", str(folder / "build"), "--target", "c"]) == 0
    return folder


def through(wire, tmp_path, name, *flags):
    assert (
        main(["run", str(wire / "build"), "-i", str(INPUTS / name), "-o", str(tmp_path / "y.npy"), *flags])
        == 0
    )
    return np.load(tmp_path / "y.npy").tolist()


@pytest.mark.parametrize(
    ("name", "flags", "samples"),
    [
        ("scope_two_headings.csv", [], [16384, 11585, 0, -11585, -16384, -11585, 0, 11585] * 2),
        ("tek_scope_short.csv", [], [3932, 8192, -16384, 2048]),
        ("logger_codes.csv", [], [310, -42, 1207, 5]),
        ("units_row.csv", [], [310, -42, 1207, 5]),
        ("ila_signed.csv", ["--column", "adc[11:0]"], [16, -3, 250, -128]),
        ("ila_hex_digits.csv", ["--column", "3"], [16, 37, 482, 153]),
        ("ila_binary.csv", ["--column", "3"], [2, 7, -1, -8]),
        ("volts.csv", ["--full-scale", "4"], [12288, -18432, 24576, 6144]),
    ],
)
def test_signals(wire, tmp_path, name, flags, samples):
    assert through(wire, tmp_path, name, *flags) == samples


def test_alsas_24_bits_in_4_bytes(wire, tmp_path):
    assert max(through(wire, tmp_path, "arecord_s24le.wav")) == round(0x3FFF44 / 256)  # its largest word


def test_analyze_takes_the_full_scale_too(wire, capsys):
    spec = {"filter": {"coefficients": [0.3, 0.4]}}
    volts = fir2hw.analyze(spec, signal=INPUTS / "volts.csv", full_scale=4).figures["recording"]
    assert volts == fir2hw.analyze(spec, signal=np.array([12288, -18432, 24576, 6144])).figures["recording"]
    command = ["analyze", str(wire / "wire.toml"), "--full-scale"]
    assert main([*command, "4", "-i", str(INPUTS / "volts.csv"), "--signal-column", "CH1"]) == 0
    assert main([*command, "0", "-i", str(INPUTS / "volts.csv")]) == main([*command, "4"]) == 2
    assert "give one with -i" in capsys.readouterr().err
