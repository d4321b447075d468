"""Products summed through the cascade of a column of DSP blocks, as AMD's tools infer it.

The cascade moves on every clock, so each link works one clock after the link before it. Its samples are delayed
to match, in shift-register cells, and no sample is sent to many pre-adders at once.
"""

from collections.abc import Sequence

from fir2hw.arithmetic.expressions import Signal
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.arithmetic import Addend, add
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.products import Product, by_digits, needs_multiplier, pair_sum

_MOST_LINKS = 40  # the DSP blocks in one column of the smaller devices


def cascades(circuit: Circuit, products: Sequence[Product], time: int, cap: int) -> list[Addend]:
    """One partial sum of the products for each column. The first operands are needed at `time`."""
    # A shift needs no DSP block, so it comes first and enters through a C port.
    ordered = sorted(products, key=lambda product: needs_multiplier(circuit, product))
    columns = -(-len(ordered) // _MOST_LINKS)
    length = -(-len(ordered) // max(columns, 1))
    return [_column(circuit, ordered[k * length : (k + 1) * length], time, cap) for k in range(columns)]


def _column(circuit: Circuit, products: Sequence[Product], time: int, cap: int) -> Addend:
    circuit.section(
        f"Cycles {time} to {time + len(products) + 1}: a cascade of {len(products)}. Each link has a pre-adder, a "
        "multiplier with its M register and a sum with its P register, and works a clock after the link before."
    )
    total: Addend | None = None
    for link, product in enumerate(products):
        operand = circuit.at(pair_sum(circuit, product, time + link - 1), time + link)
        name = f"product{product.label}"
        if isinstance(product.tap, int) and not needs_multiplier(circuit, product):
            addend = by_digits(circuit, name, operand, product.tap)
        else:
            tap = _tap(circuit, product, operand.time)
            addend = Addend(pipelined_product(circuit, name, operand, tap, cap, is_summed=True))
        ready = max(operand.time + 1, addend.signal.time, total.signal.time if total else 0)
        addends = [each.at(circuit, ready) for each in (addend, total) if each]
        total = Addend(add(circuit, f"cascade{product.label}", addends, cap))
    assert total
    return total


def _tap(circuit: Circuit, product: Product, time: int) -> Signal:
    if isinstance(product.tap, int):
        return circuit.constant(f"TAP{product.label}", product.tap)
    return circuit.at(product.tap(time), time)
