"""How far a filter's sections look ahead, which follows from the clocks that its hardware has."""

import math
from dataclasses import replace

from fir2hw.kinds.iir.block import MOST_STATE_BITS, MOST_STRIDE
from fir2hw.kinds.iir.choices import IirChoices
from fir2hw.kinds.iir.design import can_change
from fir2hw.kinds.iir.hardware.depth import deepest, depth_for, may_need_stages
from fir2hw.kinds.iir.quantizer import fit_iir
from fir2hw.kinds.iir.table import Iir
from fir2hw.kinds.interface import Task
from fir2hw.quantize.widths import Width, Wire

_INNER_BITS = 4  # about what a word between two stages has beyond the output's
_CHANGING_BITS = 11  # about what the state of a filter that changes has beyond its output's


def stride_of(task: Task[Iir], biquads: IirChoices) -> int:
    """It is 1 unless the spec or its hardware asks for more. `biquads` are the choices for a stride of 1."""
    table, depth = task.table, deepest(task.verilog.target_family)
    if table.built_stride:
        return table.built_stride
    is_asked = table.structure == "look-ahead"
    if "structure" in table.given and not is_asked:
        return 1
    if not is_asked:
        depth = (
            max(_depth_needed(task, biquads), 1)
            if task.clocks < depth and may_need_stages(task.verilog)
            else 1
        )
    if task.clocks >= 1:
        return max(math.ceil(depth / math.floor(task.clocks)), 2 if is_asked else 1)
    in_a_clock = math.ceil(1 / task.clocks)
    return in_a_clock * min(depth, MOST_STRIDE // in_a_clock) or 1


def _depth_needed(task: Task[Iir], biquads: IirChoices) -> int:
    """The words between stages have no widths yet, so the state's is an estimate."""
    block, fixed = biquads.chosen().block, task.fixed
    bits = fixed.output_bits if isinstance(fixed.output_bits, int) else fixed.input_bits
    bits = min(bits + (0 if task.is_last else _INNER_BITS), MOST_STATE_BITS)
    if can_change(task):
        block = replace(block, state_bits=min(bits + _CHANGING_BITS, MOST_STATE_BITS))
    else:
        block = fit_iir(block, Wire.whole(block.input), Width(bits), task.verilog.target_family)[0]
    return depth_for(task.verilog, block, saturates=can_change(task))
