"""A whole spec, and the checks that span its tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, make_dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from fir2hw import limits
from fir2hw.blocks.pipeline import routes_of
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Kind, Node, Task
from fir2hw.kinds.table import KINDS
from fir2hw.names import name_fault, name_from, unused_name
from fir2hw.pipeline.clock import check_clock, clock_budget
from fir2hw.pipeline.key_hints import explained
from fir2hw.pipeline.leftover_gain import with_makeups
from fir2hw.pipeline.stage import STAGE_NAMES, Stage, StageReader
from fir2hw.pipeline.wiring import wired
from fir2hw.spec.bands import without_hertz
from fir2hw.spec.fir import ChainGoal, Filter
from fir2hw.spec.fixed import Fixed, width_key
from fir2hw.spec.input import Input
from fir2hw.spec.output import Output
from fir2hw.spec.stage_names import usable_names, with_names
from fir2hw.spec.tables import SpecTable, Table, UnknownKeyError, key
from fir2hw.spec.targets import COptions, VerilogOptions
from fir2hw.spec.values import Frequency, ListOf, Text, refuse

# Every kind of stage takes these keys of [fixed].
_WIDTH_KEYS = {"input_bits", "output_bits", "snr_db"}

T = TypeVar("T", bound=SpecTable)


@dataclass(frozen=True, kw_only=True)
class Settings(SpecTable):
    """The keys of a spec that hold for all of its stages."""

    name: str | None = key(Text(), "The name of the C functions and the Verilog module.", None)
    sample_rate: float = key(
        Frequency(positive=True), "The input's rate. With 2, frequencies are fractions of Nyquist.", 2.0
    )
    outputs: str | tuple[str, ...] = key(
        STAGE_NAMES, "The stages whose channels, joined, make the output; by default the last.", ()
    )
    input: Input = key(Table(Input), "What the samples are.", Input())
    output: Output = key(Table(Output), "What the words that leave are.", Output())
    fixed: Fixed = key(Table(Fixed), "Word lengths, rounding and overflow.", Fixed())
    verilog: VerilogOptions = key(Table(VerilogOptions), "The Verilog's architecture.", VerilogOptions())
    c: COptions = key(Table(COptions), "The C's trade of speed against size.", COptions())


class _LoneTable(Generic[T]):
    """The spec's table of this name, as in `spec.filter`; None if it has another."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, spec: "Spec | None", owner: type) -> T | None:
        stage = spec.lone if spec else None
        return cast(T, stage.table) if stage and stage.kind is KINDS[self._name] else None


