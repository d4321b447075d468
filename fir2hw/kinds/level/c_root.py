"""The C of a square root, rounded to the nearest whole number."""

from fir2hw.cores import THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.syntax import Function, braced, if_else
from fir2hw.emit.c.unit import Code, Context, Part, code_of


def root_function(context: Context, bits: int) -> Part:
    """Defines `root(square)`, for a square of twice so many bits."""
    name, word = context.names["root"], "uint32_t" if bits <= 16 else "uint64_t"
    plain = code_of(_bit_by_bit(name, word, bits))
    if bits > 16 or not context.for_speed:
        return (plain,)
    return Code(str(_by_division(name)), (helpers.INLINE,), (THUMB2,)), plain


def _bit_by_bit(name: str, word: str, bits: int) -> Function:
    loop = braced(
        f"for ({word} bit = ({word})1u << {2 * bits - 2}; bit != 0u; bit >>= 2)",
        [
            f"const {word} trial = root + bit;",
            "root >>= 1;",
            if_else("rest >= trial", "rest -= trial;", "root += bit;"),
        ],
    )
    return Function(
        f"static {word} {name}",
        [f"{word} square"],
        [f"{word} rest = square, root = 0u;", loop, "return (rest > root) ? (root + 1u) : root;"],
        "The nearest whole number to a square root, found a bit at a time.",
    )


def _by_division(name: str) -> Function:
    return Function(
        f"INLINE uint32_t {name}",
        ["uint32_t square"],
        [
            if_else("square == 0u", "return 0u;"),
            "const uint32_t half = (32u - (uint32_t)__builtin_clz(square)) / 2u;",
            "uint32_t root = (((uint32_t)1u << half) + (square >> half)) / 2u;",
            ["root = (root + (square / root)) / 2u;"] * 2,
            "const int32_t rest = (int32_t)(square - (root * root));",
            "return (rest > (int32_t)root) ? (root + 1u) : (rest <= -(int32_t)root) ? (root - 1u) : root;",
        ],
        "The nearest whole number to a square root. Three of Newton's steps from a power of two are within 1 of it.",
    )
