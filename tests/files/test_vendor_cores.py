"""AMD's FIR Compiler and CIC Compiler, in each form that their settings are saved in."""

import json
import struct
import tomllib

import numpy as np
import pytest

import fir2hw
from fir2hw.cli import main
from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter
from tests.files.samples import SAVINGS

TAPS = [-3, -8, 5, 37, 66, 37, 5, -8, -3]
FIR = {
    "CoefficientVector": "-3,-8, 5,37,66,37,5,-8,-3",
    "Coefficient_Width": "12",
    "Data_Width": "10",
    "Filter_Type": "Decimation",
    "Decimation_Rate": "2",
    "Number_Channels": "4",
    "Clock_Frequency": "200.0",
    "Sample_Frequency": "12.5",
    "Output_Rounding_Mode": "Convergent_Rounding_to_Even",
    "Output_Width": "14",
}


def pairs(settings, shape):
    return "".join(shape.format(key, value) for key, value in settings.items())


def tcl(settings, name="f"):
    return (
        "set_property -dict [list \\\n" + pairs(settings, "  CONFIG.{} {{{}}} \\\n") + f"] [get_ips {name}]\n"
    )


def xml(settings):
    value = (
        '<s:configurableElementValue s:referenceId="{0}PARAM_VALUE.{{}}">{1}</s:configurableElementValue>\n'
    )
    return (
        '<?xml version="1.0"?>\n<s:design xmlns:s="x"><!-- 1,2,3 --><s:componentInstance><s:instanceName>f'
        '</s:instanceName><s:componentRef s:name="fir_compiler"/>\n'
        + pairs(settings, value.format("", "{}"))
        + pairs(settings, value.format("MODEL", "7"))
        + "</s:componentInstance></s:design>"
    )


FORMS = {
    "XML": xml,
    "JSON": lambda s: json.dumps(
        {
            "ip_inst": {
                "xci_name": "f",
                "component_reference": "x:ip:fir_compiler:7.2",
                "parameters": {
                    "component_parameters": {k: [{"value": v}] for k, v in s.items()},
                    "model_parameters": {"Data_Width": [{"value": "7"}]},
                },
            }
        },
        indent=1,
    ),
    "block design": lambda s: json.dumps(
        {
            "design": {
                "components": {
                    "f": {
                        "vlnv": "x:ip:fir_compiler:7.2",
                        "parameters": {k: {"value": v} for k, v in s.items()},
                    }
                }
            }
        }
    ),
    "Tcl": tcl,
    "Tcl a line each": lambda s: (
        "# set_property CONFIG.Data_Width 7 [get_ips f]\n"
        + pairs(s, 'set_property CONFIG.{} "{}" [get_ips f]\n')
    ),
    "Tcl in braces": lambda s: (
        "set_property -dict {\n" + pairs(s, "CONFIG.{} {{{}}}\n") + "} [get_bd_cells /f]"
    ),
    "Tcl variables": lambda s: (
        pairs(s, "set {} {{{}}}\n")
        + "set all [list]\n"
        + pairs(s, "lappend all CONFIG.{0} ${0}\n")
        + "set_property -dict $all [get_ips f]"
    ),
    "Tcl of a block design": lambda s: (
        "proc make {} {\n set f [ create_bd_cell -type ip -vlnv x:ip:fir_compiler:7.2 f ]\n"
        + tcl(s).replace("[get_ips f]", "$f")
        + " set d [ create_bd_cell -type ip -vlnv x:ip:dds:6.0 d ]\n set_property CONFIG.Output_Width {7} $d\n}"
    ),
    "Tcl cell": lambda s: (
        "cell xilinx.com:ip:fir_compiler f {\n" + pairs(s, "  {} {{{}}}\n") + "} {\n aclk clk\n}"
    ),
    "copied lines": lambda s: pairs(s, "CONFIG.{} {{{}}} \\\n"),
    "xco": lambda s: "SELECT FIR_Compiler\n" + pairs(s, "CSET {}={}\n"),
}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="core.tcl"):
    with open(name, "w") as file:
        file.write(text)
    return name


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_settings(form):
    for saving, save in SAVINGS.items():
        if saving != "upper case":
            found = parse_filter(save(FORMS[form](FIR)), "f")
            assert (list(found.taps.values), found.warnings) == (TAPS, ()), saving
            assert {key: value for key, value in found.settings.items() if key != "name"} == {
                "sample_rate": 12.5e6,
                "input.channels": 4,
                "filter.decimate": 2,
                "fixed.input_bits": 10,
                "fixed.output_bits": 14,
                "fixed.coefficient_bits": 12,
                "fixed.fraction_bits": 8,
                "fixed.rounding": "half-even",
                "verilog.ports": "axi",
                "verilog.clock": 200e6,
            }


