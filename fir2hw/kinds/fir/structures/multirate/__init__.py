"""The multirate structure: decimators, one sharp filter at the low rate, and interpolators back."""

from fir2hw.kinds.fir.structures.multirate.block import MultirateBlock, exported_filters, from_fields
from fir2hw.kinds.fir.structures.multirate.linear import as_linear
from fir2hw.kinds.interface import BlockKind
from fir2hw.quantize.widths import FAST_BITS

__all__ = ["MULTIRATE", "as_linear", "from_fields"]

MULTIRATE = BlockKind(
    block=MultirateBlock,
    can_shift_add=lambda block: True,
    fast_input_bits=FAST_BITS,
    linear=as_linear,
    exported=exported_filters,
)
