"""The pipeline: a graph of stages between one input and one output. Every build is a pipeline."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self, TypeVar

from fir2hw.arithmetic.fixed import Samples
from fir2hw.blocks import arrays
from fir2hw.blocks.base import Block, Change, OuterStream, Stream
from fir2hw.blocks.decoder import Decoder, samples_of
from fir2hw.blocks.encoder import EncodedStream
from fir2hw.blocks.format import Format
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.blocks.join import Join
from fir2hw.blocks.published import Published
from fir2hw.blocks.register import Register
from fir2hw.blocks.steady import Steady
from fir2hw.errors import InputError
from fir2hw.names import unused_name

T = TypeVar("T")
Wiring = tuple[tuple[int, tuple[int, ...]], ...]  # stages' numbers, each with its sources'; 0 is the input
_Timeline = tuple[
    Sequence[int], Sequence[int]
]  # a stream's counts of words at some moments, and at each change


@dataclass(frozen=True, kw_only=True)
class Pipeline(Composite, Published):
    """Each stage is named NAME_LABEL. It takes the stage before it, unless `wiring` lists other sources for it.

    `is_lone` says that the spec has one table of one kind, such as [filter] or [fft]. The last stage then has the
    pipeline's own name and gives it its kind.

    Input in another `encoding` passes through a `decoder` first. The decoder is not a stage, and `rate_change` counts
    samples, not words. The graph gives signed samples, which then become words in the `output_encoding`.
    """

    stages: tuple[Block, ...]
    wiring: Wiring = ()
    is_lone: bool = False
    encoding: str = "signed"
    output_encoding: str = "signed"
    is_steady: bool = (
        False  # if True, the `steady_stages` start as if their first input had always been there
    )

    input_bits: int = field(init=False)
    output_bits: int = field(init=False)
    channels: int = field(init=False)
    is_complex: bool = field(init=False)
    input_headroom: int = field(init=False)

    def __post_init__(self) -> None:
        for name in ("input_bits", "channels", "is_complex", "input_headroom"):
            object.__setattr__(self, name, getattr(self.stages[0], name))
        object.__setattr__(self, "output_bits", self.stages[-1].output_bits)

    @property
    def kind(self) -> str:
        if self.is_lone:
            return self.stages[-1].kind
        return row_kind(stage.kind for stage in self.stages)

    @property
    def principal(self) -> Block:
        return self.stages[-1].principal if self.is_lone else self

    @property
    def title(self) -> str:
        unit = "block" if self.kind == "pipeline" else "stage"
        return f"{self.kind} of {len(self.stages)} {unit}{'s' if len(self.stages) > 1 else ''}"

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What the code and the report call each stage. Stages that are not named after the pipeline are numbered."""
        pattern = rf"{self.name}_([A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)*)"
        labels = [found[1] for stage in self.stages if (found := re.fullmatch(pattern, stage.name))]
        if len({label.lower() for label in labels}) == len(self.stages):
            return tuple(labels)
        return tuple(f"stage{number}" for number in range(1, len(self.stages) + 1))

    @cached_property
    def graph(self) -> Graph:
        return self.graph_of(self.decoder, self.stages)

    def graph_of(self, decoder: Block | None, stages: Sequence[Block]) -> Graph:
        """The graph of these blocks in place of its own, for a back end that splits the work another way."""
        names = [unused_name("input", self.labels) if decoder else INPUT, *self.labels]
        nodes = [Node(names[0], decoder, (INPUT,), "The input")] if decoder else []
        for number, stage in enumerate(stages, 1):
            block = Steady.around(stage) if number in self.steady_stages else stage
            sources = tuple(names[source] for source in self.sources_of(number))
            nodes.append(Node(names[number], block, sources, names[number]))
        return Graph(tuple(nodes))

    @cached_property
    def _settled(self) -> dict[int, bool]:
        """For each stage that a steady start feeds with constants, by its number: whether it gives a constant too."""
        settled: dict[int, bool] = {}
        for number, stage in enumerate(self.stages if self.is_steady else (), 1):
            if all(source == 0 or settled.get(source) for source in self.sources_of(number)):
                settled[number] = stage.passes_constants or stage.steady_form() is not None
        return settled

    @property
    def settled_stages(self) -> list[int]:
        """The numbers of the stages whose output is constant for a constant input, thanks to a steady start."""
        return [number for number, is_constant in self._settled.items() if is_constant]

    @cached_property
    def steady_stages(self) -> list[int]:
        """The numbers of the filters that start steady. Any other starts from zeros."""
        return [number for number in self._settled if self.stages[number - 1].steady_form()]

    @property
    def steady_ends(self) -> list[int]:
        """The numbers of the stages that turn a constant into something else, and so end a steady start."""
        return [number for number, is_constant in self._settled.items() if not is_constant]

    def sources_of(self, number: int) -> tuple[int, ...]:
        return self._sources.get(number, (number - 1,))

    @cached_property
    def _sources(self) -> dict[int, tuple[int, ...]]:
        return dict(self.wiring)

    @cached_property
    def plain_graph(self) -> Graph:
        """The graph of its own stages, from a zero history. That one tells when outputs are due."""
        return replace(self, is_steady=False).graph if self.is_steady else self.graph

    @property
    def routes(self) -> list[tuple[int, ...]]:
        """The numbers of the stages along each way from the input to the output."""
        return routes_of([self.sources_of(number) for number in range(1, len(self.stages) + 1)])

    def along(self, route: Sequence[int]) -> Self:
        """These stages as a row. A join in it has the input that the route enters by."""
        stages = []
        for before, number in zip((0, *route), route, strict=False):
            stage = self.stages[number - 1]
            if isinstance(stage, Join):
                stage = stage.with_input(stage.sources[self.sources_of(number).index(before)])
            stages.append(stage)
        return replace(self, stages=tuple(stages), wiring=())

    @property
    def is_stateless(self) -> bool:
        """True for a lone transform, whose C takes one whole frame a call and keeps nothing."""
        return self.is_lone and not self.stages[-1].keeps_state

    @property
    def input(self) -> Format:
        """The input's format.

        It has frames only if the pipeline is stateless; any other pipeline gathers its frames from calls of any length.
        """
        taken = replace(self.stages[0].input if self.is_stateless else super().input, encoding=self.encoding)
        return replace(taken, frame=taken.frame // taken.samples_per_word)

    @property
    def decoder(self) -> Decoder | None:
        if self.encoding == "signed":
            return None
        bits = self.input_bits
        decoder = Decoder(
            name=f"{self.name}_input", encoding=self.encoding, input_bits=bits, output_bits=bits
        )
        return decoder.with_input(self.stages[0].input)

    @cached_property
    def decoded(self) -> Self:
        """The same stages on signed samples."""
        is_plain = self.encoding == self.output_encoding == "signed"
        return self if is_plain else replace(self, encoding="signed", output_encoding="signed")

    def before(self, place: int) -> Block | None:
        """What turns the input into the signed samples of the stage at this place, if anything does."""
        giver = self.sources_of(place + 1)[0]
        return replace(self, stages=self.stages[:giver], output_encoding="signed") if giver else self.decoder

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks that set its rate: the decoder, if there is one, and the stages along the graph's trunk."""
        return tuple(node.block for node in self.plain_graph.trunk)

    @property
    def output(self) -> Format:
        return replace(self.stages[-1].output, encoding=self.output_encoding)

    def stream(self) -> Stream:
        return _CheckedStream(self)

    def unchecked_stream(self) -> Stream:
        return EncodedStream(super().stream(), self.output) if self.output.is_recoded else super().stream()

    def like_input(self, outputs: Samples, samples: Any) -> Any:
        """An `Fxp` holds values, and so gets the samples in place of their words."""
        values = samples_of(outputs, self.output) if arrays.is_fxp(samples) else outputs
        return super().like_input(values, samples)

    @property
    def rate_change(self) -> tuple[int, int]:
        ups, downs = zip(*(stage.rate_change for stage in self.decoded.blocks), strict=True)
        return math.prod(ups), math.prod(downs)

    @property
    def periodic_decimation(self) -> int:
        """The total decimation of the stages that have a short period, as a common multiple over the branches."""

        def step(block: Block, periods: list[int]) -> int:
            return math.lcm(*periods) * (block.rate_change[1] if block.has_short_period else 1)

        return self._at_the_output(1, step)

    def sample_period(self, place: int) -> Fraction:
        """The input's samples for each sample that the stage at this place takes."""
        giver = self.sources_of(place + 1)[0]
        ratios = self.plain_graph.folded(Fraction(1), lambda block, given: given[0] * block.sample_ratio)
        return 1 / ratios[self.labels[giver - 1]] if giver else Fraction(1)

    def rate_at(self, stage: Block, rate: float) -> float:
        """The rate of a stage's input samples, or of its frames, given that of the pipeline's samples."""
        return rate / self.decoded.sample_period(self.stages.index(stage)) / (stage.input.frame or 1)

    def _at_the_output(self, start: T, step: Callable[[Block, list[T]], T]) -> T:
        return self.plain_graph.folded(start, step)[self.plain_graph.nodes[-1].name]

    @property
    def registers(self) -> tuple[Register, ...]:
        """The controls come first."""
        found = (register for stage in self.stages for register in stage.registers)
        return tuple(sorted(found, key=lambda register: not register.is_control))

    def with_taps(self, name: str, words: Sequence[int]) -> Self:
        """The pipeline once the stage of this name has been reloaded."""
        if (len(words), name) not in [(reload.words, reload.stage) for reload in self.reloads]:
            known = ", ".join(f"{reload.stage!r} takes {reload.words}" for reload in self.reloads)
            raise InputError(
                f"no stage named {name!r} takes {len(words)} words; {known or 'none is reloadable'}"
            )
        words = next(reload for reload in self.reloads if reload.stage == name).checked_words(words)
        stages = [
            stage.reloaded(words) if any(reload.stage == name for reload in stage.reloads) else stage
            for stage in self.stages
        ]
        return replace(self, stages=tuple(stages))

    def reloaded(self, words: Sequence[int]) -> Self:
        return self.with_taps("", words)

    def outputs_due(self, count: int) -> int:
        return self.plain_graph.outputs_due(count)

    def due_after(self, counts: Sequence[int], changes: Sequence[Change]) -> list[int]:
        def step(block: Block, given: list[_Timeline]) -> _Timeline:
            (own_counts, places), *others = given
            if others:
                due, moved = (
                    [block.due_of(each) for each in zip(*side, strict=True)]
                    for side in zip(*given, strict=True)
                )
                return due, moved
            own = [(place, control, word) for place, (_, control, word) in zip(places, changes, strict=True)]
            return block.due_after(own_counts, own), block.due_after(places, own)

        start: _Timeline = counts, [change[0] for change in changes]
        return list(self._at_the_output(start, step)[0])

    def most_outputs(self, count: int) -> int:
        return self._at_the_output(count, lambda block, counts: block.most_of(counts))

    def fields(self) -> dict[str, Any]:
        common = super().fields() | {"output_fraction_bits": self.output_fraction_bits}
        common |= {"controls": [control.fields() for control in self.controls]}
        common |= {"input_encoding": self.encoding} if self.decoder else {}
        common |= {"output_encoding": self.output_encoding} if self.output_encoding != "signed" else {}
        common |= {"input_start": "steady"} if self.is_steady else {}
        if self.is_lone:
            merged: dict[str, Any] = {}
            for stage in reversed(self.stages):
                merged |= stage.fields()
            return merged | common
        interpolate, decimate = self.rate_change
        stages = [stage.fields() for stage in self.stages]
        for number, sources in self.wiring:
            stages[number - 1]["sources"] = list(sources)
        return common | {"decimate": decimate, "interpolate": interpolate, "stages": stages}


class _CheckedStream(OuterStream):
    """Takes and gives what `run` does, but a piece may end within a frame."""

    def __init__(self, block: Pipeline) -> None:
        super().__init__(block.unchecked_stream(), block.registers)
        self._block, self._taken, self._count = block, replace(block.input, frame=0), 0

    def push(self, samples: Any) -> Any:
        words = arrays.checked_input(samples, self._taken, self._block.name)
        if self._count % self._taken.columns and getattr(samples, "ndim", 1) == 2:
            raise InputError(
                "the last push ended within a row, so this one cannot have columns; pass it flat"
            )
        outputs = self._inner.push(words)
        self._count += len(words)
        self.clipped, self.exponents = self._inner.clipped, self._inner.exponents
        return self._block.like_input(outputs, samples)


def routes_of(sources: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    """Every way to the last of some stages, given each one's sources. Stages count from 1, and the input is 0."""
    routes: list[list[tuple[int, ...]]] = [[()]]
    for number, own in enumerate(sources, 1):
        routes.append([(*route, number) for source in dict.fromkeys(own) for route in routes[source]])
    return routes[-1]


def row_kind(kinds: Iterable[str]) -> str:
    """The manifest's `kind` for stages of these kinds."""
    return "chain" if set(kinds) <= {"fir", "chain"} else "pipeline"


def as_pipeline(block: Block) -> Pipeline:
    """A block by itself is a pipeline of one."""
    return block if isinstance(block, Pipeline) else Pipeline(name=block.name, stages=(block,), is_lone=True)
