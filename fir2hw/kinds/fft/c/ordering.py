"""The C that brings a frame from bit-reversed order into natural order, in place."""

from fir2hw.arithmetic.sines import bit_reversal
from fir2hw.cores import AVX2, DSP, NEON
from fir2hw.emit.c import helpers
from fir2hw.emit.c.syntax import Function, Statement, call, for_loop, if_else, local_table, while_loop
from fir2hw.emit.c.unit import Code, Part, Paths, code_of
from fir2hw.kinds.fft.c.plan import Plan

_SWAP_POINTS = (
    "uint32_t first, second; /* these cores move a point at once, at any address */",
    "__builtin_memcpy(&first, a, sizeof first);",
    "__builtin_memcpy(&second, b, sizeof second);",
    "__builtin_memcpy(a, &second, sizeof second);",
    "__builtin_memcpy(b, &first, sizeof first);",
)
_SWAP_UNSIGNED = (
    "uint16_t *const x = (uint16_t *)a, *const y = (uint16_t *)b; /* a small core loads unsigned words faster */",
    "const uint16_t re = x[0], im = x[1];",
    *("x[0] = y[0];", "x[1] = y[1];", "y[0] = re;", "y[1] = im;"),
)


def next_reversed(plan: Plan) -> Code:
    body = [
        "size_t bit = top;",
        while_loop("(value & bit) != 0u", "bit >>= 1;"),
        "return (bit == 0u) ? 0u : ((value & (bit - 1u)) | bit);",
    ]
    head = f"{plan.inline} size_t {plan.names['next_reversed']}"
    comment = "The number after `value` when counting with the bits reversed, where `top` is the highest bit."
    return code_of(Function(head, ["size_t value", "size_t top"], body, comment), needs=[helpers.INLINE])


def swap(plan: Plan) -> Part:
    word = plan.data_type

    def code(body: Statement, paths: Paths = ()) -> Code:
        head = f"{plan.inline} void {plan.names['swap']}"
        return Code(str(Function(head, [f"{word} *a", f"{word} *b"], body)), (helpers.INLINE,), paths)

    loads = f"const {word} a_re = a[0], a_im = a[1], b_re = b[0], b_im = b[1];"
    stores = ["a[0] = b_re;", "a[1] = b_im;", "b[0] = a_re;", "b[1] = a_im;"]
    plain = code(_SWAP_UNSIGNED if word == "int16_t" else [loads, stores])
    return (code(_SWAP_POINTS, (AVX2, NEON, DSP)), plain) if plan.is_narrow else (plain,)


def unscramble_by_counting(plan: Plan) -> Function:
    n, size, word = plan.names, plan.block.size, plan.data_type
    each = [
        f"{word} *const a = &data[2u * n], *const b = &data[2u * reversed];",
        _swapped(plan, "&a[2]", f"&b[{size}]"),
        if_else(
            "n < reversed", _swapped(plan, "a", "b"), _swapped(plan, f"&a[{size + 2}]", f"&b[{size + 2}]")
        ),
        f"reversed = {n['next_reversed']}(reversed, {size // 4}u);",
    ]
    body = ["size_t reversed = 0u;", for_loop("n", size // 2, each, step=2)]
    comment = (
        "Bit reversal exchanges an index's highest and lowest bit, "
        "so each even index of the first half serves four."
    )
    return Function(f"static void {n['unscramble']}", [f"{word} *data"], body, comment)


def unscramble_by_tables(plan: Plan) -> Function:
    size, word = plan.block.size, plan.data_type
    reversals = list(enumerate(bit_reversal(size // 4).tolist()))
    pairs = [4 * middle for k, other in reversals if k < other for middle in (k, other)]
    alone = [4 * k for k, other in reversals if k == other]
    each_pair = [
        f"{word} *a = &data[pairs[i]], *b = &data[pairs[i + 1u]];",
        _swapped(plan, "a", "b"),
        [f"MOVE(b, {size});", _swapped(plan, "&a[2]", "b")],
        [f"MOVE(a, {size});", _swapped(plan, "&a[2]", "&b[2]")],
        [f"MOVE(b, -{size});", _swapped(plan, "a", "&b[2]")],
    ]
    each_alone = [f"{word} *const a = &data[alone[i]];", _swapped(plan, "&a[2]", f"&a[{size}]")]
    body = [
        local_table("uint16_t", "pairs", pairs) if pairs else [],
        local_table("uint16_t", "alone", alone),
        for_loop("i", len(pairs), each_pair, step=2) if pairs else [],
        for_loop("i", len(alone), each_alone),
    ]
    comment = (
        "Bit reversal exchanges an index's highest and lowest bit, and reverses those between. The tables hold "
        "offsets whose middle bits are one another's reversal, and those that are their own."
    )
    return Function(f"NOINLINE void {plan.names['unscramble']}", [f"{word} *data"], body, comment)


def _swapped(plan: Plan, a: str, b: str) -> str:
    return call(plan.names["swap"], a, b) + ";"
