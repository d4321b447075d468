"""The kernels that hand 16-bit tables to a path's own loops: AVX2, NEON, and the DSP extension's for long rows."""

from fir2hw.emit.c.kernel import (
    Kernel,
    function,
    indented,
    position_stride,
    row_offset,
    signature,
    store,
    store_long,
    table_text,
)
from fir2hw.emit.templates import rows as listed
from fir2hw.structure.c_layout import Layout
from fir2hw.structure.c_vector import dot_run, steps_across

_SHORTEST_DOT = 16


def dot_one(layout: Layout, path: str) -> Kernel | None:
    """NAME_one as a dot product along the taps."""
    if not layout.dual:
        return None
    rows = [[*row, *[0] * (-len(row) % 8)] for row in layout.rows]
    length = len(rows[0])
    run = "" if path == "DSP" else f", {dot_run(layout, rows, path == 'AVX2')}u"
    start = f" + {layout.sums.start}" if layout.sums.start else ""
    if not layout.unrolled:
        if length != layout.span or layout.sums.bits == 64 and layout.sums.carries:
            return None
        body = [
            f"const int64_t total = {'dot' if run else 'dot_pairs'}(x, taps, {length}u{run}){start};",
            store_long(layout, 0, 0, "total"),
        ]
    elif path == "DSP" or not _SHORTEST_DOT <= length <= 2 * max(sum(map(bool, row)) for row in rows) + 8:
        return None
    else:
        body = [*table_text("taps", 16, rows).split("\n"), "int64_t total;"]
        for index in range(len(rows)):
            body.append(f"total = dot(x, taps[{index}], {length}u{run}){start};")
            body.append(store_long(layout, row_offset(layout, index), 0, "total"))
    return Kernel(
        f"defined(PATH_{path})", function("One window, as a dot product.", signature(layout, "one"), body)
    )


def dot_many(layout: Layout) -> Kernel | None:
    """Four windows of a long row, for the DSP extension."""
    if (
        layout.unrolled
        or layout.steps_by_phase
        or dot_one(layout, "DSP") is None
        or layout.down > layout.piece // 4
    ):
        return None
    body = [
        f"int64_t totals[4] = {{{', '.join(4 * [str(layout.sums.start)])}}};",
        f"dot4(x, taps, {layout.span}u, {layout.down}u, totals);",
        *(store_long(layout, k * position_stride(layout), k * layout.down, f"totals[{k}]") for k in range(4)),
    ]
    return Kernel(
        "defined(PATH_DSP)", function("Four windows at once.", signature(layout, "many", "INLINE"), body), 4
    )


def across_many(layout: Layout, path: str) -> Kernel | None:
    """NAME_many with an output in each lane."""
    paired = path == "AVX2"
    rows = steps_across(layout, paired)
    if rows is None:
        return None
    positions = 64 // layout.down if paired else 16
    carries = layout.sums.carries
    body = [f"int32_t sums[{positions}]{f', wholes[{positions}]' * carries};"]
    for index, steps in enumerate(rows):
        entries = [
            f"{{{step.offset}, {int(step.carry)}, {'{%d, %d, %d}' % step.taps if paired else step.taps[0]}}}"  # noqa: UP031
            for step in steps
        ]
        table = f"steps{index}" if len(rows) > 1 else "steps"
        at = _affine(position_stride(layout), row_offset(layout, index))
        body += [
            "",
            f"static const step_t {table}[] = {{",
            *listed(entries, width=106).split("\n"),
            "};",
            f"sum_windows(x, {layout.down}u, {table}, {len(steps)}u, {layout.sums.start}, sums, "
            f"{'wholes' if carries else 'NULL'});",
            f"for (size_t i = 0u; i < {positions}u; i++) {{",
            *indented([store(layout, at, _affine(layout.down, 0), "sums[i]", "wholes[i]")]),
            "}",
        ]
    head = signature(layout, "many", "INLINE", pointer="*RESTRICT ")
    return Kernel(
        f"defined(PATH_{path})",
        function(f"{positions} windows at once, one in each lane.", head, body),
        positions,
    )


def _affine(factor: int, offset: int) -> str:
    scaled = "i" if factor == 1 else f"{factor}u * i"
    return f"({scaled}) + {offset}u" if offset else scaled
