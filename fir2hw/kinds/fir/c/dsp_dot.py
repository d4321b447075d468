"""The kernels that pass long rows of 16-bit taps to the DSP extension's dot products."""

from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.unit import Code, Names
from fir2hw.kinds.fir.c.kernel import Kernel, kernel_function, position_stride, row_name, store_long
from fir2hw.kinds.fir.c.layout import Layout


def one(layout: Layout, n: Names) -> Code | None:
    if not layout.dual or layout.unrolled or layout.span != len(layout.rows[0]) + -len(layout.rows[0]) % 8:
        return None
    start = f" + {layout.sums.start}" if layout.sums.start else ""
    body = [
        f"const int64_t total = {n.shared['dot_pairs']}(x, {row_name(layout, n)}, {layout.span}u){start};",
        store_long(layout, n, 0, 0, "total"),
    ]
    text = kernel_function(layout, f"static void {n['one']}", body, "One window, as a dot product.")
    return Code(str(text), (helpers.DOT if layout.tuned else helpers.SMALL_DOT,), (DSP,))


def many(layout: Layout, n: Names) -> Kernel | None:
    if layout.steps_by_phase or one(layout, n) is None or layout.down > layout.piece // 4:
        return None
    body = [
        f"int64_t totals[4] = {{{', '.join(4 * [str(layout.sums.start)])}}};",
        f"{n.shared['dot4']}(x, {row_name(layout, n)}, {layout.span}u, {layout.down}u, totals);",
        *(
            store_long(layout, n, k * position_stride(layout), k * layout.down, f"totals[{k}]")
            for k in range(4)
        ),
    ]
    text = kernel_function(layout, f"INLINE void {n['many']}", body, "Four windows at once.")
    return Kernel(Code(str(text), (helpers.DOT4,), (DSP,)), 4, 4.2 * layout.span + 60)
