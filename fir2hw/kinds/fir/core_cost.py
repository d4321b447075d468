"""What quantized filters cost on the core that [c] names, for the searches that choose among them."""

from dataclasses import dataclass, replace

from fir2hw.kinds.fir.block_of import block_of
from fir2hw.kinds.fir.c.cost import cic_instructions, fir_instructions
from fir2hw.kinds.fir.c.layout import PIECE
from fir2hw.kinds.fir.cic.block import CicBlock
from fir2hw.quantize.quantizer import Quantized
from fir2hw.spec.fixed import Fixed
from fir2hw.spec.targets import COptions


@dataclass(frozen=True)
class CoreCost:
    fixed: Fixed
    options: COptions

    def __call__(self, quantized: Quantized, inputs: float = PIECE, input_bits: int | None = None) -> float:
        """Instructions for a call with this many inputs, of the pipeline's own width unless another is given."""
        assert self.options.core
        fixed = self.fixed if input_bits is None else replace(self.fixed, input_bits=input_bits)
        block = block_of(quantized, fixed, "estimate")
        if isinstance(block, CicBlock):
            return cic_instructions(block, self.options.core, inputs)
        return fir_instructions(
            block.with_output(fixed.output_bits), self.options.core, self.options.optimize, inputs
        )


def core_cost(fixed: Fixed, options: COptions) -> CoreCost | None:
    return CoreCost(fixed, options) if options.cpu else None
