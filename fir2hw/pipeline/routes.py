"""A spec's stages as one pipeline, and the routes through it.

Channels only meet where a block mixes them, and such a block's link bounds what it does to any of them. The range and
the error at the output are therefore bounded by those of the worst route, each of which is a plain row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from fir2hw.analysis.flow import Flow, entering
from fir2hw.analysis.passage import Passage
from fir2hw.blocks.join import Join
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.kinds.interface import Draft
from fir2hw.kinds.table import passage_of


@dataclass(frozen=True)
class Cut:
    """The word after the block at `place`, or each word of its passes, has at most `bits`, for the sake of `cause`."""

    place: int
    bits: int
    cause: str
    is_of_passes: bool = False
    rounds_products: bool = False  # if so, it is the products of those passes that lose bits


@dataclass(frozen=True)
class Route:
    """One way from the input towards the output. It ends early at a block after which nothing is linear in amplitude.

    `stages` are indices of the spec's stages, and `spans` give the places of each one's blocks along the route.
    """

    stages: Sequence[int]
    drafts: Sequence[Draft]
    spans: Sequence[slice]
    places: Sequence[int]  # of its blocks in the pipeline
    passages: Sequence[Passage]
    entry: Flow  # on the pipeline's input


@dataclass(frozen=True)
class Linked:
    """`spans` gives, for each stage of the spec, the places of its blocks in the pipeline."""

    pipeline: Pipeline
    drafts: Sequence[Draft]
    spans: Sequence[slice]
    passages: Sequence[Passage]  # one for each block
    levels: Sequence[str]  # the form of level, if any, on the input and after each stage
    cuts: Sequence[Cut] = ()  # the words that a core or a family narrows
    added_db: float = 0.0  # the noise that they add

    @cached_property
    def routes(self) -> list[Route]:
        ways: dict[tuple[int, ...], None] = {}
        for numbers in self.pipeline.routes:
            ends = (count for count, number in enumerate(numbers, 1) if self.passages[number - 1].ends_route)
            ways[numbers[: next(ends, None)]] = None
        owners = [index for index, span in enumerate(self.spans) for _ in range(span.start, span.stop)]
        return [self._route(numbers, owners) for numbers in ways]

    def _route(self, numbers: Sequence[int], owners: Sequence[int]) -> Route:
        stages = list(dict.fromkeys(owners[number - 1] for number in numbers))
        counts = [sum(owners[number - 1] == stage for number in numbers) for stage in stages]
        stops = list(accumulate(counts))
        taken = self.pipeline.input
        return Route(
            stages=stages,
            drafts=[self.drafts[stage] for stage in stages],
            spans=[slice(stop - count, stop) for count, stop in zip(counts, stops, strict=True)],
            places=[number - 1 for number in numbers],
            passages=[
                passage_of(block) if isinstance(block, Join) else self.passages[number - 1]
                for number, block in zip(numbers, self.pipeline.along(numbers).stages, strict=True)
            ],
            entry=entering(None if taken.is_pdm else taken.fraction_bits),
        )
