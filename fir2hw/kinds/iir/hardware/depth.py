"""How deeply a parallel section is pipelined. A bar stands for a register.

| depth | its loop |
| --- | --- |
| 0 | both products, the sum and the saturation, in one clock. The input's products and their sum take one more. |
| 1 | one product, the sum and the saturation, in one clock. From here on, all else is pipelined outside the loop. |
| 2 | product | sum, saturation |
| 3 | saturation | product | sum |
| 4 | the same, where a multiplier has a register in its middle |
"""

from fir2hw.families import Family
from fir2hw.hardware.parts.multiplier import product_size
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.spec.targets import VerilogOptions

# The clock in MHz that each depth but the deepest is good for, with products of one DSP block and no saturation. Only
# the ECP5's come from placed cores; the rest are guesses.
_REACH = {
    "ecp5": (95, 112, 135, 150),
    "ice40": (20, 24, 30),
    "xc7": (115, 180, 260),
    "ultrascale": (160, 245, 350),
}
_SLOWNESS = (1.0, 1.25, 1.55)  # of a loop whose products have one, two or more parts
_TO_SATURATE = 1.15


def deepest(family: Family | None) -> int:
    return len(_REACH[family.name]) if family else 3


def _depth(options: VerilogOptions, slowness: float) -> int:
    return sum(
        (options.clock or 0) * slowness > 1e6 * reach for reach in _REACH.get(options.family or "", ())
    )


def may_need_stages(options: VerilogOptions) -> bool:
    """Whether the clock is too fast for the slowest loop of one clock."""
    return _depth(options, _SLOWNESS[-1] * _TO_SATURATE) > 1


def depth_for(options: VerilogOptions, block: IirBlock, saturates: bool) -> int:
    """The least depth that reaches the clock. It is 0 if the spec lacks a clock or a family."""
    multipliers, rows = product_size(options.target_family, block.state_bits, block.coefficient_bits)
    parts = min(multipliers + (rows > 0), len(_SLOWNESS))
    return _depth(options, _SLOWNESS[parts - 1] * (_TO_SATURATE if saturates else 1))
