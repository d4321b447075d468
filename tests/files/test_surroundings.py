"""Known taps in many kinds of surrounding text. Two outcomes are allowed: those taps, or a refusal."""

import random
import re

import pytest

from fir2hw.errors import InputError
from fir2hw.files.coefficients import Hints, parse_filter

# Each {} is the list. These are read by their structure, or refused.
WRAPPERS = [
    "{}",
    "[{}]",
    "({})",
    "{{{}}}",
    '"{}"',
    "h = {}",
    "taps={}",
    "coefficients: {}",
    "Coefficients {}",
    "The filter is {} in Q15",
    "h = [{}];",
    "h = [{}]';",
    "taps = np.array([{}], dtype=float)",
    "taps = ({})",
    "taps: list[float] = [{}]",
    "taps: [{}]",
    "FILTERS = {{'fs': 48000, 'taps': [{}]}}",
    "y = lfilter([{}], 1, x)",
    "h <- c({})",
    "set_taps({});",
    "load_filter(7, {{{}}}, 15);",
    "#define TAPS {}",
    "#define TAPS {{{}}}",
    "static const float h[] __attribute__((aligned(16))) = {{{}}};",
    "const double h[N] PROGMEM = {{{}}};",
    "std::vector<double> h{{{}}};",
    "std::array<double, N> h = {{{{{}}}}};",
    "struct fir f = {{.length = 7, .taps = {{{}}}, .shift = 15}};",
    "struct fir f = {{7, {{{}}}, 15}};",
    "pub const H: [f64; N] = [{}];",
    "double[] h = new double[] {{{}}};",
    "var h = []float64{{{}}}",
    "constant H : taps_t := ({});",
    "generic map (WIDTH => 16, COEFFS => ({}), DEPTH => 4)",
    "localparam real H [N] = '{{{}}};",
    "fir #(.WIDTH(16), .COEFFS('{{{}}})) u0 (.clk(clk));",
    "set taps {{{}}}",
    "set taps [list {}]",
    "set_property CONFIG.CoefficientVector {{{}}} [get_ips f]",
    'set_property -dict [list CONFIG.Data_Width 12 CONFIG.CoefficientVector "{}"] $f',
    "set_parameter coeffSetRealValue {{{}}}",
    '<taps count="7">{}</taps>',
    '<filter rate="48000"\n taps="{}"\n bits="16"/>',
    '<a:configurableElementValue a:referenceId="PARAM_VALUE.CoefficientVector">{}</a:configurableElementValue>',
    '{{"rate": 48000, "taps": [{}]}}',
    '{{"count": 7, "taps": "{}"}}',
    "radix=10; coefdata={};",
    "[taps]\nvalues={}",
    ".word {}",
    "taps: dc {}",
    "DATA {}",
    "| {} |",
]
NEIGHBOURS = [
    "Lowpass, 48 kHz, rev 2",
    "Bob's filter (2nd try)",
    "2024-05-01 12:30:00",
    "fs = 48000",
    "fs,48000",
    "Passband 0.1 0.2",
    "edges 100 200 300",
    "bands: 0, 400, 500, 1000",
    "# 1, 2, 3",
    "// 4, 5, 6",
    "% h = [7 8 9]",
    "-- (1, 2, 3)",
    "/* {3, 2, 1} */",
    "#define N 7",
    "#include <stdint.h>",
    "import numpy as np",
    "library ieee;",
    "int shift = 15;",
    "static int state[7] = {0};",
    "int f(int x) { return (x + 1) >> 2; }",
    "constant WIDTH : integer := 16;\nconstant DEPTH : integer := 64;\nconstant TAPS : integer := 7;",
    "parameter WIDTH = 16;\nparameter DEPTH = 64;\nparameter S0 = 1, S1 = 2, S2 = 4;",
    "always @(posedge clk) begin\n d[0] <= 0;\n d[1] <= 0;\nend",
    "width 16\ndepth 64\nshift 15",
    "plot(h, 2, 3)",
    "const int window[] = {1, 3, 1};",
    "</filter>",
    "end",
]
# A user who asks for one of these by its name gets it whole.
NEIGHBOURS_LISTS = {"bands": [0, 400, 500, 1000], "window": [1, 3, 1]}


def random_case(rng):
    is_whole = rng.random() < 0.5
    taps = [
        rng.randint(-9999, 9999) if is_whole else round(rng.uniform(-0.5, 0.5), 6)
        for _ in range(rng.randint(3, 12))
    ]
    taps += taps[::-1] * (rng.random() < 0.5)
    between = rng.choice([",", ", ", " ", ",\n", "\n", ";"])
    each = rng.choice([3, 4, 99])
    rows = [between.join(map(str, taps[k : k + each])) for k in range(0, len(taps), each)]
    padding = rng.choice(["", " ", "\n"])
    text = rng.choice(WRAPPERS).format(padding + (between.strip() + "\n").join(rows) + padding)
    above, below = (rng.sample(NEIGHBOURS, rng.choice([0, 0, 1, 2])) for _ in range(2))
    return taps, "\n".join([*above, text, *below])


def outcome(text, **hints):
    try:
        found = parse_filter(text.encode(), "f", Hints(**hints))
    except InputError as error:
        return error
    return list(found.taps.values) if found.taps else found.sections


def offered(message):
    """The flags that a message offers, with each value that it lists or that the user knows to be true."""
    if "--variable" in message:
        yield from ({"variable": name} for name in re.findall(r"(?:: |, )([\w. ]+) \(", message))
    if "--column all" in message:
        yield {"column": "all"}
    if "--file-bits" in message:
        yield {"file_bits": 16}


def outcomes(text, **hints):
    """What the file gives as it is, and with every hint followed as far as it leads."""
    found = outcome(text, **hints)
    yield hints, found
    for flag in offered(str(found)) if isinstance(found, InputError) else ():
        if not flag.keys() & hints.keys():
            yield from outcomes(text, **hints, **flag)


@pytest.mark.parametrize("seed", range(4))
def test_the_taps_or_a_refusal_whichever_hint_is_followed(seed):
    rng, read, led = random.Random(seed), 0, 0
    for _ in range(1500):
        taps, text = random_case(rng)
        for hints, found in outcomes(text):
            wanted = NEIGHBOURS_LISTS.get(hints.get("variable", "").partition("_")[0], taps)
            assert isinstance(found, InputError) or found == wanted, (hints, text)
            read += found == taps and not hints
            led += found == taps and bool(hints)
    assert read > 380 and led > 10  # refusing everything would not pass


@pytest.mark.parametrize(
    "change",
    [
        "h = h / max(abs(h));",
        "h /= 4",
        "h *= window",
        "h[0] = 9",
        "h(2) = 9;",
        "h.reverse()",
        "h.append(3)",
        "taps = np.concatenate([h, h[::-1]])",
        "full = [h, 0, -h];",
        "taps = firwin(31, h)",
        "for (i = 0; i < 3; i++) h[i] /= sum;",
    ],
)
def test_a_list_that_code_goes_on_to_change_is_refused(change):
    first = "float h[] = {1, 2, 5};" if "for" in change else "h = [1, 2, 5]"
    assert isinstance(outcome(f"{first}\n{change}"), InputError)


def test_no_message_suggests_a_width_that_would_change_a_sign():
    for text in ("0028\n012C\n02BC", "radix=16; coefdata=28,12c,2bc;", "int h[] = {0x28, 0x12C, 0x2BC};"):
        message = str(outcome(text))
        assert "--file-bits" in message and not re.search(r"\d+ bits", message)
        assert outcome(text, file_bits=16) == [40, 300, 700]