@dataclass(frozen=True, kw_only=True)
class Spec(Settings):
    """A checked spec. `is_lone` says that its one stage was written as a table of its own, not as [[stage]]."""

    stages: tuple[Stage, ...]
    is_lone: bool

    source: str = field(default="", compare=False)  # the file's name as the user gave it, for messages
    notes: tuple[str, ...] = field(default=(), compare=False)  # what was understood or assumed on reading
    warnings: tuple[str, ...] = field(default=(), compare=False)  # what its files say that is not honoured
    paths: tuple[Path, ...] = field(default=(), compare=False)  # the files that it was read from

    filter = _LoneTable[Filter]()
    chain = _LoneTable[ChainGoal]()
    iir = _LoneTable[SpecTable]()
    fft = _LoneTable[SpecTable]()

    @property
    def block_name(self) -> str:
        return self.name or "filter"

    @property
    def lone(self) -> Stage | None:
        return self.stages[0] if self.is_lone else None

    @property
    def is_one_block(self) -> bool:
        """If True, the keys that describe one filter have no other stage that they could mean."""
        return len(self.stages) == 1 and not self.stages[0].kind.is_a_row

    @property
    def stage_names(self) -> dict[int, str]:
        """The name that messages give each [[stage]], by its index."""
        return usable_names([stage.name for stage in self.stages if stage.is_written])

    def worded(self, text: str) -> str:
        """A sentence of a report in the spec's own terms: its stages' names, and no unit if it states no rate."""
        text = with_names(text, self.stage_names)
        return text if "sample_rate" in self.given else without_hertz(text)

    def block_labels(self, counts: Sequence[int]) -> list[str]:
        """The names of the blocks, given how many each stage has. A written name is kept, and any other gives way."""
        if self.is_lone:
            return [f"stage{number}" for number in range(1, sum(counts) + 1)]
        written, labels = [stage.name for stage in self.stages if stage.is_written], list[str]()
        for stage, count in zip(self.stages, counts, strict=True):
            for part in range(1, count + 1):
                label = f"{stage.name}_part{part}" if count > 1 else stage.name
                is_kept = stage.is_written and count == 1
                labels.append(label if is_kept else unused_name(label, [*written, *labels]))
        return labels

    @property
    def routes(self) -> list[tuple[int, ...]]:
        """The numbers of the stages along each way from the input to the output."""
        return routes_of([stage.sources for stage in self.stages])

    def with_width(self, bits: int, source: str) -> "Spec":
        """The spec with this width for the first stage's coefficients, and for those that share its key."""
        name = self.stages[0].kind.width_key
        width = Table(Fixed).keys[name].metadata["reader"].read(bits, f"{source} sets fixed.{name}")
        return replace(self, fixed=replace(self.fixed, given=self.fixed.given | {name}, **{name: width}))

    def check_for(self, *, c: bool, hardware: bool) -> None:
        """Refuse what only these languages cannot build."""
        if fault := name_fault(self.block_name, in_c=c, in_hardware=hardware):
            refuse("name", self.block_name, fault)
        if hardware:
            check_clock(self.verilog, "sample_rate" in self.given)

    def tasks(self) -> list[Task[Any]]:
        """What each stage's kind is asked to make."""
        tasks: list[Task[Any]] = []
        bits = self.fixed.output_bits
        for stage, node in zip(self.stages, self._nodes(), strict=True):
            task: Task[Any] = Task(
                table=node.table,
                fixed=node.fixed,
                feeder=node.feeder,
                readers=node.readers,
                name=self.block_name,
                width_key=width_key(stage.where, "coefficient_bits"),
                is_whole_spec=self.is_lone,
                control_prefix="" if self.is_lone else f"{stage.name}_",
                input_rate=stage.input_rate,
                has_rate="sample_rate" in self.given,
                verilog=self.verilog,
                clocks=self._clocks_for(stage),
                c=self.c,
                notes=self.notes if self.is_lone else (),
                takes_pdm=self.input.is_pdm and stage.sources == (0,),
                is_steady=self.input.start == "steady",
                unseen_dc_error=2.0**-bits if self.is_lone and isinstance(bits, int) else 0.0,
            )
            tasks.append(task)
        return with_makeups(self.stages, tasks)

    def _clocks_for(self, stage: Stage) -> Fraction:
        """Where a rising rate would leave less than a clock, the core slows its input unless its beats can widen."""
        options, channels = self.verilog, self.input.channels
        width, is_fixed = options.samples_per_clock, options.clock or not options.backpressure
        clocks = Fraction(options.clocks_per_sample * channels, width)
        clocks *= Fraction(self.sample_rate / stage.input_rate).limit_denominator()
        return clocks if channels % width or (width > 1 and is_fixed) else max(clocks, Fraction(1))

    def _nodes(self) -> list[Node[Any]]:
        nodes: list[Node[Any]] = []
        for stage in self.stages:
            sources = [nodes[number - 1] for number in dict.fromkeys(stage.sources) if number]
            feeder = sources[0] if sources and not stage.sources[1:] else None
            fixed = self.fixed if self.is_lone else stage.fixed(self.fixed)
            fixed = replace(fixed, free_gain=self.fixed.free_gain) if self.is_one_block else fixed
            nodes.append(Node(table=stage.table, fixed=fixed, feeder=feeder, readers=[]))
            for source in sources:
                source.readers.append(nodes[-1])
        return nodes


_WRITTEN = Table(
    make_dataclass(
        "Written",
        [
            *((name, Any, key(Table(kind.table), kind.doc, None)) for name, kind in KINDS.items()),
            (
                "stage",
                Any,
                key(ListOf(StageReader(), limits.STAGES, 1), "Stages of any kinds.", ()),
            ),
        ],
        bases=(Settings,),
        frozen=True,
        kw_only=True,
    )
)


def read_spec(tables: Mapping[str, Any], stem: str = "filter") -> Spec:
    """Check a spec given as TOML's plain tables. Paths of coefficient files are left as they are."""
    try:
        written = _WRITTEN.read(tables, "")
    except UnknownKeyError as error:
        raise InputError(explained(error, tables, Table(Settings))) from None
    lone = _lone_kind(written)
    spec = Spec(
        **{entry.name: getattr(written, entry.name) for entry in fields(Settings)},
        stages=(Stage(kind=lone, table=getattr(written, lone.name)),) if lone else written.stage,
        is_lone=lone is not None,
    )
    if spec.name is not None and (fault := name_fault(spec.name)):
        refuse("name", spec.name, fault)
    _check_fixed_keys(spec)
    spec = replace(spec, name=spec.name or name_from(stem), stages=_checked_stages(spec), input=_input(spec))
    return replace(
        spec,
        verilog=clock_budget(spec.verilog, spec.input.channels, spec.stages),
        fixed=_with_input_width(spec),
    )


