"""The C of a square root, rounded to the nearest whole number."""

from fir2hw.cores import AVX2, NEON, THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.syntax import Function, braced, if_else
from fir2hw.emit.c.unit import Code, Context, Part, code_of


def root_function(context: Context, bits: int) -> Part:
    """Defines `root(square)`, for a square of twice so many bits."""
    name, word = context.names["root"], "uint32_t" if bits <= 16 else "uint64_t"
    plain = code_of(_bit_by_bit(name, word, bits))
    if not context.for_speed:
        return (plain,)
    short = context.names["short_root"]
    functions = [_by_division(name)] if bits <= 16 else [_by_division(short), _of_long(name, short)]
    return Code(code_of(*functions).text, (helpers.INLINE,), (AVX2, NEON, THUMB2)), plain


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


def _of_long(name: str, short: str) -> Function:
    """The last step overshoots by at most the square of `half`'s error, 0.32, and its floors lose about 1 at most.

    So `root` is less than 1/2 above the true root and less than 3/2 below it, and one comparison settles it.
    """
    return Function(
        f"INLINE uint64_t {name}",
        ["uint64_t square"],
        [
            "const uint32_t upper = (uint32_t)(square >> 32), lower = (uint32_t)square;",
            if_else("upper == 0u", f"return {short}(lower);"),
            "const uint32_t shift = (uint32_t)__builtin_clz(upper) & 30u;",
            "const uint32_t top = (upper << shift) | ((lower >> 1) >> (shift ^ 31u));",
            "/* A line and two of Newton's steps give the root's upper half, to within 0.56. */",
            "uint32_t half = (top >> 17) + (top >> 19) + 24576u;",
            "half = (half + (top / half)) / 2u;",
            "half = (half + (top / half) + 1u) / 2u;",
            "/* One more step gives the lower half. The result is the nearest root, or 1 less. */",
            "const int32_t rest = (int32_t)(((top - (half * half)) << 15) | ((lower << shift) >> 17));",
            "const int32_t step = (rest / (int32_t)half) + (rest >> 31);",
            "const uint32_t root = ((half << 16) + (uint32_t)step) >> (shift / 2u);",
            "const uint64_t middle = ((uint64_t)root * root) + root; /* just under (root + 1/2)^2 */",
            "return (uint64_t)root + ((middle - square) >> 63);",
        ],
        "The same for a square of 64 bits, with divisions of only 32.",
    )
