"""A spec's stages joined into one pipeline, with a width for every word between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.analysis.cascade import Link
from fir2hw.blocks.base import Block
from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Draft, Mismatch
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.stage import Stage
from fir2hw.pipeline.steady import check_can_start_steady
from fir2hw.quantize.widths import MOST_BITS, Width, Wire, quiet_fraction_bits
from fir2hw.spec.values import refuse


@dataclass(frozen=True)
class Linked:
    """`spans` gives, for each stage of the spec, the places of its blocks in the pipeline."""

    pipeline: Pipeline
    drafts: Sequence[Draft]
    spans: Sequence[slice]


def link(spec: Spec, made: Sequence[Draft] = (), *, prunes: bool = False) -> Linked:
    """`made` are the stages' drafts, if they exist already. With `prunes`, blocks may narrow their own registers."""
    is_lone = spec.lone is not None and not spec.lone.kind.is_a_row
    if not is_lone:
        _refuse_lone_keys(spec)
    drafts = made or [stage.kind.draft(task) for stage, task in zip(spec.stages, spec.tasks(), strict=True)]
    wire = _input_wire(spec, drafts[0])
    blocks: list[Block] = []
    spans = []
    for index, (draft, widths) in enumerate(
        zip(drafts, _for_the_core(spec, drafts, _widths(spec, drafts)), strict=True)
    ):
        try:
            _check_can_go_on(wire.format)
            fitted, wire = draft.fit(wire, widths)
        except Mismatch as reason:
            giver = _title(spec.stages[index - 1]) if index else "the input"
            raise InputError(f"{giver} cannot feed {_title(spec.stages[index])}: {reason}") from None
        spans.append(slice(len(blocks), len(blocks) + len(fitted)))
        blocks += [kind_of(block).pruned(block) for block in fitted] if prunes else fitted
    name = _module_name(spec, blocks)
    if not is_lone:
        blocks = [replace(block, name=f"{name}_stage{k}") for k, block in enumerate(blocks, 1)]
    blocks[-1] = replace(blocks[-1], name=name) if is_lone else blocks[-1]
    pipeline = Pipeline(name=name, stages=tuple(blocks), is_lone=is_lone, encoding=spec.input.encoding)
    if spec.input.start == "steady":
        check_can_start_steady(pipeline := replace(pipeline, is_steady=True))
    return Linked(pipeline, drafts, spans)


def _module_name(spec: Spec, blocks: Sequence[Block]) -> str:
    """The module's name, which must differ from its ports' names. The default name for gain.toml would clash."""
    name = spec.block_name
    if not any(
        name in (control.name, f"{control.name}_write") for block in blocks for control in block.controls
    ):
        return name
    if "name" in spec.given:
        refuse("name", name, f'is a port of the generated module; use another, such as "{name}_block"')
    return f"{name}_block"


def _input_wire(spec: Spec, first: Draft) -> Wire:
    """The first stage's input.

    PDM is exactly +1 or -1, except that a stage which cannot hold full scale gets the nearest words.
    """
    bits, is_complex = spec.fixed.input_bits, spec.input.type == "complex"
    if spec.input.is_pdm and first.input_width is None:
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
            "[[stage]] that is a filter to be reloaded"
        )
    if spec.fixed.fraction_bits is not None or spec.fixed.free_gain:
        key = "free_gain" if spec.fixed.free_gain else "fraction_bits"
        raise InputError(
            f"fixed.{key}: in a chain each stage's scale is chosen for its headroom; remove the key"
        )


def _for_the_core(spec: Spec, drafts: Sequence[Draft], widths: list[list[Width]]) -> list[list[Width]]:
    """For a named core or family, an inner word is no wider than the next block takes at its best speed.

    That adds noise, so a word that needs many more bits for low noise keeps them.
    """
    takers = iter([block for draft in drafts for block in draft.blocks][1:])

    def narrowed(width: Width) -> Width:
        taker = next(takers, None)
        fast = kind_of(taker).fast_input_bits if taker else None
        if fast is None or width.is_final:
            return width
        family = spec.verilog.target_family
        # A folded filter multiplies the sum of two samples, which has a bit more.
        sizes = [fast] * bool(spec.c.cpu) + ([family.wide_bits - 1] if family else [])
        return replace(
            width,
            most_bits=min(width.most_bits, *(n for n in sizes if width.fraction_bits <= n + 1), MOST_BITS),
        )

    return [[narrowed(width) for width in each] for each in widths]


def _widths(spec: Spec, drafts: Sequence[Draft]) -> list[list[Width]]:
    """For each draft, what is asked of each of its blocks' outputs.

    A run of filters ends at the pipeline's output, or at a stage that can use only one width of input. The
    inner words of a run share an allowance of noise, which is measured against the word that ends it.
    """
    widths: list[list[Width]] = []
    # Each block's filter, its width in the spec, and its largest width.
    run: list[tuple[Link, int | None, int]] = []
    sizes: list[int] = []
    for index, (stage, draft) in enumerate(zip(spec.stages, drafts, strict=True)):
        following = drafts[index + 1] if index + 1 < len(drafts) else None
        end = Width(spec.fixed.output_bits) if following is None else following.input_width
        linears = [linear(block) for block in draft.blocks if (linear := kind_of(block).linear)]
        if len(linears) < len(draft.blocks):
            widths.append([Width(stage.output_bits or spec.fixed.output_bits)] * len(draft.blocks))
            continue
        run += [(linear.loudest_gain, None, MOST_BITS) for linear in linears]
        run[-1] = run[-1][0], stage.output_bits, following.most_input_bits if following else MOST_BITS
        sizes.append(len(linears))
        if end is not None:
            end = Width(stage.output_bits or end.bits)
            links = [entry[0] for entry in run]
            flat = [
                Width(by_hand, False, quiet_fraction_bits(end, links[place + 1 :], len(run) - 1), most_bits)
                for place, (_, by_hand, most_bits) in enumerate(run[:-1])
            ] + [end]
            widths += [flat[sum(sizes[:k]) : sum(sizes[: k + 1])] for k in range(len(sizes))]
            run, sizes = [], []
    return widths
