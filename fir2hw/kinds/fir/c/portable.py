"""The kernels in plain C99."""

from fir2hw.cores import RISCV, THUMB1, THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.syntax import for_loop, indented
from fir2hw.emit.c.unit import Code, Helper, Names
from fir2hw.emit.templates import rows
from fir2hw.kinds.fir.c.kernel import (
    Kernel,
    carry,
    carry_helpers,
    kernel_function,
    position_stride,
    row_name,
    row_offset,
    store,
)
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.loops import times
from fir2hw.kinds.fir.c.terms import carries_before, row_terms

_VECTOR_POSITIONS = 16


def one(layout: Layout, n: Names) -> Code:
    needs: list[Helper] = []
    if layout.unrolled:
        comment = "The outputs of the window that starts at x[0]."
        qualifier, body = "INLINE", _unrolled(layout, n, needs)
    else:
        comment = "The output of one row of taps, for the window that starts at x[0]."
        qualifier, body = "static", _looped(layout, n, needs)
    return Code(str(kernel_function(layout, f"{qualifier} void {n['one']}", body, comment)), tuple(needs))


def many(layout: Layout, n: Names) -> Kernel | None:
    if not layout.unrolled or layout.down > 2 or layout.sums.bits > 32 or len(layout.rows) > 4:
        return None
    each = f"{n['one']}(&x[{times(layout.down, 'i')}], &out[{times(position_stride(layout), 'i')}]);"
    head, body = f"INLINE void {n['many']}", for_loop("i", _VECTOR_POSITIONS, each)
    scalar_cores = [f"!defined({path.macro})" for path in (THUMB2, THUMB1, RISCV)]
    text = str(kernel_function(layout, head, body, "A loop that compilers vectorize.", "*RESTRICT "))
    condition = " && ".join(["(SIZE_MAX > 0xFFFFu)", *scalar_cores])
    return Kernel(Code(text, (helpers.INLINE, helpers.RESTRICT), condition=condition), _VECTOR_POSITIONS)


def _add(
    layout: Layout,
    n: Names,
    needs: list[Helper],
    tap: str,
    sample: str,
    image: str | None = None,
    sign: int = 0,
) -> str:
    """The statement that adds one product. It uses 32 bits wherever they are enough, and never a 16-bit int."""
    block = layout.block
    widen = "(int32_t)" if block.input_bits <= 16 else ""
    operand = f"{widen}{sample} {'+' if sign > 0 else '-'} {image}" if image else widen + sample
    product = f"({operand}) * {tap}" if image else f"{operand} * {tap}"
    if layout.sums.bits == 32:
        return f"sum += {product};"
    if block.input_bits + layout.tap_bits + bool(image) <= 32:
        return f"sum += (int64_t)({product});"
    if layout.tap_bits > 32:  # the mirror image of a reloaded word
        return f"sum += {tap} * {sample};"
    needs.append(helpers.MAC64)
    return f"sum = {n.shared['mac64']}(sum, {operand if image else sample}, {tap});"


def _unrolled(layout: Layout, n: Names, needs: list[Helper]) -> list[str]:
    needs.append(helpers.INLINE)
    sums = layout.sums
    lines = []
    if not any(map(any, layout.rows)) and layout.centre is None:
        lines.append("(void)x;")
    for index, row in enumerate(layout.rows):
        kind = f"int{sums.bits}_t " if index == 0 else ""
        lines += [
            *([""] if index > 0 else []),
            *([f"{kind}whole = 0;"] if sums.carries else []),
            f"{kind}sum = {sums.start};",
        ]
        terms = row_terms(layout, row)
        carries = carries_before(layout, terms)
        needs += carry_helpers(layout, bool(carries))
        for step, term in enumerate(terms):
            lines += [carry(layout, "whole", "sum")] if step in carries else []
            image = None if term.image is None else f"x[{term.image}]"
            lines.append(_add(layout, n, needs, literal(term.tap), f"x[{term.offset}]", image, term.sign))
        lines.append(store(layout, n, row_offset(layout, index), 0, "sum", "whole"))
    return lines


def _looped(layout: Layout, n: Names, needs: list[Helper]) -> list[str]:
    sums, table = layout.sums, layout.table
    moved = "k" if table.step == 1 else f"({table.step}u * k)"
    sample = f"x[{table.first}u + {moved}]" if table.first else f"x[{moved.strip('()')}]"
    image = f"x[{table.last}u - {moved}]" if table.mirror else None
    tap = f"{row_name(layout, n)}[k]"
    add = f"    {_add(layout, n, needs, tap, sample, image, table.mirror)}"
    loop = "UNROLL for" if layout.tuned else "for"
    needs += [*((helpers.UNROLL,) if layout.tuned else ()), *carry_helpers(layout, len(table.ends) > 1)]
    lines = ([f"int{sums.bits}_t whole = 0;"] if sums.carries else []) + [
        f"int{sums.bits}_t sum = {sums.start};"
    ]
    if table.middle:
        lines.append(_add(layout, n, needs, literal(table.middle), f"x[{(table.first + table.last) // 2}]"))
    if len(table.ends) == 1:
        lines += [f"{loop} (size_t k = 0u; k < {table.ends[0]}u; k++) {{", add, "}"]
    elif 2 * len(table.ends) > len(table.rows[0]):
        head = f"for (size_t k = 0u; k < {table.ends[-1]}u; k++) {{"
        lines += [head, f"    {carry(layout, 'whole', 'sum')}", add, "}"]
    else:
        run = [
            f"{loop} (const size_t end = ends[run]; k < end; k++) {{",
            add,
            "}",
            carry(layout, "whole", "sum"),
        ]
        lines += [
            "/* No input can overflow the sum within one of these runs of taps. */",
            f"static const IN_FLASH uint{16 if table.ends[-1] < 65536 else 32}_t ends[] = {{",
            *rows(table.ends, width=96).split("\n"),
            "};",
            "size_t k = 0u;",
            f"for (size_t run = 0u; run < {len(table.ends)}u; run++) {{",
            *indented(run),
            "}",
        ]
    return [*lines, store(layout, n, 0, 0, "sum", "whole")]
