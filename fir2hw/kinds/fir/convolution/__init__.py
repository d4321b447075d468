"""A long [filter] by FFT convolution."""

from typing import Any

from fir2hw.emit.coefficients import Words
from fir2hw.kinds.fir.convolution.block import ConvolutionBlock, from_fields
from fir2hw.kinds.fir.convolution.c import lower_products
from fir2hw.kinds.fir.convolution.circuit import to_circuit
from fir2hw.kinds.fir.convolution.draft import ConvolutionDraft, as_direct
from fir2hw.kinds.fir.convolution.errors import passage
from fir2hw.kinds.fir.convolution.products import Products
from fir2hw.kinds.fir.convolution.reloading import RELOADING
from fir2hw.kinds.fir.convolution.stimulus import stimuli
from fir2hw.kinds.interface import BlockKind

__all__ = ["BLOCKS", "ConvolutionDraft", "as_direct", "from_fields"]


def _exported(block: ConvolutionBlock) -> Words | dict[str, Words]:
    re, im = (
        Words(
            name=block.name,
            values=taps,
            bits=block.coefficient_bits,
            fraction_bits=block.fraction_bits,
            sample_bits=block.input_bits,
        )
        for taps in (block.re, block.im)
    )
    return {"re": re, "im": im} if block.im else re


BLOCKS: list[BlockKind[Any]] = [
    BlockKind(
        block=ConvolutionBlock, passage=passage, stimuli=stimuli, exported=_exported, reloading=RELOADING
    ),
    BlockKind(block=Products, to_c=lower_products, to_circuit=to_circuit),
]
