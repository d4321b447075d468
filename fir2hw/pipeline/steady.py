"""Which pipelines can start steady, and how far that start reaches."""

from collections.abc import Sequence

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.report.document import Item, Text
from fir2hw.spec.values import refuse


def check_can_start_steady(pipeline: Pipeline) -> None:
    if pipeline.input.is_pdm:
        refuse("input.start", "steady", "one PDM bit held for ever is full scale; remove the key")
    if not pipeline.steady_stages:
        why, way_out = (
            "there is no filter, other than FFT convolution, whose history it could fill",
            "remove the key",
        )
        if pipeline.steady_ends and not pipeline.is_lone:
            names, end = pipeline.labels, pipeline.steady_ends[0] - 1
            why += f" before {names[end]} ({pipeline.stages[end].kind}), where a steady start ends"
            later = [name for name, one in zip(names, pipeline.stages, strict=True) if one.steady_form()]
            way_out = f"put {names[end]} after {later[0]}, or {way_out}" if later else way_out
        refuse("input.start", "steady", f"{why}; {way_out}")


def steady_notes(pipeline: Pipeline, names: Sequence[str]) -> list[Item]:
    return [
        Text(
            f"The steady start ends before {names[number - 1]} ({pipeline.stages[number - 1].kind}). "
            "That stage and those that it feeds start from zeros."
        )
        for number in pipeline.steady_ends
    ]