def impulse_and_steps(bits):
    return np.r_[1, [0] * 20, np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), 200)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"CoefficientVector": "-3,37,66,37,-3"}, [-3, 37, 66, 37, -3]),
        (
            {
                "CoefficientVector": "0.1,0.3,-0.2",
                "Quantization": "Quantize_Only",
                "Coefficient_Fractional_Bits": 8,
            },
            [26, 77, -51],
        ),
        ({"CoefficientVector": "0.1,0.3,-0.2", "BestPrecision": "true"}, [102, 307, -205]),
        ({"CoefficientVector": "0.1,0.3,-0.2", "Quantization": "Maximize_Dynamic_Range"}, [170, 511, -341]),
        (
            {
                "CoefficientVector": "binary:" + struct.pack("<2d", 0.25, -0.5).hex(" ", 5),
                "Coefficient_Fractional_Bits": 4,
            },
            [4, -8],
        ),
        (
            {"CoefficientVector": "5,9,7", "Filter_Type": "Interpolated", "Zero_Pack_Factor": 3},
            [5, 0, 0, 9, 0, 0, 7],
        ),
    ],
)
def test_the_output_is_the_top_of_the_cores_accumulator(settings, words):
    """The product guide's width for it is the data's plus log2 of the sum of the taps' sizes, rounded up."""
    widths = {
        "Coefficient_Width": 10,
        "Data_Width": 12,
        "Output_Rounding_Mode": "Truncate_LSBs",
        "Output_Width": 13,
    }
    block = fir2hw.analyze(saved(tcl(settings | widths))).block
    samples, dropped = impulse_and_steps(12), int(12 + np.ceil(np.log2(np.abs(words).sum())) - 13)
    assert (
        block.stream().push(samples).tolist()
        == (np.convolve(samples, words)[: len(samples)] >> dropped).tolist()
    )


def test_a_reloadable_half_band_is_sized_without_its_zeros():
    """Seven places for 10-bit taps add 13 bits, where eleven would add 14."""
    settings = {"CoefficientVector": "3,0,-25,0,150,256,150,0,-25,0,3", "Coefficient_Width": 10}
    settings |= {"Coefficient_Reload": "true", "Output_Rounding_Mode": "Truncate_LSBs", "Output_Width": 16}
    for structure, growth in (("Half_Band", 13), ("Symmetric", 14)):
        text = tcl(settings | {"Coefficient_Structure": structure})
        assert parse_filter(text.encode(), "f").settings["fixed.fraction_bits"] == growth


def test_a_cic():
    settings = {
        "Filter_Type": "Decimation",
        "Number_Of_Stages": 3,
        "Differential_Delay": 2,
        "Fixed_Or_Initial_Rate": 5,
    }
    settings |= {"Input_Data_Width": 12, "Quantization": "Truncation", "Output_Data_Width": 14}
    samples = wanted = impulse_and_steps(12)
    for _ in range(3):
        wanted = np.convolve(wanted, [1] * 10)[: len(samples)]
    block = fir2hw.analyze(saved(tcl(settings))).block
    assert block.stream().push(samples).tolist() == (wanted[::5] >> 12 + 10 - 14).tolist()


def test_the_coe_that_it_names_is_read_and_never_replaced(tmp_path):
    (tmp_path / "ip").mkdir()
    core = saved(xml(FIR | {"CoefficientSource": "COE_File", "Coefficient_File": "../taps.coe"}), "ip/f.xci")
    with pytest.raises(InputError, match=r"taps\.coe.*missing"):
        fir2hw.load_spec(core)
    saved("radix=16; coefdata=ffd,2bc,ffd;", "taps.coe")
    assert fir2hw.load_spec(core).filter.coefficients == (-3, 700, -3)
    with pytest.raises(InputError, match="also the input"):
        fir2hw.export(core, "taps.coe")


