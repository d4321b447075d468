"""Small counters of clocks and of beats."""

from fir2hw.arithmetic.expressions import RESET, TRUE, Expr, Signal, Value, cat, counter, successor
from fir2hw.hardware.circuit import Circuit


def rested(circuit: Circuit, strobe: Expr, spacing: int, name: str = "recent") -> Value:
    """Set unless the strobe was set within the last `spacing` - 1 clocks."""
    if spacing == 1:
        return True
    recent = Signal(name, spacing - 1)
    return circuit.register(recent, cat(recent, strobe), reset=RESET).eq(0)


def is_last_of(circuit: Circuit, name: str, every: int, moves: Expr) -> Expr:
    """Set while the next beat that `moves` is the last of a group of `every`."""
    if every == 1:
        return TRUE
    count = counter(name, every, 0)
    circuit.register(count, successor(count), when=moves, reset=RESET)
    return count.eq(count.high)
