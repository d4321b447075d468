"""The logic behind a register's ports."""

from collections.abc import Sequence
from typing import NamedTuple

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, counter, like, mux, number, successor
from fir2hw.blocks.register import Register
from fir2hw.hardware.circuit import Circuit

BUILT_PAGE = 3  # the page that stands for the built words. Those below it are in RAM.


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


def pages(circuit: Circuit, commit: Signal, may_turn: Expr, time: int) -> tuple[Signal, Signal]:
    """The page of a reload's RAMs that is in use, and the one that is being written."""
    circuit.current.remark(
        "Each RAM has pages 0 to 2, which take turns as the one in use, the one that is committed and waits, and the "
        "one being written. Page 3 stands for a ROM of the built words, which a reset selects."
    )
    spare, committed, held = (
        circuit.declare(Signal(f"{name}_page", 2)) for name in ("spare", "committed", "held")
    )
    page = circuit.wire(Signal("page", 2, time), mux(may_turn, committed, held))
    circuit.drive(held, page, reset=RESET, to=BUILT_PAGE)
    circuit.drive(committed, spare, when=commit, reset=RESET, to=BUILT_PAGE)
    free = mux(page.eq(BUILT_PAGE), mux(spare.eq(0), 1, 0), ~(spare ^ page))
    circuit.drive(spare, free, when=commit, reset=RESET)
    return page, spare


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
