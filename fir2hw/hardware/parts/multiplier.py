"""A product with as many pipeline stages as the family's multiplier has, split into pieces that fit it.

Take the latency from the result's `time`. In a feedback loop, use `partial_products`, whose stages you choose.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from fir2hw.arithmetic.expressions import Signal, Value, mux, number
from fir2hw.families import Family
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.memories import is_slow_memory
from fir2hw.hardware.parts.arithmetic import Addend, add, capped

_MOST_BITS_IN_FABRIC = (
    4  # an operand that is too wide by no more than this takes adders, not another multiplier
)


@dataclass(frozen=True)
class _Piece:
    """Bits of an operand. All but the highest piece are unsigned."""

    low: int
    bits: int
    in_fabric: bool = False


def _pieces(bits: int, most: int) -> list[_Piece]:
    """Split an operand into pieces of at most `most` bits, the most significant first."""
    low = max(bits - most, 0)
    pieces = [_Piece(low, bits - low)]
    while low:
        size = min(low, most - 1)
        low -= size
        pieces.append(_Piece(low, size, size <= _MOST_BITS_IN_FABRIC))
    return pieces


def _plan(family: Family | None, a_bits: int, b_bits: int) -> tuple[list[_Piece], list[_Piece]]:
    if family is None:
        return [_Piece(0, a_bits)], [_Piece(0, b_bits)]
    widths = (family.wide_bits, family.narrow_bits)
    plans = [(_pieces(a_bits, first), _pieces(b_bits, second)) for first, second in (widths, widths[::-1])]
    return min(plans, key=lambda plan: _counts(*plan))


def _counts(of_a: Sequence[_Piece], of_b: Sequence[_Piece]) -> tuple[int, int]:
    """The number of multipliers, and the number of rows of adders."""
    pairs = [(a, b) for a in of_a for b in of_b]
    rows = [b.bits if b.in_fabric else a.bits for a, b in pairs if a.in_fabric or b.in_fabric]
    return len(pairs) - len(rows), sum(rows)


def multipliers_for(family: Family | None, a_bits: int, b_bits: int) -> int:
    """The multipliers that a product of signed operands of these widths needs."""
    return _counts(*_plan(family, a_bits, b_bits))[0]


def product_size(family: Family | None, a_bits: int, b_bits: int) -> tuple[int, int]:
    """Those multipliers, and the rows of adders for the bits that they leave."""
    return _counts(*_plan(family, a_bits, b_bits))


def product_clocks(family: Family | None, a_bits: int, b_bits: int, *, is_summed: bool = False) -> int:
    """The latency of `pipelined_product`."""
    if family is None:
        return 1
    multipliers, rows = _counts(*_plan(family, a_bits, b_bits))
    if multipliers + rows == 1:
        return _own_clocks(family, is_summed)
    # Rows are ready after a clock, and are added up while the multipliers work.
    time, waiting = 1, rows
    while time < family.product_clocks:
        time, waiting = time + 1, -(-waiting // 2)
    return time + (waiting + multipliers - 1).bit_length()


def _own_clocks(family: Family | None, is_summed: bool) -> int:
    """The multiplier's latency.

    In an AMD block the P register belongs to the adder that follows. With no such adder, the product uses that register
    and takes one more clock.
    """
    return family.product_clocks + (family.sum_bits > 0 and not is_summed) if family else 1


def pipelined_product(
    circuit: Circuit,
    name: str,
    a: Signal,
    b: Signal,
    cap: int | None = None,
    *,
    is_summed: bool = False,
    when: Value = True,
) -> Signal:
    """a * b, `product_clocks` after a. Both are signed. `is_summed` says that a registered adder takes it next."""
    of_a, of_b = _plan(circuit.family, a.bits, b.bits)
    if len(of_a) == len(of_b) == 1:
        return _staged(circuit, name, a, b, a.time, cap, _own_clocks(circuit.family, is_summed), when)
    addends, level = partial_products(circuit, name, a, b, _own_clocks(circuit.family, True), when), 0
    while len(addends) > 2:
        level += 1
        addends = _paired(circuit, f"{name}_sum{level}", addends, when)
    total = _product_signal(name, a, b, addends[0].signal.time + 1, cap)
    first, second = (each.signal << each.shift for each in addends)
    return circuit.register(total, first + second, when=when)


def partial_products(
    circuit: Circuit, name: str, a: Signal, b: Signal, clocks: int, when: Value = True
) -> list[Addend]:
    """Addends whose sum is a * b, so many clocks after a. With no clocks they are wires."""
    of_a, of_b = _plan(circuit.family, a.bits, b.bits)
    cut_a, cut_b = _cut(circuit, f"{name}_a", a, of_a), _cut(circuit, f"{name}_b", b, of_b)
    products, rows = list[Addend](), list[Addend]()
    for piece_a, x in zip(of_a, cut_a, strict=True):
        for piece_b, y in zip(of_b, cut_b, strict=True):
            shift = piece_a.low + piece_b.low
            if not (piece_a.in_fabric or piece_b.in_fabric):
                part = _staged(circuit, f"{name}_part{len(products)}", x, y, a.time, None, clocks, when)
                products.append(Addend(part, shift))
                continue
            picks, other, count = (y, x, piece_b.bits) if piece_b.in_fabric else (x, y, piece_a.bits)
            for bit in range(count):
                low, high = _range(other)
                row = number(f"{name}_row{len(rows)}", min(low, 0), max(high, 0), a.time + min(clocks, 1))
                value = mux(picks[bit], other, 0)
                made = circuit.register(row, value, when=when) if clocks else circuit.wire(row, value)
                rows.append(Addend(made, shift + bit))
    for level in range(1, clocks):
        rows = _paired(circuit, f"{name}_rows{level}", rows, when)
    return [*rows, *products]


def _range(signal: Signal) -> tuple[int, int]:
    """A signal that states no range may have any value."""
    half = 1 << signal.bits - 1
    return (signal.low, signal.high) if signal.low or signal.high else (-half, half - 1)


def _product_signal(name: str, a: Signal, b: Signal, time: int, cap: int | None) -> Signal:
    corners = [x * y for x in _range(a) for y in _range(b)]
    return capped(name, min(corners), max(corners), time, cap)


def _staged(
    circuit: Circuit, name: str, a: Signal, b: Signal, time: int, cap: int | None, clocks: int, when: Value
) -> Signal:
    value: Value = a * b
    if not clocks:
        return circuit.wire(_product_signal(name, a, b, time, cap), value)
    for clock in range(1, clocks + 1):
        stage = _product_signal(name if clock == clocks else f"{name}_m{clock}", a, b, time + clock, cap)
        value = circuit.register(stage, value, when=when)
    return stage


def _cut(circuit: Circuit, stem: str, whole: Signal, pieces: Sequence[_Piece]) -> list[Signal]:
    if len(pieces) == 1:
        return [whole]
    low, high = (bound >> pieces[0].low for bound in _range(whole))
    top = Signal(f"{stem}_high", pieces[0].bits, whole.time, True, low, high)
    return [
        circuit.wire(top, whole >> pieces[0].low),
        *(
            circuit.wire(
                number(f"{stem}_from{piece.low}", 0, (1 << piece.bits) - 1, whole.time),
                whole.cut(piece.low + piece.bits - 1, piece.low),
            )
            for piece in pieces[1:]
        ),
    ]


def _paired(circuit: Circuit, stem: str, addends: Sequence[Addend], when: Value) -> list[Addend]:
    """One level of an adder tree, which pairs the addends that are nearest in weight."""
    ordered, sums = sorted(addends, key=lambda each: each.shift), list[Addend]()
    for start in range(0, len(ordered), 2):
        pair, shift = ordered[start : start + 2], ordered[start].shift
        aligned = [Addend(each.signal, each.shift - shift) for each in pair]
        sums.append(Addend(add(circuit, f"{stem}_{len(sums)}", aligned, when=when), shift))
    return sums


def read_clocks(family: Family | None, words: int, bits: int) -> int:
    """Clocks from a memory's address to a word that logic can use at the family's full speed."""
    return 1 + bool(family and family.registers_memory and is_slow_memory(words, bits))
