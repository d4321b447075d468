"""What is asked of every word between two blocks, so that its rounding does not show at the output."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from fir2hw.analysis.cascade import Link, noise_gain
from fir2hw.kinds.interface import Draft
from fir2hw.kinds.table import passage_of
from fir2hw.pipeline.spec import Spec
from fir2hw.quantize.widths import MOST_BITS, Width, quiet_fraction_bits


def input_noise(spec: Spec) -> float:
    """The power of the input's own rounding. PDM has none, and is taken to be as fine as the output."""
    bits = spec.fixed.input_bits
    if spec.input.is_pdm:
        bits = max(16, spec.fixed.output_bits) if isinstance(spec.fixed.output_bits, int) else 24
    return 4.0 ** (1 - bits) / 12


def asked_widths(spec: Spec, drafts: Sequence[Draft]) -> list[Width]:
    """What is asked of each block's output.

    A run of words ends at the pipeline's output, or at the input of a transform, which says how fine that must be.
    The inner words of a run share an allowance of noise, which is measured against the word that ends it.
    """
    starts = list(accumulate((len(draft.blocks) for draft in drafts), initial=0))
    passages = [passage_of(block) for draft in drafts for block in draft.blocks]
    links: list[Link] = [passage.at_worst().gain for passage in passages]
    by_hand = {stop - 1: stage.output_bits for stage, stop in zip(spec.stages, starts[1:], strict=True)}
    takers = dict(zip(starts, drafts, strict=False))
    edges = sorted({0, len(links), *(start for start, draft in takers.items() if draft.is_transform)})

    def inner(place: int, fraction_bits: int) -> Width:
        most_bits = takers[place + 1].most_input_bits if place + 1 in takers else MOST_BITS
        return Width(by_hand.get(place), False, fraction_bits, most_bits)

    widths = {len(links) - 1: Width(spec.stages[-1].output_bits or spec.fixed.output_bits)}
    for first, stop in reversed(list(pairwise(edges))):
        if stop < len(links):
            floor = input_noise(spec) * noise_gain([passage.gain for passage in passages[:stop]])
            widths[stop - 1] = inner(stop - 1, takers[stop].input_fraction_bits(widths[stop], floor))
        end = widths[stop - 1]
        for place in range(first, stop - 1):
            quiet = quiet_fraction_bits(end.point, links[place + 1 : stop], stop - first - 1)
            widths[place] = inner(place, MOST_BITS if isinstance(end.bits, str) else quiet)
    return [widths[place] for place in range(len(links))]
