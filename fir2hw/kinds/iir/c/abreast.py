"""Biquads with a channel in each lane of 32 bits, which is too narrow for a section's sum.

So each sum is worked out twice: roughly, from the rounded upper parts of its products, and exactly, but wrapping at
32 bits. What the rough sum misses fits 32 bits, so the wrapped sum gives it exactly.
"""

from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Statement
from fir2hw.emit.c.unit import Context
from fir2hw.kinds.iir.block import Biquad, IirBlock
from fir2hw.kinds.iir.c.history import Scaling

_MOST_ROUGH_SHIFT = 29  # five roundings at this bit, and a remainder, still fit 32 bits


def goes_abreast(op: Lanes, block: IirBlock, context: Context, scaling: Scaling) -> bool:
    rule = block.requantizer
    return (
        any(path in context.paths for path in op.table.paths)
        and block.channels % op.table.count == 0
        and len(block.branches) == 1
        and not scaling.saturates
        and block.input_shift >= 0
        and all(_rough_shift(block, section) <= _MOST_ROUGH_SHIFT for section in block.sections)
        and (rule.rounding == "half-up" and 0 < rule.shift < 32 and rule.output_bits <= 32)
        and not rule.can_wrap
        and {context.input_type, context.output_type} <= {"int16_t", "int32_t"}
    )


def _rough_shift(block: IirBlock, section: Biquad) -> int:
    """The rough sum is over 2^this, so that it cannot overflow."""
    return max(sum(map(abs, section.coefficients)).bit_length(), block.fraction_bits)


def history_moves(
    op: Lanes, block: IirBlock, scaling: Scaling, fields: list[str]
) -> tuple[Statement, Statement]:
    """The statements that load the channels' histories into lanes, unscaled, and those that store them again."""
    offsets = op("ramp", "0u", f"{len(block.sections)}u * (uint32_t)sizeof *state")
    loads, stores = [f"const {op.sums} offsets = {offsets};"], []
    for field in fields:
        is_remainder = field == "remainder"
        shift = scaling.point - block.fraction_bits if is_remainder else scaling.state
        loaded, stored = op("gather_bytes", f"&state->{field}", "offsets"), field
        if shift:
            loaded = op("shift_right_unsigned" if is_remainder else "shift_right", loaded, shift)
            stored = op("shift_left", field, shift)
        loads.append(f"{op.sums} {field} = {loaded};")
        stores.append(f"{op('scatter_bytes', f'&state->{field}', 'offsets', stored)};")
    return loads, stores


def section_step(op: Lanes, block: IirBlock, context: Context, index: int) -> Statement:
    """One sample of each lane's channel, from `in` or `work` to `work` or `out`."""
    section, point = block.sections[index], block.fraction_bits
    shift, sample = _rough_shift(block, section), op("load_sums", "work")
    if index == 0:
        sample = op("load_widened" if context.input_type == "int16_t" else "load_sums", "in")
        sample = op("shift_left", sample, block.input_shift) if block.input_shift else sample
    factors = {"y2": -section.a2, "x2": section.b2, "y1": -section.a1, "x1": section.b1, "x": section.b0}
    lines = [
        f"{op.sums} wrapped = {'remainder' if section.keeps_remainder else op('repeat', 2 ** (point - 1))};"
    ]
    for name, factor in factors.items():
        if name == "x":
            lines.append(f"const {op.sums} x = {sample};")
        if name == "y2":
            lines.append(f"{op.sums} rough = {op('rounded_scaled', name, factor << 31 - shift)};")
        elif factor:
            lines.append(f"rough = {op('add_rounded_scaled', 'rough', name, factor << 31 - shift)};")
        if factor:
            lines.append(f"wrapped = {op('add_scaled', 'wrapped', name, factor)};")
    result = op("add_scaled", op("shift_right", "missed", point), "rough", 2 ** (shift - point))
    lines.append(f"const {op.sums} missed = {op('add_scaled', 'wrapped', 'rough', -(2**shift))};")
    lines += ["x2 = x1;", "x1 = x;", "y2 = y1;", f"y1 = {result};"]
    if section.keeps_remainder:
        lines.append(f"remainder = {op('mask', 'missed', op('repeat', 2**point - 1))};")
    is_last = index == len(block.sections) - 1
    return [lines, f"{_output_store(op, block, context) if is_last else op('store_sums', 'work', 'y1')};"]


def _output_store(op: Lanes, block: IirBlock, context: Context) -> str:
    rule = block.requantizer
    value, spare = op("shift_right_rounded", "y1", rule.shift), 32 - rule.output_bits
    if rule.can_overflow and spare:
        value = op("shift_right", op("saturating_shift_left", value, spare), spare)
    return op("store_low_halves" if context.output_type == "int16_t" else "store_sums", "out", value)
