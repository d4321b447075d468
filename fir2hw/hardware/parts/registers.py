"""The logic behind a register's ports."""

from collections.abc import Sequence
from typing import NamedTuple

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, counter, like, mux, number, successor
from fir2hw.blocks.register import Register
from fir2hw.hardware.circuit import Circuit


def control_words(
    circuit: Circuit, controls: Sequence[Register], period: int, taken: Expr
) -> dict[str, Signal]:
    """The words for the input beat on offer. They change only between periods of so many beats."""
    if not controls:
        return {}
    circuit.section(
        "The controls. A word that is written holds for the inputs that are taken on later clocks."
    )
    words = _written(circuit, controls)
    if period == 1:
        return words
    circuit.section(
        f"The gearboxes are empty after every {period} input beats, so a new word waits until then."
    )
    beat = counter("period_beat", period, 0)
    circuit.register(beat, successor(beat), when=taken, reset=RESET)
    starts = circuit.wire(Signal("starts_period"), beat.eq(0))
    kept = {
        name: circuit.register(like(word, f"{name}_kept"), word, when=starts) for name, word in words.items()
    }
    return {
        name: circuit.wire(like(word, f"{name}_in_force"), mux(starts, word, kept[name]))
        for name, word in words.items()
    }


def _written(circuit: Circuit, controls: Sequence[Register]) -> dict[str, Signal]:
    return {
        control.name: circuit.register(
            number(f"{control.name}_word", *control.range, 0),
            _within_limits(control),
            when=Signal(f"{control.name}_write"),
            reset=RESET,
            to=control.built[0],
        )
        for control in controls
    }


def _within_limits(control: Register) -> Expr:
    port = Signal(control.name, control.bits)
    if not control.limits:
        return port
    (least, most), word = control.limits, port.as_signed()
    return mux(
        word < least, least, word if most == (1 << control.bits - 1) - 1 else mux(word > most, most, word)
    )


class ReloadPort(NamedTuple):
    write: Signal
    commit: Signal
    address: Signal
    data: Signal


def reload_port(circuit: Circuit, reload: Register) -> ReloadPort:
    """The ports of a reload, one clock later."""
    circuit.section("The coefficient port. Writes go to a spare bank, and a commit makes it the one in use.")
    write, commit = (
        circuit.register(Signal(name, 1, 1), Signal(f"{reload.name}_{name}"), reset=RESET)
        for name in ("write", "commit")
    )
    port = Signal(f"{reload.name}_address", reload.address_bits)
    address = circuit.register(like(port, "write_address", 1), port)
    data = circuit.register(number("write_data", *reload.range, 1), Signal(reload.data_port, reload.bits))
    return ReloadPort(write, commit, address, data)
