"""The C of block scaling, which looks at a whole frame to choose the next shift."""

from fir2hw.emit.c.syntax import Function, Statement, braced, do_while, for_loop, if_else
from fir2hw.emit.c.unit import Names
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.plan import Plan
from fir2hw.kinds.fft.c.sums import Sums

_SCANNED = 16  # points between two tests of whether any lay outside the circle


def shift_for(sums: Sums) -> Function:
    plan = sums.plan
    qualifier, body = ("NOINLINE", _by_circle(sums)) if sums.accumulates else ("static", _by_point(plan))
    comment = (
        "The least shift, up to `most`, that is sure to keep the results of so many stages in range. No twiddle "
        "makes a part larger than the larger part of its operand plus half of the smaller."
    )
    parameters = [f"const {plan.data_type} *data", "int stages", "int most"]
    return Function(f"{qualifier} int {plan.names['shift_for']}", parameters, body, comment)


def use_spare_bit(core: FftBlock, n: Names, word: str) -> Function:
    length, quarter, parts = 2 * core.size, 2 ** (core.output_bits - 2), ("data[i]", "data[i + 1u]")
    both = " | ".join(f"((uint32_t){part} + {quarter}u)" for part in parts)
    body = [
        "uint32_t in_use = 0u;",
        for_loop("i", length, f"in_use |= {both};", step=2),
        if_else(f"in_use >= {2 * quarter}u", "return 1;"),
        for_loop("i", length, [f"{part} = ({word})({part} * 2);" for part in parts], step=2),
        "return 0;",
    ]
    comment = (
        "The split halves. If every part has a spare bit, this doubles them first. "
        "Returns what the exponent gains."
    )
    return Function(f"static int {n['use_spare_bit']}", [f"{word} *data"], body, comment)


def _by_point(plan: Plan) -> Statement:
    block = plan.block
    size = "uint32_t" if block.output_bits <= 32 else "uint64_t"
    parts = {"re": "data[2u * n]", "im": "data[2u * n + 1u]"}
    sizes = [
        f"const {size} {name} = ({x} < 0) ? 0u - ({size}){x} : ({size}){x};" for name, x in parts.items()
    ]
    return [
        f"{size} in_use = 0;",
        f"int shift = stages - {block.output_bits - 1};",
        for_loop("n", block.size, sizes, "in_use |= (re + (im + 1u) / 2u) | (im + (re + 1u) / 2u);"),
        braced("for (; in_use != 0u; in_use >>= 1)", "shift++;"),
        "return (shift < 0) ? 0 : (shift > most) ? most : shift;",
    ]


def _by_circle(sums: Sums) -> Statement:
    op, block = sums.op, sums.plan.block
    run, top, has_more = (
        2 * min(block.size, _SCANNED),
        block.output_bits - 1,
        f"(x != &data[{2 * block.size}u])",
    )
    points = [op("load", f"&x[{k}]") for k in range(0, run, 2)]
    tests = [f"inside &= {op('add_dot', '-square', point, point)};" for point in points]
    reach = f"in_use |= {sums.plan.names.shared['reach']}({op('load', 'point')});"
    each = [
        "/* That bound is at most 1.12 times the magnitude, so points inside a circle cannot raise the shift. */",
        f"const int bits = {top} + shift - stages;",
        "const int32_t square = (bits < 6) ? 0 : (INT32_C(25) << ((2 * bits) - 5));",
        "int32_t inside;",
        do_while(f"(inside < 0) && {has_more}", "inside = -1;", tests, f"x += {run};"),
        "uint32_t in_use = 0u;",
        braced(f"for (const int16_t *point = x - {run}; point != x; point += 2)", reach),
        "in_use = (in_use | (in_use >> 16)) & 0xFFFFu;",
        f"const int needed = (31 - __builtin_clz((2u * in_use) + 1u)) + stages - {top};",
        "shift = (needed > shift) ? needed : shift;",
    ]
    loop = braced(f"for (const int16_t *x = data; {has_more} && (shift < most);)", each)
    return ["int shift = 0;", loop, "return (shift > most) ? most : shift;"]
