"""Lays an expression out in a circuit: its named values become wires and pipeline stages."""

from fir2hw.arithmetic.expressions import (
    Const,
    Expr,
    Lookup,
    Named,
    Op,
    Signal,
    Table,
    cat,
    like,
    mux,
    nodes,
    with_children,
)
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.parts.arithmetic import add
from fir2hw.hardware.parts.multiples import multiples_of
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.rewriting import substituted


def is_all_sign(top: Expr) -> Expr:
    """Set if these top bits of a value are all equal, which means that all but the lowest of them can be dropped."""
    return top.all() | ~top.any()


def clamped(value: Expr, bits: int, fits: Expr) -> Expr:
    lowest, highest = (Const(limit, bits, True) for limit in signed_range(bits))
    return mux(fits, value.resized(bits), mux(value.sign, lowest, highest))


class Stages:
    """A signal is named by `pattern`, in which {} stands for the name of its value. Early operands are delayed.

    A product of signed signals that is a stage by itself takes the family's multiplier, with its latency. With
    `shift_add`, a product by a constant takes adders. `sums_products` says that an adder follows each
    multiplier. `products` says how each was made.
    """

    def __init__(
        self, circuit: Circuit, pattern: str = "{}", *, shift_add: bool = False, sums_products: bool = False
    ) -> None:
        self._circuit, self._pattern, self._shift_add = circuit, pattern, shift_add
        self._sums_products = sums_products
        self._signals: dict[Named, Signal] = {}
        self._rows: dict[tuple[Table, Expr], Signal] = {}
        self.products: list[str] = []

    def logic(self, value: Expr) -> tuple[Expr, int]:
        """The value as logic on signals that are all of one stage, and that stage."""
        plain = self._plain(value)
        time = max((each.time for each in nodes(plain) if isinstance(each, Signal)), default=0)
        return substituted(plain, lambda signal: self._circuit.at(signal, time)), time

    def signal(self, value: Expr) -> Signal:
        """The signal that holds a named value."""
        if isinstance(value, Signal):
            return value
        assert isinstance(value, Named), value
        if value not in self._signals:
            self._signals[value] = self._made(value) if value.name else self.signal(value.value)
        return self._signals[value]

    def _made(self, value: Named) -> Signal:
        name, inner = self._pattern.format(value.name), value.value
        if value.is_stage and isinstance(inner, Op) and inner.kind == "*":
            return self._product(name, *inner.operands)
        logic, time = self.logic(inner)
        signal = Signal(name, value.bits, time + value.is_stage, value.signed, value.low, value.high)
        return (self._circuit.register if value.is_stage else self._circuit.wire)(signal, logic)

    def _plain(self, value: Expr) -> Expr:
        """The value in the operators that the printers know."""
        match value:
            case Named(name=""):
                return self._plain(value.value)
            case Named():
                return self.signal(value).resized(value.bits)
            case Lookup():
                return self._looked_up(value)
            case Op(kind="saturate", operands=(operand,), bits=bits):
                word, time = self.logic(operand)
                fits = Signal(self._pattern.format("fits"), 1, time)
                top = word.cut(word.bits - 1, bits - 1)
                return clamped(word, bits, self._circuit.wire(fits, is_all_sign(top)))
        return _cheaper(with_children(value, self._plain))

    def _product(self, name: str, left: Expr, right: Expr) -> Signal:
        circuit, sample = self._circuit, self.signal(left)
        if isinstance(right, Const):
            word, is_shift = right.value, is_power_of_two(right.value)
            if is_shift or (self._shift_add and word):
                self.products.append("a shift" if is_shift else "shift-add")
                multiple = multiples_of(circuit, sample, [word], f"{name}_times")[word]
                circuit.section(f"Cycle {multiple.signal.time + 1}: shift the product into place.")
                return add(circuit, name, [multiple])
            factors = [sample, circuit.constant(f"TIMES_{word}".replace("-", "MINUS_"), word)]
        else:
            factors = [sample, self.signal(right)]
            time = max(factor.time for factor in factors)
            factors = [self._operand(factor, time) for factor in factors]
        self.products.append("a multiplier")
        return pipelined_product(circuit, name, factors[0], factors[1], is_summed=self._sums_products)

    def _operand(self, factor: Signal, time: int) -> Signal:
        """A factor that comes early ends its wait in a register that the multiplier can take in."""
        if factor.time == time:
            return factor
        return self._circuit.register(
            like(factor, f"{factor}_held", time), self._circuit.at(factor, time - 1)
        )

    def _looked_up(self, value: Lookup) -> Expr:
        """A table is one ROM, whose word holds a whole row."""
        table, circuit = value.table, self._circuit
        widths = [signed_bits(*column) - (min(column) >= 0 and max(column) > 0) for column in table.columns]
        places = [sum(widths[:column]) for column in range(len(widths))]
        if (table, value.index) not in self._rows:
            address, time = self.logic(value.index)
            rows = [
                sum(
                    word % (1 << bits) << place for word, bits, place in zip(row, widths, places, strict=True)
                )
                for row in zip(*table.columns, strict=True)
            ]
            entry = circuit.rom(
                Signal(self._pattern.format(f"{table.name}_entry"), sum(widths), time + 1), address, rows
            )
            # Block RAM is slow to read, so it gets its own pipeline stage.
            row = circuit.register(like(entry, self._pattern.format(f"{table.name}_row"), time + 2), entry)
            self._rows[table, value.index] = row
        place, bits = places[value.column], widths[value.column]
        word = self._rows[table, value.index].cut(place + bits - 1, place)
        return word.as_signed() if value.signed else word


def _cheaper(value: Expr) -> Expr:
    """The same value, in a form that takes less logic."""
    match value:
        case Op(kind="-", operands=(word, Const(value=half))) if (
            not word.signed and half == 1 << word.bits - 1
        ):
            return cat(~word.sign, word.cut(word.bits - 2, 0)).as_signed().resized(value.bits)
        case Op(kind="+", operands=(word, Const(value=half))) if (
            word.signed and word.bits > 1 and half == 1 << word.bits - 1
        ):
            offset = cat(~word.sign, word.cut(word.bits - 2, 0)).resized(value.bits)
            return offset.as_signed() if value.signed else offset
        case Op(kind="-", operands=(word, mask)) if mask.signed and mask.bits == 1:
            total = word.resized(value.bits).as_unsigned() + mask.as_unsigned()
            return total.resized(value.bits).as_signed()
        case Op(kind="+", operands=(first, Op(kind="+", operands=(second, carry)))) if carry.bits == 1:
            return first + second + carry
    return value
