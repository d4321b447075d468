"""A spec's stages joined into one pipeline, with a width for every word between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.analysis.cascade import Envelope
from fir2hw.analysis.flow import Flow, least_floor
from fir2hw.analysis.passage import Linear, Passage
from fir2hw.blocks.base import Block, FrameBlock
from fir2hw.blocks.format import Format
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.errors import InputError
from fir2hw.kinds.interface import Draft, Mismatch
from fir2hw.kinds.table import kind_of, passage_of
from fir2hw.pipeline.inner_words import asked_widths, input_noise
from fir2hw.pipeline.narrowing import added_db, possible_cuts, tightest, with_cuts
from fir2hw.pipeline.routes import Linked
from fir2hw.pipeline.spec import Spec
from fir2hw.pipeline.stage import Stage
from fir2hw.pipeline.steady import check_can_start_steady
from fir2hw.quantize.widths import MOST_ADDED_DB, MOST_BITS, MOST_POWER_BITS, WIDEST_BITS, Width, Wire
from fir2hw.spec.values import refuse


def link(spec: Spec, made: Sequence[Draft] = (), *, prunes: bool = False) -> Linked:
    """`made` are the stages' drafts, if they exist already. With `prunes`, blocks may narrow their own registers."""
    if not spec.is_one_block:
        _refuse_lone_keys(spec)
    drafts = made or [stage.kind.draft(task) for stage, task in zip(spec.stages, spec.tasks(), strict=True)]
    if spec.verilog.reloadable and not spec.is_lone and not drafts[0].blocks[0].reloads:
        refuse(
            "verilog.reloadable",
            True,
            f"{_title(spec.stages[0])} has no coefficients to reload; remove the key",
        )
    passages = [passage_of(block) for draft in drafts for block in draft.blocks]
    widths = asked_widths(spec, drafts, passages)
    if any(draft.is_shaped_by_input for draft in drafts):
        trial = _fitted(spec, drafts, widths)
        for draft, span in zip(drafts, trial.spans, strict=True):
            passages[span] = trial.passages[span] if draft.is_shaped_by_input else passages[span]
        widths = asked_widths(spec, drafts, passages)
    widths = [replace(width, may_prune=prunes) for width in widths]
    plain = _fitted(spec, drafts, widths)
    cuts = possible_cuts(spec, plain, widths)
    for count in range(len(cuts), 0, -1):
        linked = _fitted(spec, drafts, with_cuts(widths, cuts[:count]))
        busy, steady = added_db(plain, linked)
        if max(busy, steady) <= MOST_ADDED_DB:
            return replace(linked, cuts=tightest(cuts[:count]), added_db=busy)
    return plain


def _is_lone(spec: Spec) -> bool:
    return spec.lone is not None and not spec.lone.kind.is_a_row


@dataclass(frozen=True)
class _Stream:
    """A stage's output: the number of its last block, its wire, and its flows as built and at the worst setting."""

    number: int
    wire: Wire
    built: Flow
    worst: Flow
    passages: tuple[Passage, ...] = ()  # those behind `built`

    @property
    def offered(self) -> Wire:
        least = least_floor(self.built.input_noise, self.passages)
        return replace(self.wire, flow=self.worst, floor=self.built.floor, least_floor=least)

    def through(self, block: Block, passage: Passage) -> "_Stream":
        wire, ratio = self.wire, block.sample_ratio
        wire = replace(
            wire,
            ratio=wire.ratio * ratio,
            rate=wire.rate * ratio,
            rate_controls=wire.rate_controls | ({block.timing_control} if block.timing_control else set()),
            bin_width=0.0 if isinstance(block, FrameBlock) else wire.bin_width,
            has_own_scale=wire.has_own_scale or passage.ends_route,
        )
        flows = self.built.through(passage), self.worst.through(passage.at_worst())
        return _Stream(self.number, wire, *flows, (*self.passages, passage))

    def driving(self, number: int, driven: Wire, *, starts_anew: bool) -> "_Stream":
        """With the wire that its stage's draft gave. Where errors cannot be followed, only its range is known."""
        wire = replace(
            self.wire,
            format=driven.format,
            reach=driven.reach,
            bin_width=driven.bin_width or self.wire.bin_width,
        )
        if not starts_anew:
            return replace(self, number=number, wire=wire)
        bound = math.ldexp(max(map(abs, wire.reach)), -wire.format.fraction_bits)
        worst = Flow(input_noise=0.0, links=(Envelope.flat(bound, bound),))
        return replace(self, number=number, wire=wire, worst=worst)


def _asked_of(width: Width, given: Sequence[Wire]) -> Width:
    """What is asked of a stage that takes levels.

    A power spans twice the decibels of its amplitude, so it keeps every bit that its readers can take. An output that
    full scale does not bound keeps its range, and unless its width is stated, its resolution.
    """
    if not width.is_final:
        is_power = all(wire.format.level == "power" for wire in given)
        return (
            replace(width, fraction_bits=4 * WIDEST_BITS, most_bits=width.most_power_bits)
            if is_power
            else width
        )
    if given[1:] or not given[0].has_own_scale:
        return width
    taken, bits = given[0].format, width.bits if isinstance(width.bits, int) and width.is_stated else None
    most = MOST_POWER_BITS if taken.bits > MOST_BITS else MOST_BITS
    return replace(
        width,
        bits=bits,
        is_final=False,
        fraction_bits=taken.fraction_bits,
        most_bits=most,
        most_power_bits=most,
    )


