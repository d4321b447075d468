"""The block in front of a pipeline that turns a converter's words into signed samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fir2hw.arithmetic.evaluation import Evaluator
from fir2hw.arithmetic.expressions import Expr, Signal, mux
from fir2hw.arithmetic.fixed import Samples, signed_range
from fir2hw.blocks.base import Block, Stream
from fir2hw.blocks.format import Format


@dataclass(frozen=True, kw_only=True)
class Decoder(Block):
    """Decodes input words.

    Its widths are those of the signed samples. A PDM byte gives eight samples, and PDM channels are interleaved byte by
    byte.
    """

    kind = "decoder"
    encoding: str

    @property
    def input(self) -> Format:
        return replace(super().input, encoding=self.encoding)

    @property
    def output(self) -> Format:
        return super().input

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.input.samples_per_word, 1

    @property
    def level(self) -> int:
        return pdm_level(self.input)

    def stream(self) -> Stream:
        return _DecoderStream(self)


def pdm_level(taken: Format) -> int:
    """The magnitude of the sample that a PDM bit becomes: full scale, or the nearest value that fits."""
    return min(1 << taken.fraction_bits, signed_range(taken.bits)[1])


def decoded(word: Expr, taken: Format) -> Expr:
    """The signed sample of a converter's word, or of one bit of PDM."""
    if taken.is_pdm:
        return mux(word if word.bits == 1 else word.ne(0), pdm_level(taken), -pdm_level(taken))
    if taken.encoding == "unsigned":
        return word.cut(taken.bits - 1, 0) - (1 << taken.bits - 1)
    return word.as_signed() >> taken.word_bits - taken.bits


def samples_of(words: Samples, taken: Format) -> Samples:
    """The signed samples of these words, or of these bits of PDM."""
    if not taken.is_recoded:
        return words
    word = Signal("word", taken.port_bits, signed=taken.is_signed)
    return Evaluator(decoded(word, taken))({"word": words})[0]


class _DecoderStream(Stream):
    def __init__(self, block: Decoder) -> None:
        super().__init__()
        self._taken = block.input
        # PDM bytes of a row that lacks its last channels.
        self._waiting: Samples = np.zeros(0, dtype=np.int64)

    def push(self, samples: Samples) -> Samples:
        if self._taken.is_pdm:
            words = np.concatenate([self._waiting, samples.astype(np.int64)])
            whole = len(words) - len(words) % self._taken.columns
            samples, self._waiting = pdm_bits(words[:whole], self._taken), words[whole:]
        return samples_of(samples, self._taken)


def pdm_bits(words: Samples, taken: Format) -> Samples:
    """Unpack whole rows of bytes into 0s and 1s, with the channels interleaved bit by bit."""
    rows = words.astype(np.uint8).reshape(-1, taken.columns)
    return np.unpackbits(rows, axis=0, bitorder=_bit_order(taken)).astype(np.int64).reshape(-1)


def pdm_bytes(bits: Samples, taken: Format) -> Samples:
    """The inverse of `pdm_bits`, for whole rows of bits. Zeros fill the last bytes."""
    rows = bits.astype(np.uint8).reshape(-1, taken.columns)
    return np.packbits(rows, axis=0, bitorder=_bit_order(taken)).astype(np.int64).reshape(-1)


def _bit_order(taken: Format) -> Any:
    return "little" if taken.encoding == "pdm-lsb-first" else "big"
