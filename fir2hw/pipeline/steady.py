"""Which pipelines can start steady, and how far that start reaches."""

from collections.abc import Sequence

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.report.document import Item, Text
from fir2hw.spec.values import refuse


def check_can_start_steady(pipeline: Pipeline) -> None:
    if pipeline.input.is_pdm:
        refuse("input.start", "steady", "one PDM bit held for ever is full scale; remove the key")
    if not pipeline.steady_stages:
        end = pipeline.stages[pipeline.steady_ends[0] - 1].kind if pipeline.steady_ends else ""
        where = f" before the {end} stage, where a steady start ends" if end and not pipeline.is_lone else ""
        refuse(
            "input.start", "steady", f"there is no filter whose history it could fill{where}; remove the key"
        )


def steady_notes(pipeline: Pipeline, names: Sequence[str]) -> list[Item]:
    return [
        Text(
            f"The steady start ends before {names[number - 1]} ({pipeline.stages[number - 1].kind}). "
            "That stage and those that it feeds start from zeros."
        )
        for number in pipeline.steady_ends
    ]
