"""The mixer as a step of the signal path, for the analysis of noise and the search for stimuli."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from fir2hw.analysis.cascade import AnyTurn, ComplexLink, Envelope
from fir2hw.analysis.passage import Linear
from fir2hw.analysis.probes import Nudge, requantized
from fir2hw.arithmetic.fixed import Samples
from fir2hw.kinds.mixer.block import MixerBlock
from fir2hw.kinds.mixer.oscillator import PHASE_BITS
from fir2hw.kinds.mixer.spurs import error_power, worst_error_power

_CREST = 5  # a bound on the oscillator's largest error over its rms


class MixerProbe:
    """Follows one part of the output. A complex input has the row as both of its parts."""

    memory = 1
    work = 30.0

    def __init__(self, block: MixerBlock, part: int) -> None:
        self._block, self._part = block, part
        self.roundings: Sequence[tuple[int, str]] = [(block.shift, block.rounding)]

    def run(self, rows: Samples, nudge: Nudge | None = None) -> tuple[Samples, list[Samples]]:
        block = self._block
        parts = np.broadcast_to(rows.astype(np.int64)[..., None], (*rows.shape, 2))
        phases = block.first_phase + block.word * np.arange(rows.shape[1], dtype=np.int64)
        sums = block.sums(parts, phases)[..., self._part]
        return requantized(block.requantizer, sums, nudge), [sums]


def as_linear(block: MixerBlock) -> Linear:
    gain = 2.0 ** (block.oscillator.fraction_bits - block.shift)
    parts = {"takes_real": not block.is_complex, "gives_real": block.gives_real}
    tap = cmath.rect(gain, math.tau * block.first_phase / 2**PHASE_BITS) if block.first_phase else gain
    link = ComplexLink(
        np.array([tap]), turn=block.word / 2**PHASE_BITS, is_tunable=bool(block.control), **parts
    )
    error = worst = gain * math.sqrt(error_power(block.oscillator))
    if error:
        word = None if block.control else block.word
        worst = gain * math.sqrt(worst_error_power(block.oscillator, word, block.first_phase))
    bound = _CREST * error * math.sqrt(block.input.parts)
    return Linear(
        block=block,
        link=link,
        probe=MixerProbe(block, 0),
        imaginary_probe=None if block.gives_real else MixerProbe(block, 1),
        loudest=AnyTurn(link.taps, turn=link.turn, is_tunable=True, **parts) if block.control else None,
        requantizer=block.requantizer,
        distortion=Envelope.flat(error, bound) if error else None,
        worst_distortion=Envelope.flat(worst, bound) if error else None,
    )
