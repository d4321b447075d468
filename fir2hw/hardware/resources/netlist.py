"""A circuit as single bits, with its constants folded and its equal nodes shared, as synthesis first leaves it.

A bit is the number of the node that gives it. Only a clocked node may read one with a higher number.

| kind | its inputs |
| --- | --- |
| `port` | none |
| `not`, `gate` | those of any function that fits a LUT |
| `table` | an address, which a few LUTs decode together |
| `flop` | the data, the enable and the reset |
| `shift register` | those of the first flip-flop of a run |
| `sum` | the sum below it in its carry chain, and its operands |
| `dsp`, `clocked dsp`, `block`, `registered block`, `ram` | all that it reads; a `ram` is in logic |
| `read` | a `ram`, and an address |
| `pin` | the cell that has this output |
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from fir2hw.arithmetic.expressions import Memory

Bits = tuple[int, ...]  # the lowest first
ZERO, ONE = 0, 1
SUM_OF_ZEROS = 2  # a bit that synthesis sees to be 0 only after it has chosen the multipliers
GATES = ("gate", "not")
Readers = dict[int, list[int]]


@dataclass(frozen=True)
class Operation:
    """An adder or a multiplier."""

    a: Bits
    b: Bits
    result: Bits
    subtracts: bool = False


@dataclass
class Store:
    """A RAM, with the address and the word of each read, and those of its write."""

    memory: Memory
    cell: int
    reads: dict[Bits, Bits] = field(default_factory=dict)
    address: Bits = ()
    word: Bits = ()


def extended(bits: Bits, width: int, signed: bool) -> Bits:
    return bits[:width] + (bits[-1] if signed else ZERO,) * (width - len(bits))


def trimmed(bits: Bits, signed: bool) -> Bits:
    """Without the top bits that only extend the value."""
    width = len(bits)
    while width > 1 and bits[width - 1] == (bits[width - 2] if signed else ZERO):
        width -= 1
    return bits[:width]


class Netlist:
    def __init__(self) -> None:
        self.kinds = ["port"] * 3
        self.inputs: list[Bits] = [()] * 3
        self.outputs: list[int] = []
        self.adders: dict[int, Operation] = {}  # by the lowest bit of the result
        self.multipliers: dict[int, Operation] = {}  # by the cell
        self.stores: list[Store] = []
        self.luts: dict[int, float] = {}  # that a node takes, beyond what its kind implies
        self.flip_flops: dict[int, int] = {}
        self.blocks: dict[int, int] = {}
        self.ways: dict[int, int] = {}  # of the multiplexer that reads a RAM
        self.preset: set[int] = set()  # the flip-flops of registers that a reset does not make 0
        self._known: dict[Hashable, int] = {}

    def add(self, kind: str, inputs: Bits = ()) -> int:
        self.kinds.append(kind)
        self.inputs.append(inputs)
        return len(self.kinds) - 1

    def shared(self, kind: str, inputs: Bits, function: Hashable = None) -> int:
        key = kind, inputs, function
        return self._known.get(key) or self._known.setdefault(key, self.add(kind, inputs))

    def pins(self, cell: int, count: int) -> Bits:
        return tuple(self.shared("pin", (cell,), place) for place in range(count))

    def absorb(self, cell: int, bits: Iterable[int]) -> None:
        """Make these nodes outputs of the cell."""
        for bit in bits:
            self.kinds[bit], self.inputs[bit] = "pin", (cell,)

    def invert(self, bit: int) -> int:
        if bit <= ONE:
            return ONE - bit
        return self.inputs[bit][0] if self.kinds[bit] == "not" else self.shared("not", (bit,))

    def gate(self, operator: str, a: int, b: int) -> int:
        """`operator` is one of &, | and ^."""
        a, b = (a, b) if a < b else (b, a)
        if a == b:
            return ZERO if operator == "^" else a
        if a == ZERO:
            return ZERO if operator == "&" else b
        if a == ONE:
            return b if operator == "&" else ONE if operator == "|" else self.invert(b)
        return self.shared("gate", (a, b), operator)

    def reduced(self, operator: str, bits: Sequence[int]) -> int:
        middle = len(bits) // 2
        if not middle:
            return bits[0]
        return self.gate(
            operator, self.reduced(operator, bits[:middle]), self.reduced(operator, bits[middle:])
        )

    def mux(self, test: int, chosen: int, otherwise: int) -> int:
        if test <= ONE or chosen == otherwise:
            return chosen if test else otherwise
        if otherwise <= ONE:
            return self.gate("|", self.invert(test), chosen) if otherwise else self.gate("&", test, chosen)
        if chosen <= ONE:
            return self.mux(self.invert(test), otherwise, chosen)
        return self.shared("gate", (test, chosen, otherwise))

    def flop(self, data: int, enable: int, reset: int, to: int) -> int:
        if data <= SUM_OF_ZEROS and (reset == ZERO or (data == ONE) == to):
            return data
        return self.shared("flop", (data, enable, reset), to)

    def readers(self) -> Readers:
        """The nodes that the outputs depend on, each with those that read it. ZERO stands for an output port."""
        readers: Readers = defaultdict(list)
        for bit in self.outputs:
            readers[bit].append(ZERO)
        waiting = list(readers)
        for node in waiting:
            for bit in self.inputs[node]:
                if bit not in readers:
                    waiting.append(bit)
                readers[bit].append(node)
        return {node: own for node, own in readers.items() if node > ONE}

    def register_after(self, bits: Bits, readers: Readers) -> Bits:
        """The flip-flops of one register that alone read these bits, as far as they are used; or none."""
        used = [bit for bit in dict.fromkeys(bits) if bit in readers]
        flops = tuple(readers[bit][0] for bit in used)
        for bit, flop in zip(used, flops, strict=True):
            if readers[bit][1:] or self.kinds[flop] != "flop" or self.inputs[flop][0] != bit:
                return ()
        return flops if self.is_register(flops) else ()

    def is_register(self, bits: Bits) -> bool:
        return (
            all(self.kinds[bit] == "flop" for bit in bits)
            and len({self.inputs[bit][1:] for bit in bits}) == 1
        )
