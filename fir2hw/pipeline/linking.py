"""A spec's stages joined into one pipeline, with a width for every word between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.analysis.flow import Flow, entering
from fir2hw.analysis.passage import Passage
from fir2hw.blocks.base import Block
from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Draft, Mismatch
from fir2hw.kinds.table import kind_of, passage_of
from fir2hw.pipeline.inner_words import asked_widths, input_noise
from fir2hw.pipeline.narrowing import MOST_ADDED_DB, Cut, added_db, possible_cuts, tightest, with_cuts
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.stage import Stage
from fir2hw.pipeline.steady import check_can_start_steady
from fir2hw.quantize.widths import Width, Wire
from fir2hw.spec.values import refuse


@dataclass(frozen=True)
class Linked:
    """`spans` gives, for each stage of the spec, the places of its blocks in the pipeline."""

    pipeline: Pipeline
    drafts: Sequence[Draft]
    spans: Sequence[slice]
    passages: Sequence[Passage]  # one for each block
    cuts: Sequence[Cut] = ()  # the words that a core or a family narrows
    added_db: float = 0.0  # the noise that they add

    @property
    def entry(self) -> Flow:
        """The flow on the pipeline's input."""
        return entering(None if self.pipeline.input.is_pdm else self.pipeline.input.fraction_bits)


def link(spec: Spec, made: Sequence[Draft] = (), *, prunes: bool = False) -> Linked:
    """`made` are the stages' drafts, if they exist already. With `prunes`, blocks may narrow their own registers."""
    if not _is_lone(spec):
        _refuse_lone_keys(spec)
    drafts = made or [stage.kind.draft(task) for stage, task in zip(spec.stages, spec.tasks(), strict=True)]
    widths = [replace(width, may_prune=prunes) for width in asked_widths(spec, drafts)]
    plain = _fitted(spec, drafts, widths)
    cuts = possible_cuts(spec, plain.pipeline.stages, plain.passages, widths)
    for count in range(len(cuts), 0, -1):
        linked = _fitted(spec, drafts, with_cuts(widths, cuts[:count]))
        busy, steady = added_db(plain.passages, linked.passages)
        if max(busy, steady) <= MOST_ADDED_DB:
            return replace(linked, cuts=tightest(cuts[:count]), added_db=busy)
    return plain


def _is_lone(spec: Spec) -> bool:
    return spec.lone is not None and not spec.lone.kind.is_a_row


def _fitted(spec: Spec, drafts: Sequence[Draft], widths: Sequence[Width]) -> Linked:
    built = worst = Flow(input_noise=input_noise(spec))
    wire = _input_wire(spec, drafts[0])
    blocks: list[Block] = []
    spans, passages = [], []
    for index, draft in enumerate(drafts):
        spans.append(slice(len(blocks), len(blocks) + len(draft.blocks)))
        try:
            _check_can_go_on(wire.format)
            fitted, wire = draft.fit(replace(wire, flow=worst, floor=built.floor), widths[spans[-1]])
        except Mismatch as reason:
            giver = _title(spec.stages[index - 1]) if index else "the input"
            raise InputError(f"{giver} cannot feed {_title(spec.stages[index])}: {reason}") from None
        for block in fitted:
            blocks.append(block)
            passages.append(passage := passage_of(block))
            built, worst = built.through(passage), worst.through(passage.at_worst())
    name, is_lone = _module_name(spec, blocks), _is_lone(spec)
    if not is_lone:
        blocks = [replace(block, name=f"{name}_stage{k}") for k, block in enumerate(blocks, 1)]
    blocks[-1] = replace(blocks[-1], name=name) if is_lone else blocks[-1]
    pipeline = Pipeline(name=name, stages=tuple(blocks), is_lone=is_lone, encoding=spec.input.encoding)
    if spec.input.start == "steady":
        check_can_start_steady(pipeline := replace(pipeline, is_steady=True))
    return Linked(pipeline, drafts, spans, passages)


def _module_name(spec: Spec, blocks: Sequence[Block]) -> str:
    """The module's name, which must differ from its ports' names. The default name for gain.toml would clash."""
    name = spec.block_name
    if not any(name in register.ports for block in blocks for register in block.registers):
        return name
    if "name" in spec.given:
        refuse("name", name, f'is a port of the generated module; use another, such as "{name}_block"')
    return f"{name}_block"


def _input_wire(spec: Spec, first: Draft) -> Wire:
    """The first stage's input.

    PDM is exactly +1 or -1, except that a block whose errors follow its input's LSB gets the nearest 16-bit words.
    """
    bits, is_complex = spec.fixed.input_bits, spec.input.type == "complex"
    if spec.input.is_pdm and kind_of(first.blocks[0]).linear:
        return Wire(Format(bits=bits, fraction_bits=0, channels=spec.input.channels), (-1, 1))
    bits = 16 if spec.input.is_pdm else bits
    return Wire.whole(
        Format(bits=bits, fraction_bits=bits - 1, is_complex=is_complex, channels=spec.input.channels)
    )


def _title(stage: Stage) -> str:
    return f"[{stage.where}]" if stage.where == stage.kind.name else f"{stage.where} ({stage.kind.name})"


def _check_can_go_on(given: Format) -> None:
    if given.is_pair:
        raise Mismatch(
            "it has complement = true, and only the last stage can have two outputs; remove the key"
        )


def _refuse_lone_keys(spec: Spec) -> None:
    if spec.verilog.reloadable:
        raise InputError(
            "verilog.reloadable = true takes one [filter] or [iir], not a chain; set reloadable = true in each "
            "[[stage]] that is a FIR filter to be reloaded. An IIR filter is reloadable only as a spec of its own"
        )
    if spec.fixed.fraction_bits is not None or spec.fixed.free_gain:
        key = "free_gain" if spec.fixed.free_gain else "fraction_bits"
        raise InputError(
            f"fixed.{key}: in a chain each stage's scale is chosen for its headroom; remove the key"
        )
