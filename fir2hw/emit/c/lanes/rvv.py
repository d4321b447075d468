"""RISC-V's vector extension, in Clang's vector types, which suit any length of register.

Its own types have no size, and so cannot be in an array. The sums fill a group of eight registers of 128 bits.
"""

from fir2hw.cores import RVV
from fir2hw.emit.c.lanes.table import Routine, Table
from fir2hw.emit.c.unit import Helper

_LANES = 32
_SUMS, _HALF, _SAMPLES = "$rvv_sums", "$rvv_half", "$rvv_samples"
_NARROW = """
    const $rvv_sums most = $repeat(INT16_MAX);
    return __builtin_convertvector(__builtin_elementwise_min(__builtin_elementwise_max(a, ~most), most), $rvv_half);
"""


def _samples(parameters: str, lower: str, upper: str) -> Routine:
    return Routine(_SAMPLES, parameters, f"const {_SAMPLES} y = {{{lower}, {upper}}};\nreturn y;")


TABLE = Table(
    name="rvv",
    paths=(RVV,),
    count=_LANES,
    samples=_SAMPLES,
    sums=_SUMS,
    fewest_taps=33,
    needs=(Helper("lanes", "rvv", (RVV,)),),
    operations={
        "load": _samples("const int16_t *x", f"*(const {_HALF} *)x", f"*(const {_HALF} *)&x[{_LANES}]"),
        "store": Routine(
            "void",
            f"int16_t *x, {_SAMPLES} y",
            f"*({_HALF} *)x = y.lower;\n*({_HALF} *)&x[{_LANES}] = y.upper;",
        ),
        "store_sums": Routine("void", f"int32_t *x, {_SUMS} y", f"*({_SUMS} *)x = y;"),
        "repeat": Routine(_SUMS, "int32_t value", f"const {_SUMS} zeros = {{0}};\nreturn zeros + value;"),
        "repeat_sample": _samples("int16_t value", "$repeat_half(value)", "$repeat_half(value)"),
        "keep_in_memory": '__asm__("" : : "r"({0}) : "memory")',
        "add": "{0} + {1}",
        "mask": "{0} & {1}",
        "shift_left": "{0} << {1}",
        "shift_right": "{0} >> {1}",
        "add_lower_products": "{0} + ($widen({1}.lower) * $widen({2}.lower))",
        "add_upper_products": "{0} + ($widen({1}.upper) * $widen({2}.upper))",
        "narrow_joined": _samples(f"{_SUMS} a, {_SUMS} b", "$narrow(a)", "$narrow(b)"),
    },
    inner={
        "repeat_half": Routine(
            _HALF, "int16_t value", f"const {_HALF} zeros = {{0}};\nreturn zeros + value;"
        ),
        "widen": Routine(_SUMS, f"{_HALF} a", f"return __builtin_convertvector(a, {_SUMS});"),
        "narrow": Routine(_HALF, f"{_SUMS} a", _NARROW),
    },
)
