"""The part of a CIC with no feedback, which comes first where a beat holds several samples.

A moving sum of a * b samples is one of a samples, and then one of b samples that lie a apart. So the beat narrows as
soon as each prime factor that it shares with the decimation is done.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fir2hw.arithmetic.divisors import prime_factors
from fir2hw.arithmetic.expressions import Signal
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees
from fir2hw.hardware.parts.channels import delayed
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.kinds.fir.cic.block import CicBlock


class _Sum(NamedTuple):
    terms: int
    spacing: int  # between those terms
    stride: int  # one result in this many is kept


def _sums(order: int, factor: int, width: int, delay: int) -> Iterator[_Sum]:
    """They span a beat of `width` samples. If every beat has outputs, they are the whole filter instead."""
    shared, spacing = math.gcd(factor, width), 1
    for prime in prime_factors(shared):
        yield from [_Sum(prime, 1, 1)] * (order - 1) + [_Sum(prime, 1, prime)]
    for prime in prime_factors(delay if shared == factor else width // shared):
        yield from [_Sum(prime, spacing, 1)] * order
        spacing *= prime


def decimator_additions(order: int, factor: int, width: int) -> float:
    """A whole decimator's additions for each input sample, with `width` samples in a beat."""
    lanes, adders = width, 0
    for one in _sums(order, factor, width, 1):
        lanes //= one.stride
        adders += lanes * (one.terms - 1)
    return adders / width + (order * (lanes / width + 1 / factor) if width % factor else 0)


def moving_sums(block: CicBlock, sequencer: Sequencer) -> Sequence[Signal]:
    """The sums at each place of a beat where an output can fall, the earliest first."""
    circuit, lanes = sequencer.circuit, list(sequencer.samples().values())
    for index, one in enumerate(_sums(block.order, block.decimate, len(lanes), block.differential_delay), 1):
        apart = f" that lie {one.spacing} apart" if one.spacing > 1 else ""
        kept = f", of which one result in {one.stride} is kept" if one.stride > 1 else ""
        circuit.section(
            f"Moving sum {index} adds {one.terms} samples{apart}{kept}. It needs these earlier ones."
        )
        line, reach = list(lanes), (one.terms - 1) * one.spacing
        valid = circuit.at(sequencer.valid, lanes[0].time)
        for back in range(1, reach + 1):
            line.insert(0, delayed(sequencer, f"moving{index}_before{back}", line[len(lanes) - 1], 1, valid))
        places = range(0, len(lanes), one.stride)
        groups = [list(map(Addend, line[place : place + reach + 1 : one.spacing])) for place in places]
        stems = [f"moving{index}_lane{place}_sum" for place in places]
        lanes = [total.signal for total in adder_trees(circuit, groups, stems, block.accumulator_bits)]
    return lanes
