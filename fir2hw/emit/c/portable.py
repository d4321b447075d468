"""The kernels in plain C99."""

from fir2hw.emit.c.common import literal
from fir2hw.emit.c.kernel import (
    Kernel,
    carry,
    function,
    indented,
    position_stride,
    row_offset,
    signature,
    store,
)
from fir2hw.emit.templates import rows
from fir2hw.structure.c_layout import Layout
from fir2hw.structure.c_terms import carries_before, row_terms

_VECTOR_POSITIONS = 16


def one(layout: Layout) -> Kernel:
    if layout.unrolled:
        comment = "The outputs of the window that starts at x[0]."
        return Kernel("", function(comment, signature(layout, "one", "INLINE"), _unrolled(layout)))
    comment = "The output of one row of taps, for the window that starts at x[0]."
    return Kernel("", function(comment, signature(layout, "one"), _looped(layout)))


def many(layout: Layout) -> Kernel | None:
    if not layout.unrolled or layout.down > 2 or layout.sums.bits > 32 or len(layout.rows) > 4:
        return None
    body = [
        f"for (size_t i = 0u; i < {_VECTOR_POSITIONS}u; i++) {{",
        f"    {layout.block.name}_one(&x[{_times(layout.down)}], &out[{_times(position_stride(layout))}]);",
        "}",
    ]
    condition = "(SIZE_MAX > 0xFFFFu) && !defined(PATH_DSP) && !defined(PATH_THUMB1) && !defined(PATH_SCALAR)"
    head = signature(layout, "many", "INLINE", pointer="*RESTRICT ")
    return Kernel(condition, function("A loop that compilers vectorize.", head, body), _VECTOR_POSITIONS)


def _times(factor: int) -> str:
    return "i" if factor == 1 else f"{factor}u * i"


def _add(layout: Layout, tap: str, sample: str, image: str | None = None, sign: int = 0) -> str:
    """A product is worked in 32 bits wherever they are enough, and never in a 16-bit int."""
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
    return f"sum = mac64(sum, {operand if image else sample}, {tap});"


def _unrolled(layout: Layout) -> list[str]:
    sums = layout.sums
    lines = [f"int{sums.bits}_t whole;"] * sums.carries + [f"int{sums.bits}_t sum;"]
    if not any(map(any, layout.rows)) and layout.centre is None:
        lines.append("(void)x;")
    for index, row in enumerate(layout.rows):
        lines += ["", *["whole = 0;"] * sums.carries, f"sum = {sums.start};"]
        terms = row_terms(layout, row)
        carries = carries_before(layout, terms)
        for step, term in enumerate(terms):
            lines += [carry(layout, "whole", "sum")] * (step in carries)
            image = None if term.image is None else f"x[{term.image}]"
            lines.append(_add(layout, literal(term.tap), f"x[{term.offset}]", image, term.sign))
        lines.append(store(layout, row_offset(layout, index), 0, "sum", "whole"))
    return lines


def _looped(layout: Layout) -> list[str]:
    sums, table = layout.sums, layout.table
    moved = "k" if table.step == 1 else f"({table.step}u * k)"
    sample = f"x[{table.first}u + {moved}]" if table.first else f"x[{moved.strip('()')}]"
    image = f"x[{table.last}u - {moved}]" if table.mirror else None
    add = f"    {_add(layout, 'taps[k]', sample, image, table.mirror)}"
    loop = "UNROLL for" if layout.tuned else "for"
    lines = [f"int{sums.bits}_t whole = 0;"] * sums.carries + [f"int{sums.bits}_t sum = {sums.start};"]
    if table.middle:
        lines.append(_add(layout, literal(table.middle), f"x[{(table.first + table.last) // 2}]"))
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
            f"static const uint{16 if table.ends[-1] < 65536 else 32}_t ends[] = {{",
            *rows(table.ends, width=96).split("\n"),
            "};",
            "size_t k = 0u;",
            f"for (size_t run = 0u; run < {len(table.ends)}u; run++) {{",
            *indented(run),
            "}",
        ]
    return [*lines, store(layout, 0, 0, "sum", "whole")]
