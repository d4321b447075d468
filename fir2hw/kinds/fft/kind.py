"""The FFT's row in the table of kinds."""

from collections.abc import Sequence

from fir2hw.blocks.base import Block
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.unit import lower_transform
from fir2hw.kinds.fft.circuit import to_circuit
from fir2hw.kinds.fft.design import design
from fir2hw.kinds.fft.draft import FftDraft
from fir2hw.kinds.fft.passage import passage
from fir2hw.kinds.fft.passes import transform_within_bits, with_rounded_products, within_bits
from fir2hw.kinds.fft.spectrum import SpectrumBlock, from_fields
from fir2hw.kinds.fft.stimulus import stimuli
from fir2hw.kinds.fft.table import Fft, checked_fft
from fir2hw.kinds.fft.tunable import TUNABLE
from fir2hw.kinds.fft.tunable.block import from_fields as tunable_from_fields
from fir2hw.kinds.fft.windowed import WindowedFft
from fir2hw.kinds.interface import BlockKind, Kind, Leftover

_NO_TAPS = "an FFT has no taps, and fixed.twiddle_bits sets its twiddles' width"


def _on_words(block: Block, encoding: str) -> Sequence[Block] | None:
    """The first pass converts any word but PDM. The zeros that pad a short frame are not words of that encoding."""
    is_padded = isinstance(block, SpectrumBlock) and block.window_length
    return None if encoding.startswith("pdm") or is_padded else [block]


SPECTRUM = BlockKind(
    block=SpectrumBlock,
    passage=passage,
    within_bits=within_bits,
    can_round_products=lambda block: bool(with_rounded_products(block)),
    stimuli=stimuli,
    on_words=_on_words,
)

WINDOWED = BlockKind(block=WindowedFft, to_c=lower_transform, to_circuit=to_circuit)

FFT = BlockKind(
    block=FftBlock,
    to_c=lambda block, context: lower_transform(WindowedFft.of(block), context),
    to_circuit=lambda block, site: to_circuit(WindowedFft.of(block), site),
    passage=lambda block: passage(SpectrumBlock.of(block)),
    within_bits=transform_within_bits,
    can_round_products=lambda block: bool(with_rounded_products(SpectrumBlock.of(block))),
    stimuli=lambda block: stimuli(SpectrumBlock.of(block)),
    on_words=_on_words,
)

KIND = Kind(
    name="fft",
    doc="A radix-2 FFT.",
    table=Fft,
    check=checked_fft,
    design=design,
    draft=FftDraft,
    blocks=[SPECTRUM, WINDOWED, FFT, TUNABLE],
    loaders={
        "fft": lambda fields: [(tunable_from_fields if fields.values.get("tunable") else from_fields)(fields)]
    },
    file_keys={"window": "values"},
    # The header of a last transform states a scale that undoes the gain.
    leftover=lambda task: Leftover.FORBIDS if task.table.form and task.readers else Leftover.TOLERATES,
    fixed_keys=frozenset({"twiddle_bits", "overflow"}),
    unused_keys={
        **dict.fromkeys(("coefficient_bits", "fraction_bits", "quantizer", "free_gain"), _NO_TAPS),
        "rounding": "an FFT always rounds to nearest, with ties placed so that bin 0 has no bias",
    },
    width_key="twiddle_bits",
    lone_input=lambda table: "complex",
    starter=lambda at: {"size": 256, "window": "hann"},
)
