"""Pre-adders and multipliers, the middle of every architecture that has multipliers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.expressions import Signal, expr, number, repeat
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.hardware.adder_graph import odd_part, signed_digits
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Part
from fir2hw.hardware.parts.arithmetic import Addend, add, multiply
from fir2hw.hardware.parts.multiplier import pipelined_product, product_clocks
from fir2hw.hardware.parts.sequencer import Sequencer


@dataclass(frozen=True)
class Product:
    """tap * (near + sign * far).

    If the sign varies with the step, it is a flag that selects subtraction. If the tap varies, it is a function that
    gives the tap's signal at a given time.
    """

    label: str
    near: Signal
    far: Signal | None
    sign: int | Signal
    tap: int | Callable[[int], Signal]
    is_apart: bool = False  # True if it is kept out of the common sum, as a pair's centre tap is

    @property
    def is_shift(self) -> bool:
        return isinstance(self.tap, int) and is_power_of_two(self.tap)


def sign_by_step(sequencer: Sequencer, name: str, subtracts: Sequence[bool | None]) -> int | Signal:
    if True in subtracts and False in subtracts:
        return sequencer.earliest_flag(name, subtracts)
    return -1 if True in subtracts else 1


def operand_time(products: Sequence[Product], earliest: int = 0) -> int:
    """The earliest stage at which all the pre-adders' results are ready."""
    inputs = [signal for product in products for signal in (product.near, product.far, product.sign)]
    time = max(signal.time for signal in inputs if isinstance(signal, Signal))
    return max(time + any(product.far for product in products), earliest)


def pre_add(circuit: Circuit, products: Sequence[Product], earliest: int = 0) -> list[Signal]:
    """Each product's operand, all at one time, which is `earliest` or later."""
    folded = [product for product in products if product.far]
    time = operand_time(products) - bool(folded)
    if folded:
        signs = {product.sign for product in folded}
        how = "add" if signs == {1} else "subtract" if signs == {-1} else "add or subtract"
        circuit.section(f"Cycle {time + 1}: {how} the two samples that share a tap.")
    operands = [pair_sum(circuit, product, time) for product in products]
    return [circuit.at(operand, max(time + bool(folded), earliest)) for operand in operands]


def pair_sum(circuit: Circuit, product: Product, time: int) -> Signal:
    if product.far is None:
        return product.near
    name, near, far = (
        f"pair_sum{product.label}",
        circuit.at(product.near, time),
        circuit.at(product.far, time),
    )
    if isinstance(product.sign, int):
        return add(circuit, name, [Addend(near), Addend(far, negative=product.sign < 0)])
    # Inverting the operand and carrying in a 1 lets one adder both add and subtract.
    total = number(name, near.low + far.low, near.high - far.low, time + 1)
    subtract = circuit.at(product.sign, time)
    inverted = far ^ repeat(subtract, total.bits).as_signed()
    return circuit.register(total, near + inverted + subtract)


def multiply_all(
    circuit: Circuit,
    products: Sequence[Product],
    operands: Sequence[Signal],
    cap: int,
    *,
    in_loop: bool = False,
) -> list[Addend]:
    """The products, all at the same stage.

    `in_loop` limits them to one clock, whatever registers the family's multiplier has.
    """
    time = operands[0].time
    if any(callable(product.tap) for product in products):
        circuit.section(f"Cycle {time}: each multiplier's tap for this step.")
    taps = [product.tap(time) if callable(product.tap) else product.tap for product in products]
    family = None if in_loop else circuit.family
    is_chained = len(products) > 1
    clocks = max(
        product_clocks(family, operand.bits, expr(tap).bits + (not expr(tap).signed), is_summed=is_chained)
        if needs_multiplier(circuit, product)
        else int(not product.is_shift)
        for product, operand, tap in zip(products, operands, taps, strict=True)
    )
    if clocks:
        stages = f"Cycle {time + 1}" if clocks == 1 else f"Cycles {time + 1} to {time + clocks}"
        spared = [product.is_shift for product in products if not needs_multiplier(circuit, product)]
        circuit.section(
            f"{stages}: multiply."
            + (" Taps that are powers of two are shifts." if True in spared else "")
            + (" Taps of two signed digits take one adder." if False in spared else "")
        )
    addends = []
    for product, operand, tap in zip(products, operands, taps, strict=True):
        name = f"product{product.label}"
        if isinstance(tap, int) and not needs_multiplier(circuit, product):
            addends.append(
                by_digits(circuit, name, circuit.at(operand, time + clocks - (not product.is_shift)), tap)
            )
            continue
        factor = circuit.constant(f"TAP{product.label}", tap) if isinstance(tap, int) else tap
        if in_loop:
            result = multiply(circuit, name, operand, factor, cap)
        else:
            result = pipelined_product(circuit, name, operand, factor, cap, is_summed=is_chained)
        addends.append(Addend(circuit.at(result, time + clocks)))
    return addends


def needs_multiplier(circuit: Circuit, product: Product) -> bool:
    """False for a tap of one or two signed digits, unless leaving its multiplier out would break a DSP cascade."""
    if circuit.family and circuit.family.sum_bits and not (product.is_apart and product.is_shift):
        return True
    return not isinstance(product.tap, int) or signed_digits(product.tap) > 2


def by_digits(circuit: Circuit, name: str, operand: Signal, tap: int) -> Addend:
    """The product by a tap of one signed digit, which is a shift, or of two, which takes a clock."""
    odd, zeros = odd_part(tap)
    if odd == 1:
        return Addend(operand, zeros, tap < 0)
    lowest = 1 if is_power_of_two(odd - 1) else -1
    digits = [Addend(operand, (odd - lowest).bit_length() - 1), Addend(operand, negative=lowest < 0)]
    return Addend(add(circuit, name, digits), zeros, tap < 0)


def product_parts(
    circuit: Circuit, products: Sequence[Product], operand_bits: int, product_bits: int
) -> list[Part]:
    pairs = sum(bool(product.far) for product in products)
    spared = sum(not needs_multiplier(circuit, product) for product in products)
    parts = [Part(("Pre-add", f"{pairs} at once"), operand_bits)] if pairs else []
    lines = (
        "Multiply",
        f"{len(products) - spared} at once",
        *([f"and {spared} by shifting"] if spared else []),
    )
    return [*parts, Part(lines, product_bits)]


def widest(addends: Sequence[Addend]) -> int:
    return max(addend.signal.bits + addend.shift for addend in addends)
