"""The C of a row of sections: a line for the input and for each inner word, and a function for each sum."""

from dataclasses import replace
from typing import Any

from fir2hw.cores import THUMB1, Cpu
from fir2hw.emit.c.common import literal, sample_type, storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.unit import Code, Context, CUnit, Part
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.fir.structures.block import Branch, SectionsBlock, Step
from fir2hw.structure.c_sums import Sums

_TEMPLATE = "c/sections.c.j2"


def _sum_bits(block: SectionsBlock, step: Step) -> int:
    return 32 if block.partial_sum_bits(step) <= 31 else 64


def fits_c(block: SectionsBlock) -> bool:
    return all(block.partial_sum_bits(step) <= 63 for step in block.steps)


def lower_sections(block: SectionsBlock, context: Context) -> CUnit:
    if not fits_c(block):
        raise InputError(
            f"{block.name} has a section whose sum needs {max(map(block.partial_sum_bits, block.steps))} bits, and "
            "C's integers stop at 64; lower its coefficient_bits or its input's width, or build with --target verilog"
        )
    columns, n = block.input.columns, context.names
    lines: list[dict[str, Any]] = [
        {
            "name": f"word{k}" if k else "input",
            "type": sample_type(bits),
            "length": (span + 1) * columns * (not step.branches[0].taps.sums),
            "bits": bits,
        }
        for k, (span, bits, step) in enumerate(zip(block.spans, block.word_bits, block.steps, strict=True))
    ]
    parts: list[Part] = []
    results, summers = [], []
    for number, (step, rule) in enumerate(zip(block.steps, block.rules, strict=True), 1):
        bits, addends = _sum_bits(block, step), []
        for branch in step.branches:
            line = lines[branch.source]
            if branch.taps.sums:
                summers.append(_summer(branch, line["bits"], bits, columns))
                text = render_block(
                    _TEMPLATE,
                    "running_sums",
                    **context.variables,
                    one=summers[-1],
                    line=line,
                    columns=columns,
                )
                parts.append((Code(text),))
                addends.append(_lined_up(f"{n[branch.name]}(state, {line['name']})", branch, bits))
                continue
            text = render_block(
                _TEMPLATE,
                "unrolled" if context.for_speed else "looped",
                name=n[branch.name],
                table=n[f"{branch.name}_taps"],
                line=line,
                sum_type=f"int{bits}_t",
                pair_type=f"int{32 if line['bits'] < 32 else 64}_t",
                tap_type=sample_type(block.coefficient_bits),
                what=_describe(branch),
                terms=[(literal(tap), [age * columns for age in ages]) for tap, ages in branch.terms],
                half=[
                    literal(tap) for tap in branch.taps.coefficients[: len(branch.taps.coefficients) // 2 + 1]
                ],
                first=branch.wait * columns,
                last=branch.span * columns,
                stride=branch.taps.stride * columns,
            )
            parts.append((Code(text),))
            call = f"{n[branch.name]}(&state->{line['name']}[state->{line['name']}_at])"
            addends.append(_lined_up(call, branch, bits))
        names = n if number == len(block.steps) else replace(n, branch=f"section{number}")
        sums = Sums(rule, block.input_bits, bits, carries=False)
        parts.append((round_function(names, sums, inline=context.for_speed),))
        results.append(
            {"type": f"int{bits}_t", "addends": addends, "rounded": round_call(names, sums, f"sum{number}")}
        )
    variables = context.variables | {
        "lines": lines,
        "results": results,
        "summers": summers,
        "columns": columns,
    }
    parts.append((Code(render_block(_TEMPLATE, "functions", **variables)),))
    state_bytes = sum(
        2 * line["length"] * storage_bits(line["bits"]) // 8 + 4 for line in lines if line["length"]
    )
    state_bytes += sum(one["bytes"] for one in summers)
    state_bytes += -state_bytes % (8 if any(one["sum_type"] == "int64_t" for one in summers) else 1)
    return CUnit(
        summary=f"a linear-phase {block.structure} FIR filter of {len(block.steps)} sections",
        notes=(
            f"Each section but the last is rounded (ties up) to a word that no input can overflow. In the last: "
            f"{describe_rounding(sums)}",
            f"Multiplies for each output: {block.multiplies}. The delay is {block.delay} samples.",
        ),
        parts=tuple(parts),
        types=render_block(_TEMPLATE, "types", **variables),
        state_bytes=state_bytes,
    )


def _lined_up(call: str, branch: Branch, bits: int) -> str:
    return f"({call} * INT{bits}_C({1 << branch.shift}))" if branch.shift else call


def _summer(branch: Branch, word_bits: int, sum_bits: int, columns: int) -> dict[str, Any]:
    """What the template needs of a branch of running sums. Each comb adds a bit to the word."""
    count, rows = branch.taps.sums, branch.taps.sum_length * columns
    comb_bits = 32 if word_bits + count <= 32 else 64
    return {
        "name": branch.name,
        "title": branch.taps.title,
        "count": count,
        "rows": rows,
        "comb_type": f"int{comb_bits}_t",
        "sum_type": f"int{sum_bits}_t",
        "bytes": count * (rows * comb_bits + columns * sum_bits) // 8 + 4,
    }


def _describe(branch: Branch) -> str:
    taps = branch.taps
    count = "One tap" if len(taps.coefficients) == 1 else f"{len(taps.coefficients)} symmetric taps"
    apart = f", {taps.stride} samples apart" * (taps.stride > 1 and len(taps.coefficients) > 1)
    source = f"section {branch.source}" if branch.source else "the input"
    return f"{count}{apart}, on {source}{f' of {branch.wait} samples ago' * bool(branch.wait)}."


def instructions(block: SectionsBlock, cpu: Cpu, optimize: str) -> float:
    """The instructions for each sample, fitted to the emulator.

    A Cortex-M0+ calls a routine for each 64-bit product.
    """
    total = 0.0
    for step in block.steps:
        is_wide = _sum_bits(block, step) > 32
        each = (55 if is_wide else 9) if THUMB1 in cpu.paths else 5.2
        total += 28
        for branch in step.branches:
            sums = branch.taps.sums * (1 + is_wide) * (7 if THUMB1 in cpu.paths else 4.5)
            total += sums or len(branch.terms) * (each + 4 * (optimize == "size"))
    return total