def test_each_setting_that_cannot_be_honoured_is_named(capsys):
    odd = {"Number_Paths": 2, "Output_Rounding_Mode": "Symmetric_Rounding_to_Zero", "Data_Sign": "Unsigned"}
    odd |= {"DATA_Has_TLAST": "Packet_Framing", "Has_ACLKEN": "true"}
    assert main(["init", "--from", saved(tcl(FIR | odd)), "-o", "f.toml"]) == 0
    with open("f.toml") as file:
        for told in (capsys.readouterr().err.lower(), file.read().lower()):
            assert [name for name in odd if name.lower() not in told] == []


def test_init_writes_a_spec_that_builds_the_same_block():
    for settings in (
        FIR,
        FIR | {"CoefficientVector": "0.1,0.3,0.1", "Quantization": "Maximize_Dynamic_Range"},
    ):
        assert main(["init", "--from", saved(tcl(settings, "shaper"))]) == 0
        assert fir2hw.analyze("core.toml").block == fir2hw.analyze("core.tcl").block
    assert fir2hw.load_spec("core.toml").verilog.clocks_per_sample == 4


def test_sets_build_together_or_one_alone():
    core = saved(tcl(FIR | {"CoefficientVector": "-4,11,50,11,-4,0,0,16,0,0", "Coefficient_Sets": 2}))
    whole = fir2hw.analyze(core).figures
    assert (whole["sets"], whole["shift"]) == ([[-4, 11, 50, 11, -4], [0, 0, 16, 0, 0]], 3)
    assert main(["init", "--from", core]) == 0
    with open("core.toml", "rb") as file:
        assert tomllib.load(file)["filter"]["sets"] == [[-4, 11, 50, 11, -4], [0, 0, 16, 0, 0]]
    blocks = [fir2hw.analyze(fir2hw.load_spec(core, column=k)).figures for k in (0, 1)]
    assert [(b["coefficients"], b["shift"]) for b in blocks] == [
        ([-4, 11, 50, 11, -4], 3),
        ([0, 0, 16, 0, 0], 3),
    ]


def test_a_later_value_replaces_an_earlier_one():
    text = tcl(FIR) + "set w 9\nset w 11\nset_property CONFIG.Data_Width $w [get_ips f]"
    assert parse_filter(text.encode(), "f").settings["fixed.input_bits"] == 11


def test_one_of_several_cores():
    text = (tcl(FIR, "a") + tcl({"CoefficientVector": "1,2,1"}, "b")).encode()
    with pytest.raises(InputError, match=r"a \(FIR\), b \(FIR\).*--variable"):
        parse_filter(text, "f")
    assert parse_filter(text, "f", Hints(variable="b")).taps.values == (1, 2, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("set_property CONFIG.CoefficientVector [join $taps ,] [get_ips f]", "computes CoefficientVector"),
        (
            "if {$a} {\n" + tcl(FIR) + "} else {\n" + tcl(FIR | {"Data_Width": 7}) + "}",
            "Data_Width.*more than one",
        ),
        ("set_property CONFIG.CoefficientVector {1,2,3", "never closed"),
        ("create_ip -name cic_compiler -module_name c\nset_property -dict [load] [get_ips c]", "computes"),
        (tcl({"CoefficientVector": "binary:" + "0" * 21}), "CoefficientVector is not a number"),
        (tcl({"CoefficientVector": "1,2x,3"}), '"2x"'),
        (tcl(FIR | {"Coefficient_Width": 4}), "does not fit"),
        (tcl({"Frequency": "1,2,3"}), "no FIR Compiler"),
        (xml(FIR)[:-30], "cut short"),
        ('<!DOCTYPE a [<!ENTITY b "1,2,3">]><a>&b;</a>', "XML"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_filter(text.encode(), "f")


def test_a_reloadable_core_has_vivados_default_width_of_coefficients():
    settings = {"CoefficientVector": "1,4,6,4,1", "Coefficient_Reload": "true"}
    assert fir2hw.analyze(saved(tcl(settings))).block.coefficient_bits == 16
