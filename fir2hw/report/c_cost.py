"""What the C costs, in a build's summary."""

from collections.abc import Mapping
from typing import Any

from fir2hw.report.document import Item, Section, Table, Text


def _count(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 1000 else f"{mean:.1f}"


def c_cost_section(
    figures: Mapping[str, Any], takes_frames: bool, inputs_per_second: float, why_not_measured: str
) -> Section:
    """`figures` are the manifest's "c", with a "cost" if it was measured on the core. A rate of 0 is unknown."""
    cost, rows = figures.get("cost"), []
    if not cost:
        ram = f"{figures['state_bytes']:,} bytes of state" + ("" if figures["cpu"] else " on a 32-bit core")
        items: list[Item] = [Table((), [("RAM", f"{ram}, and the stack")]), Text(why_not_measured)]
        return Section("Cost of the C", items, brief=True)
    unit = "frame" if takes_frames else f"output, in blocks of {cost['block_size']}"
    rows.append(("Instructions", f"{_count(cost['instructions_per_output'])} for each {unit}"))
    if rate := cost["instructions_per_input"] * inputs_per_second:
        amount = f"{rate / 1e6:,.2f} million" if rate >= 1e6 else f"{rate:,.0f}"
        rows.append(("At the spec's rate", f"{amount} instructions a second"))
    if cost["longest_call"] > 1.5 * cost["mean_call"]:
        rows.append(
            ("Longest call", f"{cost['longest_call']:,} instructions for {cost['block_size']} samples")
        )
    if cost["cycles_per_output"]:
        rows.append(("Cycles", f"{_count(cost['cycles_per_output'])}, modelled with no wait states"))
    rows.append(("Flash", f"{cost['flash_bytes']:,} bytes, with {cost['compiler']} -O2"))
    rows.append(("RAM", f"{cost['state_bytes']:,} bytes of state, and {cost['stack_bytes']:,} of stack"))
    return Section(f"Cost on the {figures['cpu']}", [Table((), rows)], brief=True)
