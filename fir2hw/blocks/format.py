"""The format of a stream: what one block gives and the next one takes."""

from dataclasses import dataclass

from fir2hw.arithmetic.fixed import signed_range

OUTPUT_ENCODINGS = ("signed", "unsigned", "left-justified")
ENCODINGS = (*OUTPUT_ENCODINGS, "pdm", "pdm-lsb-first")
LEVELS = ("power", "magnitude", "db")


@dataclass(frozen=True, kw_only=True)
class Format:
    """An integer n stands for n / 2**fraction_bits of the full scale of the pipeline's input.

    In an array the channels are interleaved, sample by sample. A complex sample is re, then im, and each of those is
    low, then high, if the stream is a complementary pair.

    `bits` is the width of a signed sample. With another `encoding`, the integers are words that hold such samples, and
    `frame` counts words.
    """

    bits: int
    fraction_bits: int
    is_complex: bool = False
    is_pair: bool = False
    channels: int = 1
    frame: int = 0  # samples in a frame, or 0 for a stream that has no frames
    is_spectrum: bool = False  # the samples are bins of frequency
    is_bit_reversed: bool = False  # the order within a frame
    level: str = ""  # one of LEVELS, if the samples are levels
    has_exponent: bool = False  # each frame comes with a block exponent
    largest_exponent: int = 0
    encoding: str = "signed"

    @property
    def is_pdm(self) -> bool:
        return self.encoding.startswith("pdm")

    @property
    def is_signed(self) -> bool:
        return self.encoding in ("signed", "left-justified")

    @property
    def is_recoded(self) -> bool:
        """True if a word differs from the sample that it holds."""
        return not self.is_signed or self.word_bits != self.bits

    @property
    def samples_per_word(self) -> int:
        return 8 if self.is_pdm else 1

    @property
    def word_bits(self) -> int:
        """The width of an integer that the model and the C take."""
        if self.encoding == "left-justified":
            return 16 if self.bits <= 16 else 32
        return 8 if self.is_pdm else self.bits

    @property
    def word_range(self) -> tuple[int, int]:
        return signed_range(self.word_bits) if self.is_signed else (0, (1 << self.word_bits) - 1)

    @property
    def port_bits(self) -> int:
        """The width of one sample on a port of the hardware."""
        return self.word_bits // self.samples_per_word

    @property
    def word_type(self) -> str:
        """The integer type that holds a word, by numpy's name. C's name adds `_t`."""
        size = 8 if self.is_pdm else 16 if self.bits <= 16 else 32 if self.bits <= 32 else 64
        return f"{'' if self.is_signed else 'u'}int{size}"

    @property
    def parts(self) -> int:
        """The integers in one sample of one channel."""
        return (1 + self.is_complex) * (1 + self.is_pair)

    @property
    def columns(self) -> int:
        """The number of integers in one sample of all the channels together."""
        return self.channels * self.parts

    @property
    def frame_size(self) -> int:
        """The integers in a frame."""
        return self.frame * self.columns

    @property
    def headroom(self) -> int:
        """The number of bits above full scale, not counting the sign."""
        return self.bits - 1 - self.fraction_bits

    def feeds(self, wanted: "Format") -> bool:
        """True if a block that expects the format `wanted` interprets these integers correctly."""
        same = ("bits", "fraction_bits", "is_complex", "is_pair", "channels", "has_exponent")
        return all(getattr(self, field) == getattr(wanted, field) for field in same)
