"""Narrows inner words to what a named core or family multiplies fastest, within a limit on the noise that adds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fir2hw.analysis.cascade import Link, noise_gain, peak_power
from fir2hw.analysis.flow import Error, flow_after
from fir2hw.analysis.frames import FrameLink
from fir2hw.analysis.passage import Passage
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.cores import HELIUM, cpu_named
from fir2hw.kinds.table import kind_of, passage_of
from fir2hw.pipeline.routes import Cut, Linked
from fir2hw.pipeline.spec import Spec
from fir2hw.quantize.widths import FAST_BITS, Width


def possible_cuts(spec: Spec, linked: Linked, widths: Sequence[Width]) -> list[Cut]:
    """The cuts that would make some block faster or smaller, the quietest first. Only a route's noise is known."""
    blocks = linked.pipeline.stages
    after: dict[int, list[list[Link]]] = {}  # for each block, the links after it on each route
    for route in linked.routes:
        links = [passage.at_worst().gain for passage in route.passages]
        for index, place in enumerate(route.places):
            after.setdefault(place, []).append(links[index + 1 :])

    def loudness(cut: Cut) -> float:
        block = blocks[cut.place]
        power = 4.0 ** (block.output.headroom + 1 - cut.bits) / 12
        if cut.is_of_passes and (narrow := _within_bits(block, cut.bits)):
            power = flow_after([passage_of(narrow)]).noise()
        return power * max(noise_gain(later) + peak_power(later) for later in after[cut.place])

    between = dict.fromkeys(_cuts_between(spec, linked.pipeline))
    cuts = [
        cut for cut in between if widths[cut.place].bits is None and not linked.passages[cut.place].ends_route
    ]
    cuts = sorted(
        (cut for cut in (*cuts, *_cuts_of_passes(spec, blocks)) if cut.place in after), key=loudness
    )
    return cuts + [cut for cut in _cuts_of_products(spec, blocks, cuts) if cut.place in after]


def _within_bits(block: Block, bits: int) -> Block | None:
    narrowing = kind_of(block).within_bits
    return narrowing(block, bits) if narrowing else None


def _cuts_between(spec: Spec, pipeline: Pipeline) -> Iterator[Cut]:
    family = spec.verilog.target_family
    for number, taker in enumerate(pipeline.stages, 1):
        if (place := pipeline.sources_of(number)[0] - 1) < 0:
            continue
        fast = kind_of(taker).fast_input_bits
        # A transform whose own words are wide gains nothing from a narrow input.
        for_core = FAST_BITS if _within_bits(taker, FAST_BITS) else fast
        if spec.c.cpu and for_core and taker.input_bits > for_core:
            yield Cut(place, for_core, f'c.cpu = "{spec.c.cpu}"')
        # A folded filter multiplies the sum of two samples, which has a bit more.
        if family and fast and taker.input_bits > family.wide_bits - 1:
            yield Cut(place, family.wide_bits - 1, f'verilog.family = "{family.name}"')


def _cuts_of_passes(spec: Spec, blocks: Sequence[Block]) -> Iterator[Cut]:
    if spec.fixed.snr_db is not None:
        return
    family = spec.verilog.target_family
    limits = [(FAST_BITS, f'c.cpu = "{spec.c.cpu}"')] if spec.c.cpu else []
    limits += [(family.wide_bits, f'verilog.family = "{family.name}"')] if family else []
    for place, block in enumerate(blocks):
        for bits, cause in limits:
            if _within_bits(block, bits) not in (None, block):
                yield Cut(place, bits, cause, is_of_passes=True)


def _cuts_of_products(spec: Spec, blocks: Sequence[Block], others: Sequence[Cut]) -> Iterator[Cut]:
    """Helium multiplies complex points fastest if it may round each product. These cuts follow the others."""
    cpu = spec.c.cpu
    if (
        not cpu
        or HELIUM not in cpu_named(cpu).paths
        or spec.c.optimize == "size"
        or spec.fixed.snr_db is not None
    ):
        return
    for place, block in enumerate(blocks):
        limits = [cut.bits for cut in others if cut.is_of_passes and cut.place == place]
        narrow = _within_bits(block, min(limits)) if limits else None
        if kind_of(block).can_round_products(narrow or block):
            yield Cut(place, 0, f'c.cpu = "{cpu}"', is_of_passes=True, rounds_products=True)


def tightest(cuts: Sequence[Cut]) -> list[Cut]:
    """The narrowest cut of each word, in the pipeline's order."""
    widest_first = sorted(cuts, key=lambda cut: -cut.bits)
    by_word = {(cut.place, not cut.is_of_passes, cut.rounds_products): cut for cut in widest_first}
    return [by_word[word] for word in sorted(by_word)]


def with_cuts(widths: Sequence[Width], cuts: Sequence[Cut]) -> list[Width]:
    narrow = list(widths)
    for cut in tightest(cuts):
        width = narrow[cut.place]
        if cut.rounds_products:
            narrow[cut.place] = replace(width, rounds_products=True)
        elif cut.is_of_passes:
            narrow[cut.place] = replace(width, work_bits=cut.bits)
        else:
            narrow[cut.place] = replace(width, most_bits=min(width.most_bits, cut.bits))
    return narrow


def _steady_power(error: Error) -> float:
    """A transform gathers the error of a steady signal into one bin."""
    first = next((link for link in error.route if isinstance(link, FrameLink)), None)
    is_gathered = first and first.peak_power and not error.source.block.output.is_spectrum
    return error.tone * (first.sine_gain**2 / first.peak_power if first and is_gathered else 1)


def added_db(plain: Linked, narrowed: Linked) -> tuple[float, float]:
    """How much louder the roundings are in `narrowed`: on a busy signal, and on a steady one.

    Each is the worse of the built setting and the loudest, on the worst route.
    """

    def powers(passages: Sequence[Passage]) -> list[tuple[float, float]]:
        has_controls = any(passage.loudest for passage in passages)
        settings = [passages, [passage.at_worst() for passage in passages]][: 1 + has_controls]
        flows = [flow_after(each) for each in settings]
        return [(flow.noise(), sum(map(_steady_power, flow.roundings))) for flow in flows]

    def rise(before: float, after: float) -> float:
        return 0.0 if after <= before else 10 * math.log10(after / before) if before else math.inf

    pairs = [
        pair
        for one, other in zip(plain.routes, narrowed.routes, strict=True)
        for pair in zip(powers(one.passages), powers(other.passages), strict=True)
    ]
    busy, steady = (max(rise(before[kind], after[kind]) for before, after in pairs) for kind in (0, 1))
    return busy, steady
