"""Sections with look-ahead. They are there to give the integers of fast hardware, so no core has a path of its own."""

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.syntax import Function, Statement, braced, constant_table, for_loop
from fir2hw.emit.c.unit import Code, Names, code_of
from fir2hw.kinds.iir.block import IirBlock


def _shifted(length: int, **newest: str) -> Statement:
    moves = [f"s->{name}[k] = s->{name}[k - 1u];" for name in newest]
    return [
        braced(f"for (size_t k = {length - 1}u; k > 0u; k--)", moves),
        [f"s->{name}[0] = {value};" for name, value in newest.items()],
    ]


def section_function(block: IirBlock, n: Names, word_type: str) -> Code:
    stride, reach, point = block.stride, 2 * block.stride, block.fraction_bits
    keeps = block.sections[0].keeps_remainder
    low, high = map(literal, signed_range(block.state_bits))
    body = [
        f"uint64_t sum = {f's->remainder[{stride - 1}]' if keeps else f'{2 ** (point - 1)}u'};",
        "sum += (uint64_t)((int64_t)c[0] * x);",
        for_loop("k", reach, "sum += (uint64_t)((int64_t)c[k + 1u] * s->x[k]);"),
        f"sum -= (uint64_t)((int64_t)c[{reach + 1}] * s->y[{stride - 1}]);",
        f"sum -= (uint64_t)((int64_t)c[{reach + 2}] * s->y[{reach - 1}]);",
        f"const int64_t whole = (int64_t)sum >> {point};",
        f"const int32_t y = (whole < {low}) ? {low} : ((whole > {high}) ? {high} : (int32_t)whole);",
        _shifted(reach, x="x", y="y"),
        _shifted(stride, remainder=f"(uint32_t)sum & {2**point - 1}u") if keeps else [],
        "return y;",
    ]
    parameters = [f"{n['history']} *s", f"{word_type} *c", "int32_t x"]
    comment = f"c holds {block.listed_words}. The sum is unsigned, so that an overflow only makes it wrap."
    return code_of(Function(f"static int32_t {n['section']}", parameters, body, comment))


def through(block: IirBlock, n: Names) -> Code:
    meaning = f"{block.listed_words} of each section, over 2^{block.fraction_bits}."
    table = constant_table(
        "int32_t", n["coefficients"], [one.coefficients for one in block.sections], meaning
    )
    each = f"x = {n['section']}(&sections[k], {n['coefficients']}[k], x);"
    parameters = [f"{n['history']} *sections", "size_t first", "size_t end", "int32_t x"]
    body = [for_loop("k", "end", each, start="first"), "return x;"]
    return code_of(table, Function(f"static int32_t {n['through']}", parameters, body))
