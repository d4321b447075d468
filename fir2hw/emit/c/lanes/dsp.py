"""Arm's DSP extension, as on a Cortex-M4: one lane, so a pair is one register."""

from fir2hw.cores import DSP
from fir2hw.emit.c.lanes.table import Routine, Table
from fir2hw.emit.c.unit import Helper

_TWO = "int32_t a, int32_t b"
_THREE = f"int32_t sum, {_TWO}"


def _instruction(name: str) -> Routine:
    return Routine("int32_t", _TWO, f"RETURN_DSP_2({name}, a, b);")


def _accumulating(name: str) -> Routine:
    return Routine("int32_t", _THREE, f"RETURN_DSP_3({name}, a, b, sum);")


def _assembler(instruction: str, *operands: str) -> Routine:
    """For an instruction that has no intrinsic, or that the compiler would replace by several."""
    inputs = ", ".join(f'"r"({name})' for name in operands)
    body = f'int32_t y;\n__asm__("{instruction}" : "=r"(y) : {inputs});\nreturn y;'
    return Routine("int32_t", ", ".join(f"int32_t {name}" for name in operands), body)


TABLE = Table(
    name="dsp",
    paths=(DSP,),
    count=1,
    samples="int32_t",
    sums="int32_t",
    needs=(Helper("lanes", "dsp", (DSP,), macros=("RETURN_DSP_2", "RETURN_DSP_3")),),
    operations={
        "load": Routine(
            "int32_t", "const void *x", "int32_t y;\n__builtin_memcpy(&y, x, sizeof y);\nreturn y;"
        ),
        "store": Routine("void", "int16_t *x, int32_t y", "__builtin_memcpy(x, &y, sizeof y);"),
        "repeat": "{0}",
        "pin": '__asm__("" : "+r"({0}))',
        "add": "{0} + {1}",
        "subtract": "{0} - {1}",
        "mask": "{0} & {1}",
        "clear_shifted": _assembler("bic %0, %1, %2, lsr #$literal", "a", "b"),
        "shift_left": "{0} * (1 << {1})",
        "shift_right": "{0} >> {1}",
        "saturating_add": _instruction("qadd"),
        "saturating_subtract": _instruction("qsub"),
        "doubling_add": _assembler("qdadd %0, %1, %2", "a", "b"),
        "doubling_subtract": _assembler("qdsub %0, %1, %2", "a", "b"),
        "multiply_add": Routine(
            "uint32_t",
            f"uint32_t sum, {_TWO}",
            'uint32_t y;\n__asm__("mla %0, %1, %2, %3" : "=r"(y) : "r"(a), "r"(b), "r"(sum));\nreturn y;',
        ),
        "add_samples": _instruction("sadd16"),
        "subtract_samples": _instruction("ssub16"),
        "saturating_subtract_samples": _instruction("qsub16"),
        "halving_add_samples": _instruction("shadd16"),
        "halving_subtract_samples": _instruction("shsub16"),
        "halving_add_turned": _instruction("shsax"),
        "halving_subtract_turned": _instruction("shasx"),
        "odd_sums": "({0} ^ {1}) & 0x00010001",
        "or_samples": "{0} | {1}",
        "saturate_samples": _assembler("ssat16 %0, #$literal, %1", "a"),
        "swap": Routine(
            "int32_t", "int32_t a", "return (int32_t)(((uint32_t)a >> 16) | ((uint32_t)a << 16));"
        ),
        "product_re": _instruction("smusd"),
        "product_im": _instruction("smuadx"),
        "add_product_re": _accumulating("smlsd"),
        "add_product_im": _accumulating("smladx"),
        "add_re_re": _accumulating("smlabb"),
        "add_im_re": _accumulating("smlatb"),
        "add_im_im": _accumulating("smlatt"),
        "dot": _instruction("smuad"),
        "add_dot": _accumulating("smlad"),
        "add_cross": _accumulating("smlsdx"),
        "upper_halves": _assembler("pkhtb %0, %2, %1, asr #16", "re", "im"),
        "pack": Routine(
            "int32_t",
            "int32_t re, int32_t im",
            """
            int32_t y;
            __asm__("pkhtb %0, %1, %2, asr #$literal" : "=r"(y) : "r"((uint32_t)im << (16 - $literal)), "r"(re));
            return y;
            """,
        ),
    },
)
