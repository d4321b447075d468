"""Signed samples as a converter's words: those that a DAC takes, or that an ADC would have given."""

from fir2hw.arithmetic.fixed import Samples
from fir2hw.arithmetic.rounding import Operand
from fir2hw.blocks.base import OuterStream, Stream
from fir2hw.blocks.format import Format

MOST_ENCODED_BITS = 32


def encoded(sample: Operand, words: Format) -> Operand:
    """The word for a signed sample, in any encoding but PDM."""
    if words.encoding == "unsigned":
        return sample + (1 << words.bits - 1)
    return sample << words.word_bits - words.bits


class EncodedStream(OuterStream):
    """Gives the outputs of another stream as words."""

    def __init__(self, inner: Stream, words: Format) -> None:
        super().__init__(inner, tuple(inner.registers.values()))
        self._format = words

    def push(self, samples: Samples) -> Samples:
        outputs = self._inner.push(samples)
        self.clipped, self.exponents = self._inner.clipped, self._inner.exponents
        return encoded(outputs, self._format)
