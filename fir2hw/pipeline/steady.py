"""Which pipelines can start steady."""

from collections.abc import Sequence

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.blocks.rows import RowBlock
from fir2hw.kinds.table import kind_of
from fir2hw.spec.values import refuse


def check_can_start_steady(pipeline: Pipeline) -> None:
    """Refuse a pipeline that does not keep a constant input constant.

    Each filter starts from its own first input, which is right only if that input stays constant.
    """
    if pipeline.input.is_pdm:
        _refuse("one PDM bit held for ever is full scale")
    if pipeline.reloads:
        _refuse("a reload would change the gain at DC that it starts from")
    for route in pipeline.routes:
        _check_row(pipeline.along(route).stages)
    if not any(stage.centred() for stage in pipeline.stages):
        _refuse("there is no filter whose history it could fill")


def _check_row(stages: Sequence[Block]) -> None:
    last = max((place for place, stage in enumerate(stages) if stage.centred()), default=-1)
    for place, stage in enumerate(stages):
        linear = kind_of(stage).linear
        link = linear(stage).link if linear else None
        is_gain = link is not None and link.is_real and len(link.taps) == 1
        is_filter = link is not None and len(link.taps) > 1
        keeps_nothing = not stage.input.frame and (isinstance(stage, RowBlock) or kind_of(stage).mixing)
        if not (stage.centred() or is_gain or keeps_nothing) and (place < last or is_filter):
            _refuse(f"{stage.name}, of the kind {stage.kind}, is not a fixed filter with real coefficients")


def _refuse(why: str) -> None:
    refuse("input.start", "steady", f"{why}; remove the key")
