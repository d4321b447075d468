import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import fir2hw
from fir2hw.api.export import export
from fir2hw.cli import main
from fir2hw.emit.coefficients import FORMATS, Words
from fir2hw.errors import InputError
from tests.files.samples import parse_coefficients
from tests.support import EXAMPLES, missing, need, random_fir

TAPS = [-300, 0, 1900, 9000, 4100, -700, 20]
WITHOUT_COMMENTS = ("csv", "text", "npy")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec_of(taps=TAPS, fixed=None, **keys):
    fixed = {"coefficient_bits": 16, "fraction_bits": 15, **(fixed or {})}
    return {"name": "lp", "filter": {"coefficients": taps, **keys}, "fixed": fixed}


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("format", FORMATS)
def test_what_is_written_reads_back(format):
    for seed in range(150):
        block = random_fir(seed)
        stated = block.coefficient_bits, block.fraction_bits
        data = FORMATS[format].write(
            Words(name="f", values=block.coefficients, bits=stated[0], fraction_bits=stated[1])
        )
        found = parse_coefficients(data.encode() if isinstance(data, str) else data, "f")
        assert [(type(v), v) for v in found.values] == [(int, v) for v in block.coefficients], seed
        assert format in WITHOUT_COMMENTS or (found.bits, found.fraction_bits) == stated


