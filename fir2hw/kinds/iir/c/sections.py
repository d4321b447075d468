"""The sums of fixed biquads: a function for each section, or one loop over a table."""

from fir2hw.cores import THUMB1, THUMB2
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.syntax import Function, Statement, constant_table, for_loop
from fir2hw.emit.c.unit import Code, Names, Part, code_of
from fir2hw.kinds.iir.block import Biquad, IirBlock
from fir2hw.kinds.iir.c.history import Scaling
from fir2hw.kinds.iir.c.words import MULTIPLIES, finished, summed
from fir2hw.kinds.iir.terms import section_terms


def section_functions(block: IirBlock, n: Names, scaling: Scaling) -> Part:
    plain, in_words = [], []
    for number, section in enumerate(block.sections, 1):
        keeps = section.keeps_remainder
        products = [(c << scaling.coefficient, operand) for c, operand in _products(block, section, scaling)]
        row, point = ", ".join(map(str, _row(section, scaling))), block.fraction_bits + scaling.coefficient
        comment = f"b0, b1, b2, -a1 and -a2 are {row}, over 2^{point}."
        body = [
            f"int64_t sum = {'s->remainder' if keeps else 0};",
            [
                f"sum += (int64_t){c} * {f'({operand})' if ' ' in operand else operand};"
                for c, operand in products
            ],
            scaling.remainder_kept() if keeps else [],
            f"return {n['advance']}(s, x, {scaling.floored() if keeps else scaling.nearest()});",
        ]
        plain.append(_section(n, number, body, comment))
        in_words.append(
            _section(n, number, [summed(products, scaling, keeps), finished(n, scaling, keeps)], comment)
        )
    forms, split = (Code(code_of(*in_words).text, (MULTIPLIES,), (THUMB2,)), code_of(*plain)), _split(block)
    return (_in_halves(block, n, scaling, split), *forms) if split else forms


def through_table(block: IirBlock, n: Names, scaling: Scaling) -> Code:
    keeps = any(section.keeps_remainder for section in block.sections)
    rows = [_row(one, scaling) + ([int(one.keeps_remainder)] if keeps else []) for one in block.sections]
    meaning = (
        f"b0, b1, b2, -a1, -a2{', and whether the section keeps its remainder' if keeps else ''}. "
        f"The coefficients are over 2^{block.fraction_bits + scaling.coefficient}."
    )
    each = [
        f"{n['history']} *s = &sections[k];",
        f"const IN_FLASH int32_t *c = {n['coefficients']}[k];",
        f"int64_t sum = {'(c[5] != 0) ? (int64_t)s->remainder : ' if keeps else ''}{2 ** (scaling.point - 1)};",
        "sum += ((int64_t)c[0] * x) + ((int64_t)c[1] * s->x1) + ((int64_t)c[2] * s->x2);",
        "sum += ((int64_t)c[3] * s->y1) + ((int64_t)c[4] * s->y2);",
        scaling.remainder_kept() if keeps else [],
        f"x = {n['advance']}(s, x, {scaling.floored()});",
    ]
    parameters = [f"{n['history']} *sections", "size_t first", "size_t end", "int32_t x"]
    body = [for_loop("k", "end", each, start="first"), "return x;"]
    table = constant_table("int32_t", n["coefficients"], rows, meaning)
    return code_of(table, Function(f"static int32_t {n['through']}", parameters, body))


def output_stores(block: IirBlock, n: Names, sums: Sums, ends: list[str], at: list[str]) -> list[str]:
    """The statements that compute the outputs from the branches' last sections."""
    cast = "(int64_t)" if sums.bits == 64 and len(ends) > 1 else ""
    signs = [" + ", " - "][: block.output.parts]
    return [f"{out} = {n['output']}({cast}{sign.join(ends)});" for out, sign in zip(at, signs, strict=False)]


def _in_halves(block: IirBlock, n: Names, scaling: Scaling, split: int) -> Code:
    unscaled = f"((value) >> {scaling.state})" if scaling.state else "(value)"
    macro = (
        f"/* Cortex-M0 has no long multiply: each operand is cut at bit {split}, "
        "and both halves' sums fit 32 bits. */\n"
        "#define HALVES(c, value) \\\n"
        f"    (high += (c) * ((value) >> {split + scaling.state}), low += (c) * ({unscaled} & {2**split - 1}))"
    )
    start, functions = f"int32_t high = 0, low = {2 ** (block.fraction_bits - 1)};", []
    result = f"(high + (low >> {split})) >> {block.fraction_bits - split}"
    for number, section in enumerate(block.sections, 1):
        products = [f"HALVES({factor}, {operand});" for factor, operand in _products(block, section, scaling)]
        functions.append(_section(n, number, [start, products, f"return {n['advance']}(s, x, {result});"]))
    return Code(f"{code_of(macro, *functions).text}\n#undef HALVES", paths=(THUMB1,))


def _section(n: Names, number: int, body: Statement, comment: str = "") -> Function:
    return Function(
        f"INLINE int32_t {n[f'section{number}']}", [f"{n['history']} *s", "int32_t x"], body, comment
    )


def _row(section: Biquad, scaling: Scaling) -> list[int]:
    return [c << scaling.coefficient for c in (section.b0, section.b1, section.b2, -section.a1, -section.a2)]


def _products(block: IirBlock, section: Biquad, scaling: Scaling) -> list[tuple[int, str]]:
    """The section's (coefficient, operand) pairs.

    Equal coefficients share a multiply if the sum of two states fits 32 bits.
    """
    products = []
    for term in section_terms(section):
        first, *second = ("x" if name == "x0" else f"s->{name}" for name in term.operands)
        if second and block.state_bits + scaling.state < 32:
            products.append((term.coefficient, f"{first} {'+' if term.sign > 0 else '-'} {second[0]}"))
        else:
            products += [
                (term.coefficient, first),
                *((term.sign * term.coefficient, name) for name in second),
            ]
    # A pair goes first, so that its pre-addition can borrow one of the product's registers.
    return sorted(products, key=lambda product: " " not in product[1])


def _split(block: IirBlock) -> int | None:
    """The bit at which to split a state so that 32-bit sums hold each half's products, or None if there is none."""
    sizes = max(sum(map(abs, section.coefficients)) for section in block.sections)
    low_bits = min(30 - sizes.bit_length(), block.fraction_bits)
    fits = low_bits > 0 and sizes.bit_length() + max(block.state_bits - low_bits, 1) <= 31
    return low_bits if fits and not any(section.keeps_remainder for section in block.sections) else None