def json_schema() -> dict[str, Any]:
    """The spec as JSON Schema, for editors."""
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "fir2hw spec", **_WRITTEN.schema()}


def _lone_kind(written: Settings) -> Kind[Any] | None:
    present = [name for name in (*KINDS, "stage") if name in written.given]
    if not present:
        raise InputError(
            f"the spec describes no block; add {', '.join(f'[{name}]' for name in KINDS)} or [[stage]] "
            "(`fir2hw init lowpass` writes a spec to start from)"
        )
    if len(present) > 1:
        raise InputError(
            f"the spec has both [{present[0]}] and [{present[1]}]; to run one after the other, write each as a "
            f'[[stage]] with its kind, as kind = "{present[0]}"'
        )
    return KINDS.get(present[0])


def _check_fixed_keys(spec: Spec) -> None:
    """A key that no stage would honour is refused, not ignored."""
    if spec.fixed.output_bits == "fewest" and spec.fixed.snr_db is None:
        refuse("fixed.output_bits", "fewest", "it needs a goal to reach; add one, as fixed.snr_db = 80")
    for name in sorted(spec.fixed.given - _WIDTH_KEYS):
        if not any(name in stage.kind.fixed_keys for stage in spec.stages):
            users = " or ".join(f"[{kind.name}]" for kind in KINDS.values() if name in kind.fixed_keys)
            why = spec.stages[0].kind.unused_keys.get(name, f"only {users} has a use for it")
            refuse(f"fixed.{name}", getattr(spec.fixed, name), f"{why}; remove the key")


def _checked_stages(spec: Spec) -> tuple[Stage, ...]:
    if spec.outputs and spec.is_lone:
        refuse("outputs", spec.outputs, "it names [[stage]] tables, and this spec has none; remove the key")
    stages, rates = [], [spec.sample_rate]
    for stage in wired(spec.stages, (spec.outputs,) if isinstance(spec.outputs, str) else spec.outputs):
        rate = rates[stage.sources[0]]
        table = stage.kind.check(stage.table, rate, "sample_rate" in spec.given)
        stages.append(replace(stage, table=table, input_rate=rate))
        up, down = stage.kind.rate_change(table)
        rates.append(rate * up / down)
    for route in routes_of([stage.sources for stage in stages]):
        _check_rate_changes([stages[number - 1] for number in route])
    last = stages[-1]
    if last.output_bits and "output_bits" in spec.fixed.given and spec.fixed.output_bits != last.output_bits:
        raise InputError(
            f"{last.where}.output_bits and fixed.output_bits differ, and are one width; keep one"
        )
    return tuple(stages)


def _check_rate_changes(stages: Sequence[Stage]) -> None:
    """The work of designing and checking a path grows with the product of its rate changes."""
    ratios = [(stage.where, Fraction(*stage.kind.rate_change(stage.table))) for stage in stages]
    for verb, limit, factors in (
        ("interpolate", limits.PATH_INTERPOLATION, {where: ratio for where, ratio in ratios if ratio > 1}),
        ("decimate", limits.PATH_DECIMATION, {where: 1 / ratio for where, ratio in ratios if ratio < 1}),
    ):
        if (product := math.prod(factors.values())) > limit:
            each = ", ".join(f"{where} by {float(factor):.8g}" for where, factor in factors.items())
            raise InputError(
                f"the stages {verb} by {math.ceil(product):,} in all ({each}), past the limit of {limit:,}; "
                "lower a factor, or split the path into two specs"
            )


def _input(spec: Spec) -> Input:
    stated = {table.channels for table in (spec.input, spec.verilog) if "channels" in table.given}
    if len(stated) > 1:
        raise InputError(
            f"input.channels = {spec.input.channels} and verilog.channels = {spec.verilog.channels} differ, "
            "and are one count; keep one"
        )
    default_type = (
        spec.lone.kind.lone_input(spec.lone.table) if spec.lone and not spec.input.is_pdm else "real"
    )
    return replace(spec.input, type=spec.input.type or default_type, channels=max(stated, default=1))


def _with_input_width(spec: Spec) -> Fixed:
    """A PDM bit becomes +1 or -1, which take two bits."""
    if not spec.input.is_pdm:
        return spec.fixed
    if spec.input.type == "complex":
        refuse("input.type", "complex", "PDM is real; for two streams, set input.channels = 2")
    if "input_bits" in spec.fixed.given and spec.fixed.input_bits != 2:
        refuse("fixed.input_bits", spec.fixed.input_bits, "a PDM sample is one bit; remove the key")
    return replace(spec.fixed, input_bits=2)
