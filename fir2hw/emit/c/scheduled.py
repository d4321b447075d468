"""The unrolled kernels for microcontrollers, printed step by step from their schedule."""

from collections.abc import Sequence

from fir2hw.emit.c.common import literal
from fir2hw.emit.c.kernel import (
    Kernel,
    function,
    indented,
    position_stride,
    row_offset,
    signature,
    store,
    store_long,
)
from fir2hw.structure.c_layout import Layout
from fir2hw.structure.c_schedule import Load, Pass, Step, dual_pass, joins_by_saturation, scalar_pass

_WIDTH = 116


def dual_one(layout: Layout) -> Kernel | None:
    plan = dual_pass(layout, single=True) if layout.dual and layout.unrolled else None
    return _kernel(layout, plan, "defined(PATH_DSP)", "one") if plan else None


def dual_many(layout: Layout) -> Kernel | None:
    plan = dual_pass(layout) if layout.dual and layout.unrolled else None
    return _kernel(layout, plan, "defined(PATH_DSP)", "many") if plan else None


def scalar_many(layout: Layout) -> Kernel | None:
    plan = scalar_pass(layout) if layout.unrolled else None
    condition = "defined(PATH_SCALAR)" + " || defined(PATH_DSP)" * (not layout.dual)
    return _kernel(layout, plan, condition, "many") if plan else None


def _kernel(layout: Layout, plan: Pass, condition: str, which: str) -> Kernel:
    steps = [step for row in plan.rows for step in row]
    registers = max((register + 1 for step in steps for register in step.registers), default=0)
    outputs = range(plan.positions)
    carried = sorted({step.product.output for step in steps if step.carry})
    bits = 64 if plan.long else 32
    body = [f"{'long_t' if plan.long else 'int32_t'} {', '.join(f's{output}' for output in outputs)};"]
    body += [f"int{bits}_t {', '.join(f'w{output}' for output in carried)};"] * bool(carried)
    body += [
        f"int32_t {', '.join(f'x{register}' for register in range(registers))}, c;" if steps else "(void)x;"
    ]
    start = f"halves({layout.sums.start})" if plan.long else layout.sums.start
    for index, row in enumerate(plan.rows):
        body += ["", " = ".join([*(f"s{output}" for output in outputs), f"{start};"])]
        body += _lines(layout, plan, row)
        carried = [step.product.output for step in row if step.carry]
        for output in outputs:
            at = output * plan.spacing * position_stride(layout) + row_offset(layout, index)
            window = output * plan.spacing * layout.down
            total = f"joined(s{output})" if plan.long else f"s{output}"
            if output in carried and joins_by_saturation(layout, row):
                body.append(store(layout, at, window, f"add_saturating(w{output}, {total})"))
            elif bits > layout.sums.bits:
                body.append(store_long(layout, at, window, total))
            else:
                body.append(store(layout, at, window, total, f"w{output}" if output in carried else "0"))
    body = interleaved(layout, plan.spacing, body)
    if which == "one":
        return Kernel(
            condition,
            function(
                "The outputs of one window, two taps at a time.", signature(layout, which, "INLINE"), body
            ),
        )
    windows = plan.positions * plan.spacing
    comment = (
        f"{windows} windows at once: s are their sums, x the samples in hand, and c is the taps in hand."
    )
    return Kernel(condition, function(comment, signature(layout, which, "INLINE"), body), windows)


def _lines(layout: Layout, plan: Pass, steps: Sequence[Step]) -> list[str]:
    """A line for each constant, with the loads and the products that go with it."""
    groups: list[list[str]] = []
    started: set[int] = set()
    joins = joins_by_saturation(layout, steps)
    for step in steps:
        output = step.product.output
        parts = [f"x{register} = {_load(layout, load)};" for register, load in step.fetches]
        if step.constant is not None:
            taps = ", ".join(map(literal, step.constant))
            parts.append(f"c = {'tap_pair' if len(step.constant) == 2 else 'tap'}({taps});")
        if step.carry and joins:
            parts.append(f"w{output} = s{output};")
        elif step.carry:
            parts += [f"w{output} = 0;"] * (output not in started) + [
                f"CARRY{'_LONG' if plan.long else 32}(w{output}, s{output});"
            ]
            started.add(output)
        parts.append(_multiply(plan, step, afresh=step.carry and joins))
        groups += [[]] * (step.constant is not None)
        groups[-1].append(" ".join(parts))
    return [line for group in groups for line in wrapped(group)]


def wrapped(statements: Sequence[str]) -> list[str]:
    lines = [statements[0]]
    for text in statements[1:]:
        if len(lines[-1]) + len(text) < _WIDTH:
            lines[-1] += f" {text}"
        else:
            lines.append(f"    {text}")
    return lines


def interleaved(layout: Layout, spacing: int, body: list[str]) -> list[str]:
    """The body as it is, or twice over where it takes every other window."""
    if spacing == 1:
        return body
    again = [*body, "x = &x[1];", f"out = &out[{position_stride(layout)}];"]
    head = "for (int odd = 0; odd < 2; odd++) { /* even windows share their samples, and so do odd ones */"
    return [head, *indented(again), "}"]


def _load(layout: Layout, load: Load) -> str:
    if len(load) == 1:
        return f"SAMPLE({load[0]})"
    if load[1] == load[0] + 1:
        return f"pair(&x[{load[0]}])"
    aligned = layout.down % 2 == 0 and load[0] <= 510
    return f"{('EVENS', 'ODDS')[load[0] % 2]}({load[0] & ~1})" if aligned else f"spaced(&x[{load[0]}])"


def _multiply(plan: Pass, step: Step, afresh: bool) -> str:
    product = step.product
    name = (
        ("mul" if afresh else "mac")
        + "2" * (len(product.taps) == 2)
        + "x" * step.swapped
        + "_long" * plan.long
    )
    operand = f" {'+' if product.sign > 0 else '-'} ".join(f"x{register}" for register in step.registers)
    return f"{name}(&s{product.output}, {operand}, c);"
