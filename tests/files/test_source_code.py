import pytest

from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter

VHDL = "library ieee;\npackage p is\nconstant W : natural := 4 * 3;\nconstant N : natural := 3;\n{}\nend package;"
ROM = "type rom is array (0 to N - 1) of std_logic_vector(W - 1 downto 0);\n"
VERILOG = "module m #(parameter W = 12) (input clk);\nlocalparam S0 = 2'd1, S1 = 2'd2;\n{}\nendmodule"
TAPS = [-3, 700, 40]


def read(text, **hints):
    return parse_filter(text.encode(), "f", Hints(**hints))


HARDWARE = [
    VHDL.format(ROM + 'constant H : rom := (x"FFD", x"2BC", X"028");'),
    VHDL.format(ROM + 'signal h : rom := ("111111111101", b"0010_1011_1100", o"0050");'),
    VHDL.format(ROM + 'constant H : rom := (12sx"D", 12d"700", 12x"28");'),
    VHDL.format(ROM + 'constant H : rom := (2 => x"028", 0 => x"FFD", others => x"2BC");'),
    VHDL.format(
        ROM + "constant H : rom := (std_logic_vector(to_signed(-3, W)), conv_std_logic_vector(700, W),"
        " std_logic_vector(to_signed(16#28#, W)));"
    ),
    VHDL.format(
        "subtype word is signed(W - 1 downto 0);\ntype t is array (natural range <>) of word;\n"
        'constant H : t(N - 1 downto 0) := (x"028", x"2BC", x"FFD");'
    ),
    VHDL.format('constant H : work.types.coefficients(1 to 3) :=\n(1 => x"FFD", 2 => x"2BC", 3 => x"028");'),
    VHDL.format(
        "".join(
            f"constant coeff{k} : signed(11 downto 0) := to_signed({tap}, 12);\n"
            for k, tap in enumerate(TAPS, 1)
        )
    ),
    VHDL.format(ROM + 'signal h : rom;\nbegin\nh(0) <= x"FFD";\nh(2) <= x"028";\nh(1) <= x"2BC";'),
    VHDL.format(
        'case a is\nwhen "00" => c <= x"FFD";\nwhen "01" => c <= x"2BC";\nwhen 2 => c <= x"028";\n'
        "when others => c <= (others => '0');\nend case;"
    ),
    VERILOG.format("localparam signed [W-1:0] C0 = -3, C1 = 'h2BC, C2 = 8'd40;"),
    VERILOG.format(
        "parameter [11:0] tap_00 = 12'hffd;\nparameter [11:0] tap_02 = 12'o50;\nparameter [11:0] tap_01 = 12'd700;"
    ),
    VERILOG.format("localparam logic signed [W-1:0] H [0:2] = '{-12'sd3, 12'sh2_BC, 12'b10_1000};"),
    VERILOG.format("typedef logic signed [11:0] word_t;\nlocalparam word_t H [2:0] = '{40, 700, -3};"),
    VERILOG.format("reg signed [11:0] h [0:2];\ninitial begin h[0] = -3; h[1] = 700; h[2] = 12'h028; end"),
    VERILOG.format(
        "always @* case (a)\n2'd0: q = 12'hFFD;\n2'd1: begin q = 12'h2BC; end\n2'd2: q = 12'h028;\n"
        "default: q = 0;\nendcase"
    ),
    "`define COEF0 12'hFFD\n`define COEF1 12'h2BC\n`define COEF2 12'h028",
]


@pytest.mark.parametrize("text", HARDWARE, ids=range(len(HARDWARE)))
def test_words_take_their_width_from_the_type_or_the_literal(text):
    for written in (text, text.upper(), text.replace(" ", "\t"), text.replace("\n", "\r\n   ")):
        taps = read(written).taps
        assert (list(taps.values), taps.bits) == (TAPS, 12), written


def matlab_hdl(header, names, values, types="sfix16_En15"):
    types = [types] * len(values) if isinstance(types, str) else types
    return header + VERILOG.format(
        "".join(
            f"parameter signed [15:0] {name} = 16'b{value % 2**16:016b}; //{kind}\n"
            for name, value, kind in zip(names.split(), values, types, strict=True)
        )
    )


def test_matlabs_hdl():
    folded = "// Filter Structure : Direct-Form {} FIR\n// Filter Length : {}\n"
    for text, values, fraction_bits in [
        (matlab_hdl(folded.format("Symmetric", 5), "coeff1 coeff2 coeff3", TAPS), [-3, 700, 40, 700, -3], 15),
        (matlab_hdl(folded.format("Antisymmetric", 4), "coeff1 coeff2", [5, 9]), [5, 9, -9, -5], 15),
        (
            matlab_hdl("", "coeffphase1_1 coeffphase1_2 coeffphase2_1 coeffphase2_2", [1, 3, 2, 5]),
            [1, 2, 3, 5],
            15,
        ),
        (matlab_hdl("", "coeff1 coeff2", [3, -5], ["sfix16_En14", "sfix16_En16"]), [12, -5], 16),
    ]:
        taps = read(text).taps
        assert (list(taps.values), taps.fraction_bits) == (values, fraction_bits)
    names = "scaleconst1 coeff_b1_section1 coeff_b2_section1 coeff_b3_section1 coeff_a2_section1 coeff_a3_section1"
    text = matlab_hdl("", names, [4096, 16384, 0, -16384, -8192, 4096], "sfix16_En14")
    assert read(text).sections == ((0.25, 0, -0.25, 1, -0.5, 0.25),)


