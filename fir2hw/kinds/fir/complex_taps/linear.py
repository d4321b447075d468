"""A FIR with complex taps as a step of the signal path, and its stimuli."""

import math

import numpy as np

from fir2hw.analysis.cascade import ComplexLink, Envelope, Link
from fir2hw.analysis.passage import Linear
from fir2hw.analysis.probes import SumProbe
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.kinds.fir import stimulus
from fir2hw.kinds.fir.complex_taps.block import ComplexFirBlock


def as_linear(block: ComplexFirBlock) -> Linear:
    """The linear model.

    A probe uses its row as both parts of a complex input, so each output part is a real filter of that row.
    """
    pairs, both = list(zip(block.re, block.im, strict=True)), int(block.is_complex)
    taps = np.array(block.coefficients) * 2.0**-block.shift
    return Linear(
        block=block,
        link=ComplexLink(taps, *block.rate_change, takes_real=not block.is_complex),
        loudest=_loudest(block),
        probe=SumProbe(block, [re - both * im for re, im in pairs]),
        imaginary_probe=SumProbe(block, [im + both * re for re, im in pairs]),
        requantizer=block.requantizer,
    )


def _loudest(block: ComplexFirBlock) -> Link | None:
    """No sine gains more than the worst input does."""
    gain = math.ldexp(block.sum_range[1], 1 - block.input_bits - block.shift)
    return Envelope.flat(gain, gain, *block.rate_change) if block.registers else None


def stimuli(block: ComplexFirBlock) -> dict[str, Samples]:
    """The stimuli of each branch. With complex samples, the branches' extremes are also combined with every sign."""
    cases: dict[str, Samples] = {}
    extremes = []
    for branch in block.branches.values():
        own = stimulus.stimuli(branch)
        extremes.append(own.pop("extremes"))
        cases |= {name: signal for name, signal in own.items() if name != "ties"}
    if block.is_complex and len(extremes) == 2 and len(extremes[0]) == len(extremes[1]):
        low, high = signed_range(block.input_bits)
        re, im = (signal[::2] for signal in extremes)
        opposite = np.where(im == high, low, np.where(im == low, high, 0))
        extremes += [np.stack(pair, axis=1).reshape(-1) for pair in ((re, opposite), (im, re))]
    return cases | {"extremes": np.concatenate(extremes)}
