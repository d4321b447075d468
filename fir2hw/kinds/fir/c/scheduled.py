"""The unrolled kernels for microcontrollers, printed step by step from their schedule."""

from collections.abc import Sequence

from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.syntax import indented
from fir2hw.emit.c.unit import Code, Helper, Names, Paths
from fir2hw.kinds.fir.c.kernel import Kernel, kernel_function, position_stride, row_offset, store, store_long
from fir2hw.kinds.fir.c.layout import Layout
from fir2hw.kinds.fir.c.schedule import Load, Pass, Step, dual_pass, joins_by_saturation, scalar_pass

_WIDTH = 116


def dual_one(layout: Layout, n: Names) -> Code | None:
    plan = dual_pass(layout, single=True) if layout.dual and layout.unrolled and not layout.is_short else None
    return _kernel(layout, n, plan, (DSP,), "one").code if plan else None


def dual_many(layout: Layout, n: Names) -> Kernel | None:
    plan = dual_pass(layout) if layout.dual and layout.unrolled else None
    return _kernel(layout, n, plan, (DSP,), "many") if plan else None


def scalar_many(layout: Layout, n: Names) -> Kernel | None:
    plan = scalar_pass(layout) if layout.unrolled else None
    return _kernel(layout, n, plan, helpers.SCALAR, "many") if plan else None


def _kernel(layout: Layout, n: Names, plan: Pass, paths: Paths, which: str) -> Kernel:
    steps = [step for row in plan.rows for step in row]
    registers = max((register + 1 for step in steps for register in step.registers), default=0)
    outputs, h = range(plan.positions), n.shared
    needs = [helpers.INLINE, *((helpers.LONG_SUM,) if plan.long else ())]
    carried = sorted({step.product.output for step in steps if step.carry})
    bits = 64 if plan.long else 32
    body = [f"{h['long'] if plan.long else 'int32_t'} {', '.join(f's{output}' for output in outputs)};"]
    body += [f"int{bits}_t {', '.join(f'w{output}' for output in carried)};"] if carried else []
    body += [
        f"int32_t {', '.join(f'x{register}' for register in range(registers))}, c;" if steps else "(void)x;"
    ]
    if any(
        _load(layout, load)[0] in ("SPACED", "EVENS", "ODDS") for step in steps for _, load in step.fetches
    ):
        body.append("int32_t spare;")
    start = f"{h['halves']}({layout.sums.start})" if plan.long else layout.sums.start
    for index, row in enumerate(plan.rows):
        body += ["", " = ".join([*(f"s{output}" for output in outputs), f"{start};"])]
        body += _lines(layout, plan, row, needs)
        carried = [step.product.output for step in row if step.carry]
        for output in outputs:
            at = output * plan.spacing * position_stride(layout) + row_offset(layout, index)
            window = output * plan.spacing * layout.down
            total = f"{h['joined']}(s{output})" if plan.long else f"s{output}"
            if output in carried and joins_by_saturation(layout, row):
                needs.append(helpers.ADD_SATURATING)
                body.append(store(layout, n, at, window, f"{h['add_saturating']}(w{output}, {total})"))
            elif bits > layout.sums.bits:
                body.append(store_long(layout, n, at, window, total))
            else:
                body.append(store(layout, n, at, window, total, f"w{output}" if output in carried else "0"))
    windows = plan.positions * plan.spacing
    comment = (
        f"{windows} windows at once: s are their sums, x the samples in registers, and c holds the taps."
    )
    if which == "one":
        comment = "The outputs of one window, two taps at a time."
    text = str(
        kernel_function(layout, f"INLINE void {n[which]}", interleaved(layout, plan.spacing, body), comment)
    )
    # The plan counts four instructions to finish an output and five to carry. Here finishing takes one fewer, and a
    # carry by saturating add takes three fewer.
    joins = sum(step.carry for row in plan.rows if joins_by_saturation(layout, row) for step in row)
    instructions = plan.instructions - plan.positions * len(plan.rows) - 3 * joins + 8
    return Kernel(Code(text, tuple(needs), paths), windows, plan.spacing * instructions, call=20)


def _lines(layout: Layout, plan: Pass, steps: Sequence[Step], needs: list[Helper]) -> list[str]:
    """A line for each constant, with the loads and the products that go with it."""

    def statement(macro: str, *arguments: object) -> str:
        needs.append(helpers.STEPS[macro])
        return f"{macro}({', '.join(map(str, arguments))});"

    groups: list[list[str]] = []
    started: set[int] = set()
    joins = joins_by_saturation(layout, steps)
    for step in steps:
        product, output = step.product, step.product.output
        parts = []
        for register, load in step.fetches:
            macro, offset = _load(layout, load)
            parts.append(statement(macro, f"x{register}", offset))
        if step.constant is not None:
            parts.append(
                statement("TAPS" if len(step.constant) == 2 else "TAP", *map(literal, step.constant))
            )
        if step.carry and joins:
            parts.append(f"w{output} = s{output};")
        elif step.carry:
            parts += [f"w{output} = 0;"] if output not in started else []
            parts.append(statement("CARRY_LONG" if plan.long else "CARRY32", f"w{output}", f"s{output}"))
            started.add(output)
        macro = "MUL" if step.carry and joins else "MAC"
        macro += (
            ("2" if len(product.taps) == 2 else "")
            + ("X" if step.swapped else "")
            + ("_LONG" if plan.long else "")
        )
        operand = f" {'+' if product.sign > 0 else '-'} ".join(f"x{register}" for register in step.registers)
        parts.append(statement(macro, f"s{output}", operand))
        groups += [[]] if step.constant is not None else []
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


def _load(layout: Layout, load: Load) -> tuple[str, int]:
    """The macro that makes this load, and its offset."""
    if len(load) == 1:
        return "LOAD", load[0]
    if load[1] == load[0] + 1:
        return "PAIR", load[0]
    aligned = layout.down % 2 == 0 and load[0] <= 510
    return (("EVENS", "ODDS")[load[0] % 2], load[0] & ~1) if aligned else ("SPACED", load[0])
