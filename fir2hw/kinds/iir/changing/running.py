"""A reloadable section over a stretch of samples on Cortex-M3 and up, with a sum that is never cleared.

A sum is its result times 2^point, plus the remainder that the next sum starts from. So the next sum can start from
the whole of it, if the weight of that result is 2^point less.
"""

from fir2hw.cores import THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, indented
from fir2hw.emit.c.unit import Code, Names, code_of
from fir2hw.kinds.iir.block import IirBlock

_WEIGHTS = {"x2": "b2", "x1": "b1", "y2": "minus_a2", "y1": "of_y1", "x": "b0"}


def running_functions(block: IirBlock, n: Names) -> Code:
    members = [Member("int32_t", name) for name in (*sorted(_WEIGHTS.values()), "high")]
    running = Struct(n["running"], [*members, Member("uint32_t", "low")])
    texts = code_of(running.declarations, _can_run(block, n), _start(block, n), _step(block, n))
    return Code(texts.text, (helpers.INLINE, helpers.UNROLL), (THUMB2,))


def _can_run(block: IirBlock, n: Names) -> Function:
    is_too_large = (
        f"(words[(5u * k) + 3u] > {2**31 - 2**block.fraction_bits}) || (words[(5u * k) + 4u] == INT32_MIN)"
    )
    return Function(
        f"INLINE int {n['can_run']}",
        ["const int32_t *words"],
        [
            for_loop("k", len(block.sections), if_else(is_too_large, "return 0;"), is_unrolled=True),
            "return 1;",
        ],
        "Whether the weights below fit 32 bits, as those of any stable filter do.",
    )


def _start(block: IirBlock, n: Names) -> Function:
    point = block.fraction_bits
    body = [
        [f"r->b{k} = words[{k}];" for k in range(3)],
        f"r->of_y1 = -{2**point} - words[3];",
        "r->minus_a2 = -words[4];",
        f"r->low = ((uint32_t)s->y1 << {point}) | s->remainder;",
        f"r->high = s->y1 >> {32 - point};",
    ]
    return Function(
        f"INLINE void {n['start_running']}",
        [f"{n['running']} *r", f"const {n['history']} *s", "const int32_t *words"],
        body,
        f"A sum starts from the whole of the one before, which is y1 times 2^{point} plus the remainder. "
        "The weight of y1 takes that part away again.",
    )


def _added(*names: str) -> Statement:
    """One statement for several products, which leaves the compiler no room to move the sum."""
    text = "\\n ".join(f"smlal %0, %1, %{2 * k + 2}, %{2 * k + 3}" for k in range(len(names)))
    factors = [f'"r"(r->{_WEIGHTS[name]}), "r"({name if name == "x" else f"s->{name}"})' for name in names]
    return [f'__asm__ volatile("{text}"', f'    : "+&r"(r->low), "+&r"(r->high) : {", ".join(factors)});']


def _step(block: IirBlock, n: Names) -> Function:
    body = [
        if_else("has_memory != 0", _added("x2", "x1", "y2")),
        _added("y1", "x"),
        _result(block.fraction_bits, block.state_bits),
        ["s->x2 = s->x1;", "s->x1 = x;", "s->y2 = s->y1;", "s->y1 = y;", "return y;"],
    ]
    parameters = [f"{n['running']} *r", f"{n['history']} *s", "int32_t x", "int has_memory"]
    return Function(f"INLINE int32_t {n['run']}", parameters, body, "Without memory, b1, b2 and a2 are 0.")


def _result(point: int, bits: int) -> Statement:
    """Declares `y`. Around a test in C, the compilers move the sum from register to register."""
    up, names = 32 - point, ["y"]
    cut = [f"lsl %2, %1, #{up}", f"orr %2, %2, %0, lsr #{point}"]
    test = [*([f"ssat %2, #{bits}, %2"] if bits < 32 else []), f"cmp %1, %2, asr #{up}"]
    if bits <= up:  # then the upper word does not show every overflow
        names.append("whole")
        test = ["mov %3, %2", *test, "it eq", "cmpeq %2, %3"]
    limit = ["mvn %2, #0x80000000", "eor %2, %2, %1, asr #31"]
    limit += [f"asr %2, %2, #{32 - bits}"] if bits < 32 else []
    steps = [
        (cut, "the result"),
        ([*test, "beq 1f"], "whether it fits"),
        (limit, "if not, its limit"),
        ([f"bfi %0, %2, #{point}, #{up}", f"asr %1, %2, #{up}", "1:"], "which goes into the sum"),
    ]
    lines = ['"' + "".join(f"{one}\\n " for one in step).rstrip() + f'" /* {why} */' for step, why in steps]
    results = ", ".join(f'"=&r"({name})' for name in names)
    operands = f': "+r"(r->low), "+r"(r->high), {results} : : "cc");'
    return [f"int32_t {', '.join(names)};", "__asm__ volatile(", indented([lines, operands])]
