"""Small counters of clocks and of beats."""

from fractions import Fraction

from fir2hw.arithmetic.expressions import RESET, TRUE, Expr, Signal, Value, cat, counter, mux, successor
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


def gives_an_output(circuit: Circuit, ratio: Fraction, ends_row: Expr, *, is_late: bool = False) -> Expr:
    """Set if this input gives an output, where the rate falls.

    `wait` is the time to the next output, at the upsampled rate.
    """
    if ratio == 1:
        return TRUE
    up, down = ratio.numerator, ratio.denominator
    wait = counter("out_wait", down, 0)
    gives = wait < up if up > 1 else wait.eq(0)
    circuit.register(
        wait,
        mux(gives, wait + (down - up) if up > 1 else down - 1, wait - up),
        when=ends_row,
        reset=RESET,
        to=down - 1 if is_late else 0,
    )
    return gives
