"""The kernels that pass 16-bit tables to a path's own loops: AVX2, NEON, and the DSP extension for long rows."""

from collections.abc import Sequence

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.cores import AVX2, DSP, NEON, CodePath
from fir2hw.emit.c import helpers
from fir2hw.emit.c.unit import Code, Helper, Names
from fir2hw.emit.templates import rows as listed
from fir2hw.kinds.fir.c.kernel import (
    Kernel,
    function,
    position_stride,
    row_name,
    row_offset,
    signature,
    store,
    store_long,
    table_text,
)
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.vector_steps import VectorStep, dot_run, steps_across

_SHORTEST_DOT = 16


def dot_one(layout: Layout, n: Names, path: CodePath) -> Code | None:
    """NAME_one as a dot product along the taps."""
    if not layout.dual:
        return None
    rows = [[*row, *[0] * (-len(row) % 8)] for row in layout.rows]
    length = len(rows[0])
    run = "" if path == DSP else f", {dot_run(layout, rows, path == AVX2)}u"
    start = f" + {layout.sums.start}" if layout.sums.start else ""
    if not layout.unrolled:
        if length != layout.span:
            return None
        dot = n.shared["dot" if run else "dot_pairs"]
        body = [
            f"const int64_t total = {dot}(x, {row_name(layout, n)}, {length}u{run}){start};",
            store_long(layout, n, 0, 0, "total"),
        ]
    elif path == DSP or not _SHORTEST_DOT <= length <= 2 * max(sum(map(bool, row)) for row in rows) + 8:
        return None
    else:
        body = [*table_text("taps", 16, rows).split("\n"), "int64_t total;"]
        for index in range(len(rows)):
            body.append(f"total = {n.shared['dot']}(x, taps[{index}], {length}u{run}){start};")
            body.append(store_long(layout, n, row_offset(layout, index), 0, "total"))
    text = function("One window, as a dot product.", signature(layout, n, "one"), body)
    return Code(text, (helpers.DOT[path] if layout.tuned else helpers.SMALL_DOT,), (path,))


def dot_many(layout: Layout, n: Names) -> Kernel | None:
    """Four windows of a long row, for the DSP extension."""
    if (
        layout.unrolled
        or layout.steps_by_phase
        or dot_one(layout, n, DSP) is None
        or layout.down > layout.piece // 4
    ):
        return None
    body = [
        f"int64_t totals[4] = {{{', '.join(4 * [str(layout.sums.start)])}}};",
        f"{n.shared['dot4']}(x, {row_name(layout, n)}, {layout.span}u, {layout.down}u, totals);",
        *(
            store_long(layout, n, k * position_stride(layout), k * layout.down, f"totals[{k}]")
            for k in range(4)
        ),
    ]
    text = function("Four windows at once.", signature(layout, n, "many", "INLINE"), body)
    return Kernel(Code(text, (helpers.DOT4,), (DSP,)), 4, 4.2 * layout.span + 60)


def avx2_many(layout: Layout, n: Names) -> Kernel | None:
    """NAME_many with an output in each lane."""
    rows = steps_across(layout, paired=True)
    if rows is None:
        return None
    positions, down, carries = 64 // layout.down, f"{layout.down}u", layout.sums.carries
    scaled = _scaled_lanes(layout)
    body = [f"{n.shared['lanes']} sum[8]{', whole[8]' * carries};"]
    body += [f"int32_t sums[{positions}]{f', wholes[{positions}]' * carries};"] * (scaled is None)
    for index, steps in enumerate(rows):
        table, lines = _step_table(n, steps, index)
        dense = all(step.offset == 2 * k for k, step in enumerate(steps))
        arguments = f"{len(steps)}u, {int(dense)}, {layout.sums.start}, sum, {'whole' if carries else 'NULL'}"
        body += [*lines, f"{n.shared['sum_windows']}(x, {down}, {table}, {arguments});"]
        if scaled:
            body += ["UNROLL for (size_t v = 0u; v < 8u; v++) {", f"    sum[v] = {scaled};", "}"]
            body.append(f"{n.shared['saturate_in_order']}(out, {down}, sum);")
        else:
            body += [
                f"{n.shared['in_order']}(sums, {down}, sum);",
                *[f"{n.shared['in_order']}(wholes, {down}, whole);"] * carries,
            ]
            body += _stores(layout, n, index, positions)
    return _across(
        layout, n, AVX2, body, positions, helpers.SATURATE_IN_ORDER if scaled else helpers.IN_ORDER
    )


def neon_many(layout: Layout, n: Names) -> Kernel | None:
    rows = steps_across(layout, paired=False)
    if rows is None:
        return None
    carries = layout.sums.carries
    body = [f"int32_t sums[16]{', wholes[16]' * carries};"]
    for index, steps in enumerate(rows):
        table, lines = _step_table(n, steps, index)
        arguments = f"{len(steps)}u, {layout.sums.start}, sums, {'wholes' if carries else 'NULL'}"
        body += [
            *lines,
            f"{n.shared['sum_windows']}(x, {layout.down}u, {table}, {arguments});",
            *_stores(layout, n, index, 16),
        ]
    return _across(layout, n, NEON, body, 16, helpers.SUM_WINDOWS[NEON])


def _across(
    layout: Layout, n: Names, path: CodePath, body: list[str], positions: int, helper: Helper
) -> Kernel:
    head = signature(layout, n, "many", "INLINE", pointer="*RESTRICT ")
    text = function(f"{positions} windows at once, one in each lane.", head, body)
    return Kernel(Code(text, (helpers.RESTRICT, helper), (path,)), positions)


def _step_table(n: Names, steps: Sequence[VectorStep], row: int) -> tuple[str, list[str]]:
    def entry(step: VectorStep) -> str:
        taps = ", ".join(map(str, step.taps))
        return f"{{{step.offset}, {int(step.carry)}, {f'{{{taps}}}' if len(step.taps) > 1 else taps}}}"

    name = f"row{row}"
    return name, [
        "",
        f"static const {n.shared['step']} {name}[] = {{",
        *listed(map(entry, steps), width=106).split("\n"),
        "};",
    ]


def _stores(layout: Layout, n: Names, row: int, positions: int) -> list[str]:
    at = _affine(position_stride(layout), row_offset(layout, row))
    statement = store(layout, n, at, _affine(layout.down, 0), "sums[i]", "wholes[i]")
    return [f"for (size_t i = 0u; i < {positions}u; i++) {{", f"    {statement}", "}"]


def _scaled_lanes(layout: Layout) -> str | None:
    """An expression for the rounded sums, if all that remains is the saturation that a packing instruction does."""
    sums, requantizer = layout.sums, layout.sums.requantizer
    packs = requantizer.output_bits == 16 and requantizer.overflow == "saturate"
    plain = requantizer.rounding != "half-even" and 0 < sums.shift <= 30 and position_stride(layout) == 1
    if not (packs and plain) or signed_bits(*requantizer.rounded_range) > 30:
        return None
    rest, half = sums.shift - sums.split, (sums.half - sums.start) >> sums.split
    if not sums.carries:
        return f"sum[v] >> {sums.shift}"
    if rest < 0:
        return f"(whole[v] * {1 << -rest}) + (sum[v] >> {sums.shift})"
    upper = f"whole[v] + (sum[v] >> {sums.split})" + (f" + {half}" if half else "")
    return f"({upper}) >> {rest}" if rest else upper


def _affine(factor: int, offset: int) -> str:
    scaled = "i" if factor == 1 else f"{factor}u * i"
    return f"({scaled}) + {offset}u" if offset else scaled
