"""Loops over a table of wide taps on a scalar core, with several windows that share each load."""

from dataclasses import replace

from fir2hw.cores import RISCV, THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, sample_type
from fir2hw.emit.c.syntax import Statement, do_while, while_loop
from fir2hw.emit.c.unit import Code, Helper, Names
from fir2hw.kinds.fir.c.kernel import (
    Kernel,
    kernel_function,
    plain_instructions,
    position_stride,
    row_name,
    store,
    table_text,
)
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.loops import used_offsets

_PAIRWISE = Helper("scalar", "pairwise", (THUMB2,), (helpers.STEPS["MAC_LONG"],), ("LOAD_TWO", "MAC_BY"))
_WINDOWS = 3  # their sums, two samples, two taps and three pointers fill the registers
_TURN = 16  # taps in a turn of the loop
_RISCV_WINDOWS, _RISCV_TURN = 4, 4
_MOST_DECIMATION = 100  # more would outgrow the offset of a load


def thumb2_many(layout: Layout, n: Names) -> Kernel | None:
    """It loads two words at a time, which saves more than adding mirrored samples first would."""
    suits = (
        layout.is_wide and layout.tap_step == 1 and layout.down <= _MOST_DECIMATION and len(layout.rows) == 1
    )
    if not suits or layout.span < 2 * _TURN or not used_offsets(layout):
        return None
    sample_load, tap_load = (0.5 if bits > 16 else 1 for bits in (layout.block.input_bits, layout.tap_bits))
    each_tap = _WINDOWS + tap_load + sample_load * (1 if layout.down == 1 else _WINDOWS) + 4 / _TURN
    needs = (helpers.INLINE, _PAIRWISE)
    many = kernel_function(
        layout,
        f"INLINE void {n['many']}",
        _pairwise(layout, n, _WINDOWS),
        f"{_WINDOWS} windows, two taps at a time.",
    )
    kernel = Kernel(
        Code(str(many), needs, (THUMB2,)), _WINDOWS, each_tap * layout.span + 12 * _WINDOWS, call=20
    )
    if layout.unrolled:
        return kernel
    one = kernel_function(
        layout, f"static void {n['one']}", _pairwise(layout, n, 1), "One window, two taps at a time."
    )
    single = (1 + tap_load + sample_load + 4 / _TURN) * layout.span + 20
    return replace(kernel, single=single, one=Code(str(one), needs, (THUMB2,)))


def _pairwise(layout: Layout, n: Names, windows: int) -> Statement:
    down, slides = layout.down, windows > 1 and layout.down == 1

    def loaded(name: str, pointer: str, k: int, bits: int) -> str:
        if bits > 16:
            return f"LOAD_TWO({name}0, {name}1, {pointer}, {k});"
        return f"{name}0 = {pointer}[{k}]; {name}1 = {pointer}[{k + 1}];"

    def samples(k: int) -> str:
        return loaded("x", "at", k, layout.block.input_bits)

    def two_taps(k: int) -> list[str]:
        taps = loaded("c", "tap", k, layout.tap_bits)
        if slides:
            return [
                f"{taps} MAC_BY(s0, x0, c0); MAC_BY(s0, x1, c1); MAC_BY(s1, x1, c0);",
                f"{samples(k + 2)} MAC_BY(s1, x0, c1); MAC_BY(s2, x0, c0); MAC_BY(s2, x1, c1);",
            ]
        each = [
            f"{samples(k + w * down)} MAC_BY(s{w}, x0, c0); MAC_BY(s{w}, x1, c1);" for w in range(windows)
        ]
        return [f"{taps} {each[0]}", *each[1:]]

    first = 0 if layout.block.reload_taps else min(used_offsets(layout)[0], layout.span - _TURN)
    turns, rest = divmod(layout.span - first, _TURN)
    table, row = [], row_name(layout, n)
    if layout.unrolled:
        table, row = table_text("taps", layout.tap_bits, layout.rows).split("\n"), "taps[0]"
    h = n.shared
    start = f"{h['halves']}({layout.sums.start})"
    onward = [f"at = &at[{_TURN}];", f"tap = &tap[{_TURN}];"]
    last = [f"MAC_BY(s{w}, at[{rest - 1 + w * down}], tap[{rest - 1}]);" for w in range(windows)]
    return [
        table,
        f"const {sample_type(layout.block.input_bits)} *at = &x[{first}];",
        f"const {sample_type(layout.tap_bits)} *tap = &{row}[{first}];",
        "int32_t x0, x1, c0, c1;",
        f"{h['long']} {', '.join(f's{w} = ' + ('s0' if w else start) for w in range(windows))};",
        samples(0) if slides else [],
        do_while(
            f"tap != &{row}[{first + turns * _TURN}]", [two_taps(k) for k in range(0, _TURN, 2)], onward
        ),
        [two_taps(k) for k in range(0, rest - 1, 2)],
        last if rest % 2 else [],
        [
            store(layout, n, w * position_stride(layout), w * down, f"{h['joined']}(s{w})")
            for w in range(windows)
        ],
    ]


def riscv_many(layout: Layout, n: Names) -> Kernel | None:
    """A long product takes six instructions here, so it keeps the folded table of plain C."""
    if not layout.is_wide or layout.unrolled or layout.steps_by_phase or layout.down > 1:
        return None
    table, windows, word = layout.table, range(_RISCV_WINDOWS), sample_type(layout.block.input_bits)

    def products(k: int) -> list[str]:
        lines = []
        for w in windows:
            sample, image = f"at[{w + k * table.step}]", f"image[{w - k * table.step}]"
            operand = (
                f"((int32_t){sample} {'+' if table.mirror > 0 else '-'} {image})" if table.mirror else sample
            )
            lines.append(f"s{w} += (int64_t){operand} * tap[{k}];")
        return lines

    turns, rest = divmod(len(table.rows[0]), _RISCV_TURN)
    row, moved, centre = row_name(layout, n), _RISCV_TURN * table.step, (table.first + table.last) // 2
    onward = [
        f"tap = &tap[{_RISCV_TURN}];",
        f"at = &at[{moved}];",
        f"image = &image[-{moved}];" if table.mirror else [],
    ]
    body = [
        f"const {sample_type(layout.tap_bits)} *tap = {row};",
        f"const {word} *at = &x[{table.first}];",
        f"const {word} *image = &x[{table.last}];" if table.mirror else [],
        [f"int64_t s{w} = {layout.sums.start};" for w in windows],
        [f"s{w} += (int64_t)x[{centre + w}] * {literal(table.middle)};" for w in windows if table.middle],
        while_loop(
            f"tap != &{row}[{turns * _RISCV_TURN}]", [products(k) for k in range(_RISCV_TURN)], onward
        ),
        [products(k) for k in range(rest)],
        [store(layout, n, w * position_stride(layout), w, f"s{w}") for w in windows],
    ]
    text = kernel_function(layout, f"INLINE void {n['many']}", body, f"{len(windows)} windows at once.")
    instructions = 0.85 * len(windows) * plain_instructions(layout, (RISCV,))
    return Kernel(Code(str(text), (helpers.INLINE,), (RISCV,)), len(windows), instructions, call=20)