def test_the_command_writes_the_integers_of_a_build_and_they_build_again(capsys):
    spec = str(EXAMPLES / "voice.toml")
    block = fir2hw.analyze(spec).block
    for _ in range(2):
        assert main(["export", spec, "-o", "voice.coe", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["coefficients"] == list(block.coefficients)
    assert fir2hw.analyze("voice.coe").block == block
    assert main(["export", "voice.coe", "-o", "voice.coe"]) == 2
    Path("uses.toml").write_text('[filter]\ncoefficients = "voice.coe"')
    assert main(["export", "uses.toml", "-o", "voice.coe"]) == 2
    assert capsys.readouterr().err.count("also the input") == 2


def test_other_programs_read_them():
    for suffix in ("npy", "mat", "csv", "json", "mem", "memb"):
        export(spec_of(), f"t.{suffix}")
    assert np.load("t.npy").tolist() == loadmat("t.mat")["coefficients"][0].tolist() == TAPS
    assert (
        np.loadtxt("t.csv", skiprows=1).tolist()
        == json.loads(Path("t.json").read_text())["coefficients"]
        == TAPS
    )
    Path("t.v").write_text(
        "module t; reg signed [15:0] h [0:6], b [0:6]; integer k;\n"
        'initial begin $readmemh("t.mem", h); $readmemb("t.memb", b);\n'
        'for (k = 0; k < 7; k = k + 1) $display("%0d %0d", h[k], b[k]); end endmodule'
    )
    output(need("iverilog"), "-o", "t.vvp", "t.v")
    assert output(need("vvp"), "t.vvp").split() == [str(tap) for tap in TAPS for _ in "hb"]


@pytest.mark.parametrize("taps", [TAPS, [5], [-(2**31), 7]])
def test_the_vhdl_package_compiles_to_the_taps(taps):
    export(spec_of(taps, {"coefficient_bits": 32}), "lp.vhd")
    Path("t.vhd").write_text(
        "library ieee; use ieee.numeric_std.all; use work.lp_pkg.all; entity t is end;\n"
        "architecture a of t is begin process begin for k in LP_COEFFICIENTS'range loop\n"
        'report "tap " & integer\'image(to_integer(LP_COEFFICIENTS(k))); end loop; wait; end process; end;'
    )
    output(need("ghdl"), "-a", "--std=93", "lp.vhd", "t.vhd")
    assert re.findall(r"tap (\S+)", output("ghdl", "--elab-run", "--std=93", "t")) == list(map(str, taps))


def compiled_header(block_size):
    """The header's numbers as a C compiler sees them."""
    Path("arm_math.h").write_text("#include <stdint.h>\ntypedef int16_t q15_t;\ntypedef int32_t q31_t;\n")
    Path("t.c").write_text(
        '#include <stdio.h>\n#include "lp.h"\nint main(void) {\n'
        f'printf("%d %d ", LP_POST_SHIFT, LP_STATE_SIZE({block_size}));\n'
        'for (int k = 0; k < LP_NUM_TAPS; k++) printf("%ld ", (long)lp_coefficients[k]); }'
    )
    output(need("cc"), "-Wall", "-Wextra", "-Wconversion", "-Werror", "t.c", "-o", "t")
    shift, state, *taps = map(int, output("./t").split())
    return shift, state, taps


@pytest.mark.parametrize(("bits", "fraction_bits"), [(16, 15), (16, 17), (16, 13), (24, 23)])
@pytest.mark.parametrize(
    ("taps", "rates"), [(TAPS, {}), (TAPS[:1], {}), (TAPS, {"decimate": 3}), (TAPS, {"interpolate": 3})]
)
def test_the_header_drives_the_real_cmsis_dsp(bits, fraction_bits, taps, rates):
    try:
        import cmsisdsp
    except ImportError:
        missing("cmsisdsp")
    result = export(
        spec_of(taps, {"coefficient_bits": bits, "fraction_bits": fraction_bits}, **rates), "lp.h"
    )
    assert any("fraction_bits=15" in warning for warning in result.warnings) == (fraction_bits == 17)
    shift, state_size, stored = compiled_header(60)
    q, dtype = ("q15", np.int16) if bits == 16 else ("q31", np.int32)
    function = "_".join(["arm_fir", *rates])
    assert f"{function}_{q}(&filter" in Path("lp.h").read_text()
    instance = getattr(cmsisdsp, f"{function}_instance_{q}")()
    sizes = {"decimate": (len(stored), 3), "interpolate": (3, len(stored))}.get(
        next(iter(rates), ""), (len(stored),)
    )
    init = getattr(cmsisdsp, f"{function}_init_{q}")
    assert not init(instance, *sizes, np.array(stored, dtype), np.zeros(state_size, dtype))
    samples = (
        np.random.default_rng(0).integers(np.iinfo(dtype).min, np.iinfo(dtype).max, 120).astype(dtype) // 4
    )
    got = np.concatenate(
        [getattr(cmsisdsp, f"{function}_{q}")(instance, half) for half in np.split(samples, 2)]
    )
    up, down = rates.get("interpolate", 1), rates.get("decimate", 1)
    wanted = signal.upfirdn(np.array(taps) / 2**fraction_bits, samples, up, down)[: 120 * up // down]
    assert np.abs(getattr(cmsisdsp, f"arm_shift_{q}")(got, shift) - wanted).max() <= 2 ** max(shift, 0)
    assert shift <= (fraction_bits == 13)  # only a tap above 1 leaves a shift, which loses low bits


def test_a_chain_is_exported_a_stage_at_a_time():
    chain = {"stage": [{"coefficients": [1, 2, 1], "decimate": 2}, {"coefficients": TAPS}]}
    with pytest.raises(InputError, match="--stage with one of stage1, stage2"):
        export(chain, "t.txt")
    export(chain, "t.txt", stage=2)
    assert np.loadtxt("t.txt").tolist() == TAPS


@pytest.mark.parametrize(
    ("spec", "name", "message"),
    [
        (spec_of(), "t.xyz", "names no format"),
        (spec_of(decimate=3, interpolate=2), "t.h", "rational"),
        ({"fft": {"size": 8}}, "t.coe", 'kind "fft"'),
    ],
)
def test_refusals(spec, name, message):
    with pytest.raises(InputError, match=message):
        export(spec, name)
    assert not Path(name).exists()


def test_the_words_of_a_reload():
    def lowpass(edge, **keys):
        bands = [
            {"from": 0, "to": edge, "gain": 1, "ripple_db": 1},
            {"from": edge + 0.3, "to": 1, "attenuation_db": 35},
        ]
        return {"filter": {"bands": bands, **keys}}

    wide = {"verilog": {"reloadable": True}, "fixed": {"coefficient_bits": 14, "fraction_bits": 13}}
    block = fir2hw.build(lowpass(0.2, taps=21) | wide, "b", verify=False).block
    assert export(lowpass(0.5), "w.txt", reload="b").meets_spec
    words = np.loadtxt("w.txt")
    assert len(words) == 11
    frequencies, response = signal.freqz(np.r_[words, words[-2::-1]] / 2**13, fs=2)
    assert (
        np.abs(response[frequencies <= 0.5]).min() > 0.94
        and np.abs(response[frequencies >= 0.8]).max() < 0.018
    )

    export({"filter": {"coefficients": [0.25, 0.5, 0.25]}}, "w.h", reload="b")
    assert parse_coefficients(Path("w.h").read_bytes(), "").values == (0,) * 9 + (2048, 4096)
    assert len(block.stages[0].reload_taps) == 11
    for taps, message in (
        ([0.1, 0.2, 0.3], "another shape"),
        ([0.5, 0.5], "even number"),
        ([0.01] * 23, "23 taps"),
    ):
        with pytest.raises(InputError, match=message):
            export({"filter": {"coefficients": taps}}, "x.txt", reload="b")
    fir2hw.build(lowpass(0.2), "fixed", verify=False)
    with pytest.raises(InputError, match="not a reloadable"):
        export(lowpass(0.5), "x.txt", reload="fixed")


def compiled_values(name, macros, *flags):
    """The header's macros and then its array, as a C compiler reads them."""
    types = "#include <stdint.h>\ntypedef int16_t q15_t;\ntypedef int32_t q31_t;\ntypedef float float32_t;\n"
    Path("arm_math.h").write_text(types)
    prints = "".join(f'printf("%d ", {macro});\n' for macro in macros)
    Path("t.c").write_text(
        f'#include <stdio.h>\n#include "{name}.h"\nint main(void) {{\n{prints}'
        f"for (unsigned k = 0; k < sizeof {name}_coefficients / sizeof *{name}_coefficients; k++)\n"
        f'printf("%.17g ", (double){name}_coefficients[k]); }}'
    )
    output(need("cc"), "-Wall", "-Wextra", "-Wconversion", "-Werror", *flags, "t.c", "-o", "t")
    values = np.array(output("./t").split(), dtype=float)
    return *map(int, values[: len(macros)]), values[len(macros) :]


def cmsis_dsp():
    try:
        import cmsisdsp
    except ImportError:
        missing("cmsisdsp")
    return cmsisdsp


LOWPASS = signal.ellip(5, 0.5, 50, 0.3, output="sos")
BOOST = np.array([[3.1, -4.2, 1.7, 1, -1.1, 0.5]])  # needs a post-shift of 3


@pytest.mark.parametrize("sos", [LOWPASS, BOOST], ids=["lowpass", "boost"])
@pytest.mark.parametrize(
    ("kind", "dtype", "error"), [("q15", "i2", 1e-3), ("q31", "i4", 1e-7), ("f32", "f4", 1e-6)]
)
def test_biquads_drive_the_real_cmsis_dsp(sos, kind, dtype, error):
    dsp = cmsis_dsp()
    export({"name": "eq", "iir": {"sections": sos}}, "eq.h", format=f"cmsis-{kind}")
    macros = ["EQ_NUM_STAGES", "EQ_STATE_SIZE", *["EQ_POST_SHIFT"] * (kind != "f32")]
    stages, state, *shift, stored = compiled_values("eq", macros)
    text = Path("eq.h").read_text()
    instance, init, process = (getattr(dsp, name) for name in re.findall(r"(?m)^ \* {5}(arm_\w+)", text))
    init(cascade := instance(), stages, stored.astype(dtype), np.zeros(state, dtype), *shift)
    one = 1 if kind == "f32" else 2.0 ** int(kind[1:])
    samples = (np.random.default_rng(0).uniform(-0.08, 0.08, 400) * one).astype(dtype)
    assert np.abs(process(cascade, samples) - signal.sosfilt(sos, samples.astype(float))).max() < error * one
    read_back = signal.sosfilt(fir2hw.load_spec("eq.h").iir.sections, samples / one)
    assert np.abs(read_back - signal.sosfilt(sos, samples / one)).max() < error


def four_stages_at_once(table, samples):
    """As CMSIS-DSP's Neon code runs them: each vector has a lane for each stage."""
    *carries, from_input, b1, b2, a1, a2 = table.reshape(8, 4)
    d1, d2, outputs = np.zeros(4), np.zeros(4), []
    for x in samples:
        y = d1 + from_input * x + sum(c * np.r_[np.zeros(lag), d1[:-lag]] for lag, c in enumerate(carries, 1))
        inputs = np.r_[x, y[:3]]
        d1, d2 = d2 + b1 * inputs + a1 * y, b2 * inputs + a2 * y
        outputs.append(y[3])
    return outputs


def test_float_biquads_under_neon():
    sos = signal.butter(10, 0.3, output="sos")
    sos[:, :3] *= [[9], [0.7], [1.3], [0.6], [0.2]]
    export({"name": "eq", "iir": {"sections": sos}}, "eq.h", format="cmsis-f32")
    (plain,) = compiled_values("eq", [])
    (neon,) = compiled_values("eq", [], "-DARM_MATH_NEON")
    (from_1_17,) = compiled_values("eq", [], "-DARM_MATH_NEON", "-DARM_MATH_DEFAULT_TARGET_ARCH")
    impulse = signal.unit_impulse(60)
    rows = np.insert(plain.reshape(5, 5) * [1, 1, 1, -1, -1], 3, 1, axis=1)
    np.testing.assert_allclose(signal.sosfilt(rows, impulse), signal.sosfilt(sos, impulse), atol=1e-6)
    np.testing.assert_allclose(
        four_stages_at_once(neon[:32], impulse), signal.sosfilt(rows[:4], impulse), atol=1e-6
    )
    assert neon[32:].tolist() == plain[20:].tolist() and from_1_17.tolist() == plain.tolist()
    np.testing.assert_allclose(fir2hw.load_spec("eq.h").iir.sections, rows, rtol=1e-6)


@pytest.mark.parametrize("format", ["csv", "text", "json", "npy", "mat"])
def test_biquads_as_scipys_matrix(format):
    export({"iir": {"sections": LOWPASS}}, "f", format=format, floats=True)
    impulse = signal.unit_impulse(100)
    got = signal.sosfilt(fir2hw.load_spec("f").iir.sections, impulse)
    np.testing.assert_allclose(got, signal.sosfilt(LOWPASS, impulse), atol=1e-12)


def test_float_taps():
    taps = [1e-7, -0.25, 0.7, 0.1234567891234]
    for format in (name for name, one in FORMATS.items() if one.takes_floats):
        export({"name": "lp", "filter": {"coefficients": taps}}, "lp.h", format=format, floats=True)
        exact = 1e-7 if format in ("c", "cmsis") else 0
        np.testing.assert_allclose(fir2hw.load_spec("lp.h").filter.coefficients, taps, rtol=exact)
    assert export(spec_of(), "t.txt", floats=True).figures["coefficients"] == [tap / 2**15 for tap in TAPS]
    with pytest.raises(InputError, match="integers only"):
        export(spec_of(), "t.mif", floats=True)


@pytest.mark.parametrize(("kind", "dtype", "one"), [("f32", "f4", 1), ("q31", "i4", 2**31)])
def test_taps_in_a_chosen_cmsis_type(kind, dtype, one):
    dsp = cmsis_dsp()
    export(spec_of(), "lp.h", format=f"cmsis-{kind}")
    count, state, stored = compiled_values("lp", ["LP_NUM_TAPS", "LP_STATE_SIZE(50)"])
    instance = getattr(dsp, f"arm_fir_instance_{kind}")()
    getattr(dsp, f"arm_fir_init_{kind}")(
        instance, count, stored[:count].astype(dtype), np.zeros(state, dtype)
    )
    samples = (np.random.default_rng(0).uniform(-1, 1, 50) * one).astype(dtype)
    wanted = signal.lfilter(np.array(TAPS) / 2**15, 1, samples)
    assert np.abs(getattr(dsp, f"arm_fir_{kind}")(instance, samples) - wanted).max() < 1e-6 * one


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("taps", [[0.25, 0.5, 0.25], [1, 2, 1]])
def test_a_stage_is_exported_at_its_own_scale_whatever_the_headroom_around_it(taps, floats):
    stages = [
        {"kind": "gain", "gain": 3},
        {"name": "lp", "coefficients": taps},
        {"kind": "gain", "gain": 0.1},
    ]
    for last in (2, 3):
        export({"name": "path", "stage": stages[:last]}, "lp.json", stage="lp", floats=floats)
        found = json.loads(Path("lp.json").read_text())
        assert np.ldexp(found["coefficients"], -found.get("fraction_bits", 0)).tolist() == [0.25, 0.5, 0.25]


def lowpass_of(kind, width, **keys):
    taps = signal.firwin(32, width).tolist()
    if kind == "complex":
        return "filter", {"coefficients": [[tap, tap / 2] for tap in taps], **keys}
    return kind, {"coefficients": taps, **keys} | ({"count": 4} if kind == "channelizer" else {})


@pytest.mark.parametrize("is_stage", [False, True])
@pytest.mark.parametrize("kind", ["filter", "complex", "channelizer"])
def test_the_advice_on_taps_too_large_to_reload_works(kind, is_stage):
    name, narrow = lowpass_of(kind, 0.1, reloadable=True)

    def reload_into(**keys):
        staged = {"stage": [{"kind": "gain", "gain": 0.5}, {"kind": name, "name": "tone", **narrow, **keys}]}
        spec = staged if is_stage else {name: narrow, "fixed": keys}
        fir2hw.build({"name": "built", **spec}, "built", target=["c"], verify=False)
        return export({"name": "wide", name: lowpass_of(kind, 0.9)[1]}, "words.json", reload="built")

    owner = "tone" if is_stage else "fixed"
    with pytest.raises(
        InputError, match=rf"within ±0\.125; build that again with {owner}\.fraction_bits = 15"
    ):
        reload_into()
    words = reload_into(fraction_bits=15).figures["coefficients"]
    assert max(words) / 2**15 == pytest.approx(signal.firwin(32, 0.9).max(), abs=1e-4)


def receiver(edge):
    bands = [
        {"from": 0, "to": edge, "gain": 1, "ripple_db": 0.5},
        {"from": edge + 3e4, "to": 2e5, "attenuation_db": 50},
    ]
    own = {"name": "ch", "method": "cic-compensator", "reloadable": True, "fraction_bits": 15, "taps": 63}
    return {
        "sample_rate": 1e7,
        "stage": [{"method": "cic", "order": 4, "decimate": 25}, own | {"bands": bands}],
    }


def test_a_compensator_is_reloaded_from_a_pipeline_with_its_cic():
    built = fir2hw.build(receiver(3e4), "built", target=["c"], verify=False).block
    words = export(receiver(7e4), "words.json", reload="built").figures["coefficients"]
    for hertz in (1e4, 6.9e4):
        tone = np.rint(2**14 * np.sin(2 * np.pi * hertz / 1e7 * np.arange(25 * 1000))).astype(int)
        level = np.sqrt(2) * built.with_taps("ch", words).run(tone)[200:].std() / 2**14
        assert abs(20 * np.log10(level)) < 0.3
    with pytest.raises(InputError, match="a reloadable stage named ch"):
        export({"stage": [{"coefficients": [0.5]}] * 2}, "words.json", reload="built")


@pytest.mark.parametrize(
    "tables",
    [
        [{"kind": "iir", "biquads": [{"type": "peak", "at": 1000, "gain_db": db}]} for db in (3, -6)],
        [{"kind": "matrix", "weights": [[weight]]} for weight in (0.5, -0.25)],
    ],
)
def test_a_pipeline_gives_the_words_that_its_stage_gives_alone(tables):
    old, new = (
        {
            "sample_rate": 48000,
            "stage": [{"kind": "gain", "gain": 0.5}, one | {"name": "a", "reloadable": True}],
        }
        for one in tables
    )
    fir2hw.build(old, "built", target=["c"], verify=False)
    alone = {"sample_rate": 48000, tables[1]["kind"]: {k: v for k, v in tables[1].items() if k != "kind"}}
    first, second = (
        export(one, "words.json", reload="built").figures["coefficients"] for one in (new, alone)
    )
    assert first == second
