"""A control's value as an integer in a small unit, and C that turns it into the nearest word with no division."""

import math
from dataclasses import dataclass
from fractions import Fraction

from fir2hw.blocks.register import Register
from fir2hw.emit.c.common import literal, sample_type

_LEAST, _MOST = -(2**31), 2**31 - 1
_HALF = Fraction(1, 2)


@dataclass(frozen=True)
class IntegerUnit:
    """An int32_t of n stands for the word `origin + n * words`."""

    name: str  # ends the setter's name, and names its parameter
    meaning: str
    words: Fraction
    origin: int = 0


def integer_unit(control: Register) -> IntegerUnit | None:
    """The finest usual unit in which an int32_t spans the control's range. None if the word is itself a count."""
    if control.scale == 1 and control.unit != "Hz" and control.limits:
        return None
    # A float cannot hold 1 / n exactly.
    whole = round(1 / control.scale)
    one = Fraction(whole) if whole and 1 / whole == control.scale else 1 / Fraction(control.scale)
    low, high = control.range
    if control.unit == "Hz":
        sizes = {"millihertz": Fraction(1, 1000), "hertz": Fraction(1), "kilohertz": Fraction(1000)}
        units = [IntegerUnit(name, name, one * size) for name, size in sizes.items()]
    elif control.unit:
        name = f"milli{control.unit}" if control.unit.isascii() and control.unit.isalpha() else "thousandths"
        units = [IntegerUnit(name, name, one / 1000)]
    elif 0 < low < whole < high < 2 * whole:
        units = [IntegerUnit("ppb", "parts per billion above 1", one / 10**9, whole)]
    else:
        points = (16,) if one <= 2**16 else (30, 24, 16)
        units = [
            IntegerUnit(f"q{bits}", f"fixed point with {bits} fraction bits", one / 2**bits)
            for bits in points
        ]
    fitting = (unit for unit in units if max(high - unit.origin, unit.origin - low) <= 2**31 * unit.words)
    return next(fitting, units[-1])


def conversion(control: Register, unit: IntegerUnit) -> list[str]:
    """The body of a function that returns the nearest word within the range. A tie goes away from the origin."""
    value, word, (low, high) = unit.name, sample_type(control.bits), control.range
    least = math.floor((low - unit.origin + _HALF) / unit.words)
    most = math.ceil((high - unit.origin - _HALF) / unit.words)
    lines = []
    for test, limit, end in (("<=", least, low), (">=", most, high)):
        if _LEAST <= limit <= _MOST:
            lines += [f"if ({value} {test} {literal(limit)}) {{", f"    return {literal(end)};", "}"]
    lines.append(f"const uint32_t size = ({value} < 0) ? (0u - (uint32_t){value}) : (uint32_t){value};")
    signed = "int64_t" if control.bits > 32 else "int32_t"
    lines += _rounded_product(unit.words, f"u{signed}")
    steps = f"({value} < 0) ? -({signed})steps : ({signed})steps"
    total = f"{unit.origin} + ({steps})" if unit.origin else steps
    return [*lines, f"return {total if word == signed else f'({word})({total})'};"]


def _rounded_product(factor: Fraction, kind: str) -> list[str]:
    """Statements that make `steps` the nearest integer to `size * factor`, where size is at most 2**31."""
    above, below = factor.as_integer_ratio()
    size = "size" if kind == "uint32_t" else f"({kind})size"
    if below == 1:
        return [f"const {kind} steps = {'size' if above == 1 else f'{size} * {above}u'};"]
    if above == 1 and below.bit_count() == 1 and below <= 2**31:
        return [f"const {kind} steps = (size + {below // 2}u) >> {below.bit_length() - 1};"]
    # The estimate is less than 1.5 too low. So the remainder is small, and its low bits are enough.
    whole, fraction = divmod(math.floor(factor * 2**32), 2**32)
    estimate = f"({kind})(((uint64_t)size * {fraction}u) >> 32)"
    bits = 32 if below < 2**31 and kind == "uint32_t" else 64
    wide = "(uint64_t)" if bits == 64 else ""
    return [
        f"/* Estimate size * {above} / {below} from below. The remainder says whether to round up. */",
        f"{kind} steps = {f'({size} * {whole}u) + ' if whole else ''}{estimate};",
        f"const uint{bits}_t rest = ({wide}size * {above % 2**bits}u) - ({wide}steps * {below}u);",
        f"steps += (rest >= {(below + 1) // 2}u) ? 1u : 0u;",
    ]
