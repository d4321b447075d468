"""What is asked of every word between two blocks, so that its rounding does not show at the output."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from fir2hw.analysis.cascade import Link
from fir2hw.analysis.flow import least_floor
from fir2hw.analysis.passage import Passage
from fir2hw.kinds.interface import Draft
from fir2hw.pipeline.spec import Spec
from fir2hw.quantize.widths import (
    INNER_NOISE_SHARE,
    MOST_BITS,
    MOST_POWER_BITS,
    Width,
    below_the_floor,
    quiet_fraction_bits,
)

_USUAL_BITS = 16


def input_noise(spec: Spec) -> float:
    """The power of the input's own rounding. PDM has none, and is taken to be as fine as the output."""
    bits = spec.fixed.input_bits
    if spec.input.is_pdm:
        bits = max(16, spec.fixed.output_bits) if isinstance(spec.fixed.output_bits, int) else 24
    return 4.0 ** (1 - bits) / 12


def asked_widths(spec: Spec, drafts: Sequence[Draft], passages: Sequence[Passage]) -> list[Width]:
    """What is asked of each block's output: the most that any route through it asks."""
    starts = list(accumulate((len(draft.blocks) for draft in drafts), initial=0))
    widths = {len(passages) - 1: _output_width(spec)}
    # An output that holds powers or decibels has their range, so no branch may clip at full scale before it.
    has_own_scale = any(passage.ends_route for passage in passages)
    for route in spec.routes:
        route = route[:-1] if not has_own_scale and _gives_an_output(spec, route, drafts) else route
        places = [place for number in route for place in range(starts[number - 1], starts[number])]
        own = [drafts[number - 1] for number in route], [passages[place] for place in places]
        asked = _along(spec, route, *own, has_own_scale=has_own_scale)
        for place, width in zip(places, asked, strict=True):
            other = widths.get(place, width)
            widths[place] = replace(
                width,
                fraction_bits=max(width.fraction_bits, other.fraction_bits),
                most_bits=min(width.most_bits, other.most_bits),
                most_power_bits=min(width.most_power_bits, other.most_power_bits),
            )
    return [widths[place] for place in range(len(passages))]


def _output_width(spec: Spec) -> Width:
    bits = spec.stages[-1].output_bits or spec.fixed.output_bits
    return Width(
        bits,
        is_stated=bits != _USUAL_BITS
        or "output_bits" in spec.fixed.given
        or bool(spec.stages[-1].output_bits),
    )


def _gives_an_output(spec: Spec, route: Sequence[int], drafts: Sequence[Draft]) -> bool:
    """True if the route ends in a join, and the stage before that can give the output's word itself."""
    if len(route) < 2 or not spec.stages[-1].sources[1:] or spec.stages[route[-2] - 1].output_bits:
        return False
    is_shared = any(route[-2] in stage.sources for stage in spec.stages[:-1])
    return not is_shared and not drafts[route[-2] - 1].has_own_point


def _along(
    spec: Spec,
    route: Sequence[int],
    drafts: Sequence[Draft],
    passages: Sequence[Passage],
    *,
    has_own_scale: bool,
) -> list[Width]:
    """A run of words ends at the pipeline's output, or at the input of a transform, which says how fine that must be.

    The inner words of a run share an allowance of noise, which is measured against the word that ends it.
    """
    starts = list(accumulate((len(draft.blocks) for draft in drafts), initial=0))
    links: list[Link] = [passage.at_worst().gain for passage in passages]
    by_hand = {
        stop - 1: spec.stages[number - 1].output_bits for number, stop in zip(route, starts[1:], strict=True)
    }
    takers = dict(zip(starts, drafts, strict=False))
    joins = {
        start for number, start in zip(route, starts, strict=False) if spec.stages[number - 1].sources[1:]
    }
    edges = sorted({0, len(links), *(start for start, draft in takers.items() if draft.is_transform)})

    def inner(place: int, fraction_bits: int) -> Width:
        taker = takers.get(place + 1 + (place + 1 in joins))
        most = taker.most_input_bits if taker else MOST_BITS
        # A join is as wide as its sources are, if it is the last stage.
        for_power = (
            (taker.most_power_bits or most) if taker else MOST_POWER_BITS if place + 1 in joins else most
        )
        return Width(by_hand.get(place), False, fraction_bits, most, for_power)

    widths = {len(links) - 1: _output_width(spec)}

    def end_point(place: int, stop: int) -> int:
        """The fraction bits of the run's end, as this word must meet them. Only a gain before it can make it faint."""
        seen = [*passages[: place + 1], *(replace(one, faintest=1.0) for one in passages[place + 1 : stop])]
        if stop < len(links):
            return takers[stop].input_fraction_bits(widths[stop], least_floor(input_noise(spec), seen))
        if has_own_scale and stop - 1 in joins and not widths[stop - 1].is_stated:
            return below_the_floor(least_floor(input_noise(spec), seen), INNER_NOISE_SHARE)
        return widths[stop - 1].point

    for first, stop in reversed(list(pairwise(edges))):
        if stop < len(links):
            widths[stop - 1] = inner(stop - 1, end_point(stop - 1, stop))
        end = widths[stop - 1]
        for place in range(first, stop - 1):
            point = end_point(place, stop) if end.is_final or end.bits is None else end.point
            quiet = quiet_fraction_bits(point, links[place + 1 : stop], stop - first - 1)
            widths[place] = inner(place, MOST_BITS if isinstance(end.bits, str) else quiet)
    return [widths[place] for place in range(len(links))]