@pytest.mark.parametrize(
    ("text", "taps"),
    [
        ("#define A 3\n#define B (2 * A)\nconst int h[] = {-A, B + 1, 1 << 4, 7 / 2};", [-3, 7, 16, 3]),
        ("const int16_t h[] = {(int16_t)(0.25 * 32768), 65533, 0b101};", [8192, -3, 5]),
        ("const float h[] = {[1] = .5f, [0] = 1.f / 4};", [0.25, 0.5]),
        ("#define H0 5\n#define H1 -9\n#define H2 6", [5, -9, 6]),
        (
            "float h[3] = {.1, .2, .7};\nvoid f() { arm_fir_init_f32(&s, 3, (float *)&h[0], state, 8); }",
            [0.7, 0.2, 0.1],
        ),
        ("h = [1 2 1] / 2^2;\n[H, w] = freqz(h, 1);", [0.25, 0.5, 0.25]),
        ("h = round([0.25 0.5 0.1] * 2^4);", [4, 8, 2]),
        ("import numpy as np\nh = 2**-2 * np.array([1, 2, 1])\nprint(len(h) // 2)", [0.25, 0.5, 0.25]),
        ("#define GAIN 4\n1.25,\n1.5,\n1.25", [0.3125, 0.375, 0.3125]),
        ("n,h,hex\n0,5,0x0005\n1,-3,0xFFFD\n2,7,0x0007", [5, -3, 7]),
        ("Date: 12 03 2024\nFilter 31\n5\n9\n7", [5, 9, 7]),
        ("0.25f, 0.5f,\n2.5e-1f", [0.25, 0.5, 0.25]),
        (VERILOG.format("parameter signed [7:0] p1 = -5, p2 = 9, p3 = 4;"), [-5, 9, 4]),
        ("int h[3];\nvoid f() { h[0] = 1; h[1] = -2; h[2] = 4; }", [1, -2, 4]),
        ("let h: Vec<f32> = vec![0.25, 0.5_f32];", [0.25, 0.5]),
        ("constant c : integer_vector(0 to 2) := (1, 200, 1);", [1, 200, 1]),
        (VHDL.format(ROM + "constant H : rom := (x\"FFD\", others => (others => '0'));"), [-3, 0, 0]),
        (VHDL.format('signal H0, H1 : signed(7 downto 0);\nH0 <= x"FE";\nH1 <= x"03";'), [-2, 3]),
        (
            "const arm_fir_instance_f32 f = {.numTaps = 2, .pCoeffs = (float *)(const float[]){.5, .25}};",
            [0.25, 0.5],
        ),
        ("taps = 1, 2, 5", [1, 2, 5]),
        ("Taps: 1, 2, 5,\n6, 7", [1, 2, 5, 6, 7]),
        ("#define GAIN 4.0\nfloat h[] = {1., 2., 1.};", [0.25, 0.5, 0.25]),
        ("const float gain = 0.125f;\nfloat h[] = {2.5, 3, 2.5};", [0.3125, 0.375, 0.3125]),
        ("#define GAIN 2.0\nfloat h[] = {.5, -.25};\nvoid f() { x[0] = in / GAIN; }", [0.25, -0.125]),
        ("gain = 2\ntaps = [0.5, 1.0, 0.5]", [0.5, 1, 0.5]),
        ("0.1+0.2j\n0.3-0.1j", [0.1 + 0.2j, 0.3 - 0.1j]),
        ("h =\n 0.1000 + 0.2000i  0.3000 - 0.1000i", [0.1 + 0.2j, 0.3 - 0.1j]),
        ("[0.1 +0.2j 0.35-0.1j]", [0.1 + 0.2j, 0.35 - 0.1j]),
        ("n,Imag,Real\n0,2,1\n1,4,3\n2,6,5", [1 + 2j, 3 + 4j, 5 + 6j]),
        ("# name: h\n# type: complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,-4)", [1 + 2j, 3 - 4j]),
        ("restype,fir\nfilttype,rrc\nntaps,2\ntaps,.25,.5,.25", [0.25, 0.5, 0.25]),
        ("* REW\n0.5 // Peak value\n2 // Response length\n* Data start\n0.5\n-0.1", [0.5, -0.1]),
        (
            "IR saved by REW\n0.5 // Peak value\n2 // Response length \n1E-3 // Sample interval\n"
            "-1.0 // Start time (seconds)\n\n0.5\n-0.1",
            [0.5, -0.1],
        ),
        ("0.05 // first tap\n0.5 // peak\n0.2 // gain of the last tap", [0.05, 0.5, 0.2]),
        ("[0, 1, 5, 1, 0, 0, 0, 0]", [0, 1, 5, 1, 0]),
        ("[1, 5, 2, 0, 0]", [1, 5, 2, 0, 0]),
    ],
)
def test_constants_are_worked_out(text, taps):
    assert list(read(text).taps.values) == taps


