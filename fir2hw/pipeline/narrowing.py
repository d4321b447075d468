"""Narrows inner words to what a named core or family multiplies fastest, within a limit on the noise that adds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fir2hw.analysis.cascade import noise_gain, peak_power
from fir2hw.analysis.flow import flow_after
from fir2hw.analysis.passage import Passage
from fir2hw.kinds.table import kind_of
from fir2hw.pipeline.spec import Spec

MOST_ADDED_DB = 10.0


@dataclass(frozen=True)
class Cut:
    """The word after the block at `place` has at most `bits`, for the sake of `cause`."""

    place: int
    bits: int
    cause: str


def possible_cuts(spec: Spec, passages: Sequence[Passage]) -> list[Cut]:
    """The cuts that would make some block faster or smaller, the quietest first."""
    links = [passage.at_worst().gain for passage in passages]

    def loudness(cut: Cut) -> float:
        step, later = 2.0 ** (passages[cut.place].block.output.headroom - cut.bits), links[cut.place + 1 :]
        return step**2 * (noise_gain(later) + peak_power(later))

    return sorted(_cuts(spec, passages), key=loudness)


def _cuts(spec: Spec, passages: Sequence[Passage]) -> Iterator[Cut]:
    family = spec.verilog.target_family
    for place, taker in enumerate(passage.block for passage in passages[1:]):
        if (fast := kind_of(taker).fast_input_bits) is None:
            continue
        if spec.c.cpu and taker.input_bits > fast:
            yield Cut(place, fast, f'c.cpu = "{spec.c.cpu}"')
        # A folded filter multiplies the sum of two samples, which has a bit more.
        if family and taker.input_bits > family.wide_bits - 1:
            yield Cut(place, family.wide_bits - 1, f'verilog.family = "{family.name}"')


def added_db(plain: Sequence[Passage], narrowed: Sequence[Passage]) -> tuple[float, float]:
    """How much louder the roundings are in `narrowed`: on a busy signal, and on a steady one.

    Each is the worse of the built setting and the loudest.
    """

    def powers(passages: Sequence[Passage]) -> list[tuple[float, float]]:
        has_controls = any(passage.loudest for passage in passages)
        settings = [passages, [passage.at_worst() for passage in passages]][: 1 + has_controls]
        flows = [flow_after(each) for each in settings]
        return [(flow.noise(), sum(error.tone for error in flow.roundings)) for flow in flows]

    def rise(before: float, after: float) -> float:
        return 0.0 if after <= before else 10 * math.log10(after / before) if before else math.inf

    pairs = list(zip(powers(plain), powers(narrowed), strict=True))
    busy, steady = (max(rise(before[kind], after[kind]) for before, after in pairs) for kind in (0, 1))
    return busy, steady