def _fitted(spec: Spec, drafts: Sequence[Draft], widths: Sequence[Width]) -> Linked:
    entry = Flow(input_noise=input_noise(spec))
    streams = [_Stream(0, _input_wire(spec, drafts), entry, entry)]
    blocks: list[Block] = []
    spans, passages, wiring = [], [], []
    for stage, draft in zip(spec.stages, drafts, strict=True):
        spans.append(slice(len(blocks), len(blocks) + len(draft.blocks)))
        sources = [streams[number] for number in stage.sources]
        given, asked = [source.offered for source in sources], list(widths[spans[-1]])
        asked[-1] = _asked_of(asked[-1], given)
        try:
            for wire in given:
                _check_can_go_on(wire.format)
            fitted, wire = draft.fit_all(given, asked)
        except Mismatch as reason:
            raise InputError(f"{_refused_link(spec, stage)}: {reason}") from None
        if (numbers := tuple(source.number for source in sources)) != (len(blocks),):
            wiring.append((len(blocks) + 1, numbers))
        # Of joined streams, the one with the least noise decides how fine later words must be.
        stream = min(sources, key=lambda source: source.offered.least_floor) if sources[1:] else sources[0]
        for block in fitted:
            blocks.append(block)
            passages.append(passage_of(block))
            stream = stream.through(block, passages[-1])
        has_own_scale = stream.wire.has_own_scale or any(one.has_own_scale for one in given)
        stream = replace(stream, wire=replace(stream.wire, has_own_scale=has_own_scale))
        if not wire.format.level and isinstance(passages[-1], Linear) and len(given) == 1:
            # A filter of powers or of decibels gives more of the same.
            level = given[0].format.level if has_own_scale and not wire.format.is_complex else ""
            wire = replace(wire, format=replace(wire.format, level=level))
        streams.append(stream.driving(len(blocks), wire, starts_anew=has_own_scale or len(sources) > 1))
    name, is_lone = _module_name(spec, blocks), _is_lone(spec)
    if not is_lone:
        labels = spec.block_labels([span.stop - span.start for span in spans])
        blocks = [replace(block, name=f"{name}_{label}") for label, block in zip(labels, blocks, strict=True)]
    blocks[-1] = replace(blocks[-1], name=name) if is_lone else blocks[-1]
    pipeline = Pipeline(
        name=name, stages=tuple(blocks), wiring=tuple(wiring), is_lone=is_lone, encoding=spec.input.encoding
    )
    if spec.input.start == "steady":
        check_can_start_steady(pipeline := replace(pipeline, is_steady=True))
    return Linked(pipeline, drafts, spans, passages, [stream.wire.format.level for stream in streams])


def _module_name(spec: Spec, blocks: Sequence[Block]) -> str:
    """The module's name, which must differ from its ports' names. The default name for gain.toml would clash."""
    name = spec.block_name
    if not any(name in register.ports for block in blocks for register in block.registers):
        return name
    if "name" in spec.given:
        refuse("name", name, f'is a port of the generated module; use another, such as "{name}_block"')
    return f"{name}_block"


def _input_wire(spec: Spec, drafts: Sequence[Draft]) -> Wire:
    """The pipeline's input.

    PDM is exactly +1 or -1, except that a block whose errors follow its input's LSB gets the nearest 16-bit words.
    """
    bits, is_complex = spec.fixed.input_bits, spec.input.type == "complex"
    readers = [draft for stage, draft in zip(spec.stages, drafts, strict=True) if 0 in stage.sources]
    if spec.input.is_pdm and all(kind_of(draft.blocks[0]).linear for draft in readers):
        return Wire(
            Format(bits=bits, fraction_bits=0, channels=spec.input.channels), (-1, 1), rate=spec.sample_rate
        )
    bits = 16 if spec.input.is_pdm else bits
    taken = Format(bits=bits, fraction_bits=bits - 1, is_complex=is_complex, channels=spec.input.channels)
    return replace(Wire.whole(taken), rate=spec.sample_rate)


def _refused_link(spec: Spec, stage: Stage) -> str:
    givers = [_title(spec.stages[number - 1]) if number else "the input" for number in stage.sources]
    if givers[1:]:
        return f"{stage.where} cannot join {', '.join(givers[:-1])} and {givers[-1]}"
    return f"{givers[0]} cannot feed {_title(stage)}"


def _title(stage: Stage) -> str:
    if stage.where == stage.kind.name:
        return f"[{stage.where}]"
    return f"{stage.where} ({stage.kind.name})"


def _check_can_go_on(given: Format) -> None:
    if given.is_pair:
        raise Mismatch(
            "it has complement = true, which only the last stage can have; write its lowpass and its highpass as two "
            "stages with one source, and list both in the next stage's source"
        )


def _refuse_lone_keys(spec: Spec) -> None:
    if spec.verilog.reloadable:
        raise InputError(
            "verilog.reloadable = true takes one filter, not a chain; set reloadable = true in each "
            "[[stage]] that is to be reloaded"
        )
    if spec.fixed.fraction_bits is not None:
        raise InputError(
            "fixed.fraction_bits takes one filter; remove the key, or set it in a reloadable [[stage]]"
        )
    if spec.fixed.free_gain:
        raise InputError(
            "fixed.free_gain: in a chain each stage's scale is chosen for its headroom; remove the key"
        )