@pytest.mark.parametrize(
    "header", ["3 // number of taps\n48000 // sample rate", "2 # decimation", "Lowpass\n0.5 % overall gain"]
)
def test_a_setting_that_only_its_comment_marks_is_no_tap(header):
    with pytest.raises(InputError, match=f"line {len(header.splitlines())}: .* looks like a setting"):
        read(f"{header}\n0.1\n0.3\n0.2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "* Measured by REW\n* Freq(Hz) SPL(dB) Phase(degrees)\n20.1 70.2 12.0\n21.0 71.0 10.5",
            "a response",
        ),
        ("frequency,raw\n20.00,-1.2\n20.20,-1.1\n20.40,-1.0", "a response"),
        ("3\n48000\n0.1\n0.3\n0.2", "a header"),
    ],
)
def test_numbers_that_are_not_taps_get_no_hint_to_take_them(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_gain_that_is_a_power_of_two_leaves_integers_whole():
    taps = read("#define FILTER_GAIN 16\nconst int h[] = {1, 4, 6, 4, 1};").taps
    assert (taps.values, taps.fraction_bits) == ((1, 4, 6, 4, 1), 4)


def test_a_gain_of_unknown_use_is_named():
    found = read("#define GAIN 3.0\nfloat h[] = {.25, .5, .25};")
    assert found.taps.values == (0.25, 0.5, 0.25) and "filter.scale" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VHDL.format("constant DEPTH : natural := 64;"), "VHDL, but holds no list"),
        (VHDL.format(ROM + 'constant H : rom := (x"FFD", x"2BC");'), "says 3 taps"),
        (VHDL.format(ROM + "constant H : rom := (f(1), f(2), f(3));"), r'"f\(1\)" is not a number'),
        (VERILOG.format("parameter coeff1 = 5, coeff2 = 6, coeff4 = 7;"), r"coeff\[3\] is never set"),
        (VERILOG.format("parameter [23:0] H = {8'd1, 8'd2, 8'd3};"), "either end"),
        (
            VERILOG.format("wire [7:0] h [0:1];\nassign h[0] = 8'd200;\nassign h[1] = 8'd3;"),
            "--file-bits 8.*--file-bits 9",
        ),
        (matlab_hdl("// Filter Length : 4\n", "coeff1 coeff2 coeff3", TAPS), "says 4 taps"),
        (matlab_hdl("wire tapsum1;\n", "coeff1 coeff2 coeff3", TAPS), "half of its taps"),
        ("Coefficients for 48000\nFFD8\n0136\nFFD8", "--file-bits"),
        ("rom = 0012\nFFD8\n0136\nFFD8", "hexadecimal word"),
        ("n,h\n0,0.1x\n1,0.5x\n2,0.1x", '"0.1x"'),
        (
            VERILOG.format("reg [3:0] p [0:1];\nalways begin n <= 4'd7; p[0] <= n; p[1] <= n; end"),
            "holds no list",
        ),
        ("import os\nn = 3\nsize[0] = n\nsize[1] = 2 * n", "line"),
        ("coef1 = 0\ncoef2 = 0\ncoef1 = 2\ncoef2 = 4", "set in two ways"),
        ("h = [1, 2, 1] * 2", "computed"),
        ("H( 1) = 0.1 = H( 4)\nH( 2) = 0.4 = H( 3)", "set in two ways"),
        ("h[1] = 0.5\nh[2] = 0.25", r"h\[0\] is never set"),
        ("const int16_t h[] = {(int16_t)(1.6 * 32767), 5};", "not a number that can be worked out"),
        (VERILOG.format("reg signed [7:0] b0 = 0, b1 = 0, b2 = 0, a1 = 0, a2 = 0;"), "passes nothing"),
        ("h = [1 2];\n" + "h = [h h];\n" * 60, "goes on to change h"),
        ('constant H : t := ("11" & x"FFFD", "00" & x"0010");', "is not a number"),
        ("int h_re[] = {1, 3};\nint h_im[] = {2, 4};", "h_re.*h_im.*--variable"),
        (
            "import numpy\nedges = [0, 0.2, 0.3, 1]\nprint(remez(31, edges))",
            "nothing says that its list edges",
        ),
        (
            "#define B0 .1\n#define B1 .2\n#define B2 .3\n#define B3 .1\n#define A1 .5\n#define A2 .1",
            "a biquad has",
        ),
        ("int h[] = {1, 2, X};", '"X" is not a number'),
        ("restype,fir\nfilttype,lpf\nntaps,2\ntaps,.25,.5,.25", "says 2 taps"),
        ("1,\n#if A\n2,\n#else\n3,\n#endif", "preprocessor"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
