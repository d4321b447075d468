"""The unrolled kernel for Cortex-M0 and M0+.

It is in assembler because, with only 8 registers, compiled code wastes a third of its time.
"""

from collections.abc import Sequence
from itertools import product

from fir2hw.cores import THUMB1
from fir2hw.emit.c import helpers
from fir2hw.emit.c.unit import Code, Helper, Names
from fir2hw.kinds.fir.c.kernel import (
    Kernel,
    carry,
    carry_helpers,
    kernel_function,
    position_stride,
    row_offset,
    store,
)
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.schedule import Step, thumb1_pass
from fir2hw.kinds.fir.c.scheduled import interleaved, wrapped
from fir2hw.kinds.fir.c.thumb1_loop import constant

_FARTHEST = 256  # samples that a load can lie from the start of the window


def many(layout: Layout, n: Names) -> Kernel | None:
    plan = thumb1_pass(layout) if layout.unrolled and layout.sums.bits == 32 else None
    if plan is None or layout.span + plan.positions * plan.spacing * layout.down > _FARTHEST:
        return None
    outputs = range(plan.positions)
    sums = [f"s{output}" for output in outputs]
    carries = any(len(row.runs) > 1 for row in plan.rows)
    needs = [helpers.INLINE, helpers.THUMB1_PRODUCTS, *carry_helpers(layout, carries)]
    wholes = [f"w{output}" for output in outputs] if carries else []
    body = [f"int32_t {', '.join([*sums, *wholes])};"]
    for index, row in enumerate(plan.rows):
        body += ["", " = ".join([*sums, f"{layout.sums.start};"])]
        body += [" = ".join([*(f"w{output}" for output in outputs), "0;"])] if len(row.runs) > 1 else []
        for number, run in enumerate(row.runs):
            body += (
                [" ".join(carry(layout, f"w{output}", f"s{output}") for output in outputs)]
                if number > 0
                else []
            )
            body += ["PRODUCTS(", *_lines(layout, run, needs), ");"] if run else []
        for output in outputs:
            window = output * plan.spacing * layout.down
            at = output * plan.spacing * position_stride(layout) + row_offset(layout, index)
            total = f"s{output}" + (
                f" + (x[{window + row.shifted.offset}] * {row.shifted.tap})" if row.shifted else ""
            )
            body.append(store(layout, n, at, window, total, f"w{output}" if len(row.runs) > 1 else "0"))
    if not any(run or row.shifted for row in plan.rows for run in row.runs):
        body.append("(void)x;")
    factors = [step.constant[0] for row in plan.rows for run in row.runs for step in run if step.constant]
    extra = sum(len(_factor(before, tap)) - 1 for before, tap in zip([None, *factors], factors, strict=False))
    windows = plan.positions * plan.spacing
    head, comment = f"INLINE void {n['many']}", f"{windows} windows at once."
    text = str(kernel_function(layout, head, interleaved(layout, plan.spacing, body), comment))
    return Kernel(
        Code(text, tuple(needs), (THUMB1,)), windows, plan.spacing * (plan.instructions + extra + 12), 30
    )


def _factor(before: int | None, tap: int) -> list[str]:
    """Instructions that turn the tap in r6 into the next one.

    They load no literal, which execute-only memory forbids.
    """
    options = [constant("r6", tap)]
    for shift, sign in product(range(8), (1, -1)) if before is not None else ():
        start = ([f"lsls r6, r6, #{shift}"] if shift else []) + (["negs r6, r6"] if sign < 0 else [])
        rest = tap - (sign * (before or 0) << shift)
        parts = [min(abs(rest) - k, 255) for k in range(0, min(abs(rest), 1000), 255)]
        options += (
            [start + [f"{'adds' if rest > 0 else 'subs'} r6, #{part}" for part in parts]]
            if abs(rest) < 1000
            else []
        )
    return min(options, key=len)


def _lines(layout: Layout, steps: Sequence[Step], needs: list[Helper]) -> list[str]:
    groups: list[list[str]] = []
    load, size = ("LOAD16", 2) if layout.block.input_bits <= 16 else ("LOAD32", 4)
    tap = None
    for step in steps:
        parts = []
        if step.constant is not None:
            groups.append([])
            parts.append(f'/* {step.constant[0]} */ "{"; ".join(_factor(tap, step.constant[0]))}\\n"')
            tap = step.constant[0]
        for register, (offset,) in step.fetches:
            macro = load + ("_FAR" if offset * size > 255 else "")
            needs.append(helpers.THUMB1_STEPS[macro])
            parts.append(f"{macro}(r{register + 1}, {offset})")
        registers = ", ".join(f"r{register + 1}" for register in step.registers)
        operation = {0: "PRODUCT", 1: "PRODUCT_OF_SUM", -1: "PRODUCT_OF_DIFFERENCE"}[step.product.sign]
        needs.append(helpers.THUMB1_STEPS[operation])
        parts.append(f"{operation}(s{step.product.output}, {registers})")
        groups[-1].append(" ".join(parts))
    return [f"    {line}" for group in groups for line in wrapped(group)]
