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
from fir2hw.spec.targets import VerilogOptions

# The clock in MHz that each depth but the deepest is good for. Only the ECP5's are measured; the rest are guesses.
_REACH = {
    "ecp5": (50, 60, 90, 110),
    "ice40": (12, 14, 20),
    "xc7": (80, 125, 180),
    "ultrascale": (110, 170, 250),
}


def deepest(family: Family | None) -> int:
    return len(_REACH[family.name]) if family else 3


def depth_for(options: VerilogOptions) -> int | None:
    """The least depth that reaches the clock, or None if the spec lacks a clock or a family."""
    if not options.family or not options.clock:
        return None
    return sum(options.clock > 1e6 * reach for reach in _REACH[options.family])
