"""The helpers that generated code may declare it needs. Their text is in templates/c/helpers."""

from fir2hw.cores import AVX2, DSP, HELIUM, NEON, RISCV, RVV, THUMB1, THUMB2
from fir2hw.emit.c.unit import Helper, Paths

SCALAR = (THUMB2, RISCV)  # a plain multiplier and at least 14 registers


def _macro(template: str, name: str, paths: Paths = (), *needs: Helper) -> Helper:
    return Helper(template, name, paths, needs, (name,))


INLINE, NOINLINE, UNROLL, RESTRICT, CARRY32, CARRY64 = (
    _macro("common", name) for name in ("INLINE", "NOINLINE", "UNROLL", "RESTRICT", "CARRY32", "CARRY64")
)
SATURATE = Helper(
    "common",
    "SATURATE",
    macros=("SATURATE",),
    tuned=(
        Helper("common", "saturate_thumb2", (THUMB2,)),
        Helper("common", "saturate_thumb1", (THUMB1,), (INLINE,)),
    ),
)
MAC64 = Helper("common", "mac64", needs=(INLINE,), tuned=(Helper("thumb1", "mac64", (THUMB1,)),))
DOT64 = Helper(
    "common", "dot64", needs=(MAC64,), tuned=(Helper("common", "dot64_thumb2", (THUMB2,), (INLINE,)),)
)
SATURATING = Helper(
    "common", "saturating", needs=(INLINE,), tuned=(Helper("common", "saturating_dsp", (DSP,), (INLINE,)),)
)
PAIRS = {bits: Helper("lanes", f"pair{bits}") for bits in (32, 64)}
READ_BYTES = Helper("common", "read_bytes", needs=(INLINE,))
COPY = Helper(
    "copy",
    "plain",
    macros=("COPY_BLOCKS",),
    tuned=(
        Helper("copy", "vector", (AVX2, NEON, RVV, HELIUM), (INLINE,)),
        Helper("copy", "arm", (THUMB2, THUMB1), (INLINE,), ("MOVE_HALF",)),
        Helper("copy", "riscv", (RISCV,), (INLINE,)),
    ),
)

LONG_SUM = Helper("scalar", "long_sum", SCALAR, (INLINE,))
_MAC_LONG = Helper(
    "scalar",
    "MAC_LONG",
    SCALAR,
    (LONG_SUM,),
    ("MAC_LONG",),
    tuned=(Helper("scalar", "mac_long_thumb2", (THUMB2,), (LONG_SUM,)),),
)
_PAIR = Helper("dsp", "pair", (DSP,), (INLINE,))
# The statements of a scheduled pass, by name.
STEPS = {
    **{name: _macro("scalar", name, SCALAR) for name in ("LOAD", "TAP", "MAC", "CARRY_LONG")},
    **{name: _macro("dsp", name, (DSP,), _PAIR) for name in ("PAIR", "SPACED")},
    **{
        name: _macro("dsp", name, (DSP,))
        for name in ("EVENS", "ODDS", "TAPS", "MAC2", "MAC2X", "MUL2", "MUL2X")
    },
    **{name: _macro("dsp", name, (DSP,), LONG_SUM) for name in ("MAC2_LONG", "MAC2X_LONG")},
    "MAC_LONG": _MAC_LONG,
    "CARRY32": CARRY32,
}
ADD_SATURATING = Helper("dsp", "add_saturating", (DSP,), (INLINE,))
DOT = Helper("dsp", "dot_pairs", (DSP,), (_PAIR, STEPS["MAC2_LONG"]))
SMALL_DOT = Helper("dsp", "small_dot", (DSP,), (_PAIR, STEPS["MAC2_LONG"]))
DOT4 = Helper("dsp", "dot4", (DSP,), (_PAIR, STEPS["MAC2_LONG"]))

THUMB1_PRODUCTS = Helper(
    "thumb1",
    "products",
    (THUMB1,),
    macros=("ADD_PRODUCT", "HOME_s0", "HOME_s1", "HOME_s2", "PRODUCTS"),
)
THUMB1_STEPS = {
    name: _macro("thumb1", name, (THUMB1,))
    for name in (
        "LOAD16",
        "LOAD16_FAR",
        "LOAD32",
        "LOAD32_FAR",
        "PRODUCT",
        "PRODUCT_OF_SUM",
        "PRODUCT_OF_DIFFERENCE",
    )
}
