"""The unrolled kernel for Cortex-M0 and M0+, in assembler: compilers lose a third of the time to its 8 registers."""

from collections.abc import Sequence

from fir2hw.emit.c.kernel import Kernel, carry, function, position_stride, row_offset, signature, store
from fir2hw.emit.c.scheduled import interleaved, wrapped
from fir2hw.structure.c_layout import Layout
from fir2hw.structure.c_schedule import Step, thumb1_pass

# A load of a constant reaches 1020 bytes, and one more step takes at most 28.
_POOL_BYTES = 960


def many(layout: Layout) -> Kernel | None:
    plan = thumb1_pass(layout) if layout.unrolled and layout.sums.bits == 32 else None
    if plan is None:
        return None
    outputs = range(plan.positions)
    sums = [f"s{output}" for output in outputs]
    carries = any(len(row.runs) > 1 for row in plan.rows)
    body = [f"int32_t {', '.join([*sums, *[f'w{output}' for output in outputs] * carries])};"]
    for index, row in enumerate(plan.rows):
        body += ["", " = ".join([*sums, f"{layout.sums.start};"])]
        body += [" = ".join([*(f"w{output}" for output in outputs), "0;"])] * (len(row.runs) > 1)
        for number, run in enumerate(row.runs):
            body += [" ".join(carry(layout, f"w{output}", f"s{output}") for output in outputs)] * (number > 0)
            body += ["PRODUCTS(", *_lines(layout, run), ");"] if run else []
        for output in outputs:
            window = output * plan.spacing * layout.down
            at = output * plan.spacing * position_stride(layout) + row_offset(layout, index)
            total = f"s{output}" + (
                f" + (x[{window + row.shifted.offset}] * {row.shifted.tap})" if row.shifted else ""
            )
            body.append(store(layout, at, window, total, f"w{output}" if len(row.runs) > 1 else "0"))
    if not any(run or row.shifted for row in plan.rows for run in row.runs):
        body.append("(void)x;")
    windows = plan.positions * plan.spacing
    text = function(
        f"{windows} windows at once.",
        signature(layout, "many", "INLINE"),
        interleaved(layout, plan.spacing, body),
    )
    return Kernel("defined(PATH_THUMB1)", text, windows)


def _lines(layout: Layout, steps: Sequence[Step]) -> list[str]:
    groups: list[list[str]] = []
    load, size = ("LOAD16", 2) if layout.block.input_bits <= 16 else ("LOAD32", 4)
    reach = 0
    for index, step in enumerate(steps):
        parts = [f"{load}(r{register + 1}, {offset})" for register, (offset,) in step.fetches]
        parts = [
            part.replace(load, f"{load}_FAR") if offset * size > 255 else part
            for part, (_, (offset,)) in zip(parts, step.fetches, strict=True)
        ]
        if step.constant is not None:
            groups.append([])
            parts.insert(0, f"TAP({step.constant[0]})")
        registers = ", ".join(f"r{register + 1}" for register in step.registers)
        operation = {0: "MAC", 1: "MAC_SUM", -1: "MAC_DIFFERENCE"}[step.product.sign]
        parts.append(f"{operation}(s{step.product.output}, {registers})")
        reach += (
            6
            + 6 * (step.constant is not None)
            + sum(8 if "FAR" in part else 4 for part in parts if "LOAD" in part)
        )
        if reach > _POOL_BYTES or index == len(steps) - 1:
            parts.append("POOL")
            reach = 0
        groups[-1].append(" ".join(parts))
    return [f"    {line}" for group in groups for line in wrapped(group)]
