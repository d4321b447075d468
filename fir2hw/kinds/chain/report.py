"""The plans that were compared for a [chain]."""

from collections.abc import Sequence

from fir2hw.kinds.chain.stages import Stages
from fir2hw.report.bands import Figures
from fir2hw.report.document import Section, Table, Text

_ESTIMATES = {
    "instructions_per_input": ("instructions, estimated", ".3g"),
    "bytes": ("flash and RAM in bytes, estimated", ","),
}


def plan_figures(plans: Sequence[Stages], chosen: int) -> list[Figures]:
    return [
        {
            "stages": [
                {
                    "method": choices.job.table.method,
                    "order": choices.job.table.order,
                    "taps": len(link.taps),
                    "decimate": link.down,
                    "interpolate": link.up,
                }
                for choices, link in zip(stages.choices, stages.links, strict=True)
            ],
            "multiplies_per_input": stages.multiplies,
            "additions_per_input": stages.additions,
            "chosen": index == chosen,
        }
        for index, stages in enumerate(plans)
    ]


def _show_stage(stage: Figures) -> str:
    kind = {"half-band": "half-band", "cic": "CIC"}.get(stage["method"], "FIR")
    words = [f"{kind}({stage['order'] or stage['taps']})"]
    words += [f"↑{stage['interpolate']}"] if stage["interpolate"] > 1 else []
    words += [f"↓{stage['decimate']}"] if stage["decimate"] > 1 else []
    return " ".join(words)


def show_plan(plan: Figures) -> str:
    return ", ".join(map(_show_stage, plan["stages"]))


def plans_section(plans: Sequence[Figures]) -> Section:
    estimates = {key: column for key, column in _ESTIMATES.items() if key in plans[0]}
    rows: list[list[str | Text]] = [
        [
            Text(show_plan(plan), "good" if plan["chosen"] else "plain"),
            f"{plan['multiplies_per_input']:.3g}",
            f"{plan['additions_per_input']:.3g}",
            *(format(plan[key], form) for key, (_, form) in estimates.items()),
            "chosen" if plan["chosen"] else "",
        ]
        for plan in plans
    ]
    note = Text("Work for each input sample, before quantization. In brackets: a FIR's taps, a CIC's order.")
    return Section(
        "Plans",
        [
            Table(
                ["stages", "multiplies", "additions", *(title for title, _ in estimates.values()), ""],
                rows,
            ),
            note,
        ],
        brief=True,
        is_detail=True,
    )
