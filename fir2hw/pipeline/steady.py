"""Which pipelines can start steady."""

from fir2hw.blocks.pipeline import Pipeline
from fir2hw.kinds.table import kind_of
from fir2hw.spec.values import refuse


def check_can_start_steady(pipeline: Pipeline) -> None:
    """Refuse a pipeline that does not keep a constant input constant.

    Each filter starts from its own first input, which is right only if that input stays constant.
    """
    stages = pipeline.stages
    if pipeline.input.is_pdm:
        _refuse("one PDM bit held for ever is full scale")
    if pipeline.reloads:
        _refuse("a reload would change the gain at DC that it starts from")
    last = max((place for place, stage in enumerate(stages) if stage.centred()), default=-1)
    for place, stage in enumerate(stages):
        linear = kind_of(stage).linear
        link = linear(stage).link if linear else None
        is_gain = link is not None and link.is_real and len(link.taps) == 1
        is_filter = link is not None and len(link.taps) > 1
        if not (stage.centred() or is_gain) and (place < last or is_filter):
            _refuse(f"{stage.name}, of the kind {stage.kind}, is not a fixed filter with real coefficients")
    if last < 0:
        _refuse("there is no filter whose history it could fill")


def _refuse(why: str) -> None:
    refuse("input.start", "steady", f"{why}; remove the key")
