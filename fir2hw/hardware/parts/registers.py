"""The logic behind a register's ports."""

from collections.abc import Sequence
from typing import NamedTuple

from fir2hw.arithmetic.expressions import (
    RESET,
    TRUE,
    Expr,
    Signal,
    both,
    counter,
    like,
    mux,
    nodes,
    number,
    successor,
)
from fir2hw.blocks.register import Register
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.site import Site

_COMMIT_COUNT_BITS = 4
BUILT_PAGE = 3  # the page that stands for the built words. Those below it are in RAM.


def commit_count(reload: Register) -> Signal:
    """The module's count of a reload's commits. It travels with the samples as a control's word does."""
    return Signal(f"{reload.name}_commits", _COMMIT_COUNT_BITS)


def has_arrived(site: Site, reload: Register) -> Expr:
    """Set if the beat on offer entered the module after the last commit."""
    word, count = site.controls[reload.name], commit_count(reload)
    return TRUE if word == count else word.eq(count)


def control_words(
    circuit: Circuit, registers: Sequence[Register], period: int, taken: Expr
) -> dict[str, Signal]:
    """The words for the input beat on offer. They change only between periods of so many beats."""
    words: dict[str, Signal] = {}
    if controls := [one for one in registers if one.is_control]:
        circuit.section(
            "The controls. A word that is written holds for the inputs that are taken on later clocks."
        )
        words |= _written(circuit, controls)
    for reload in (one for one in registers if not one.is_control):
        circuit.section("Commits are counted, so that a block can tell the inputs that came after the last.")
        count = commit_count(reload)
        words[reload.name] = circuit.register(
            count, count + 1, when=Signal(f"{reload.name}_commit"), reset=RESET
        )
    if period == 1 or not words:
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


def drop_unread_counts(circuit: Circuit, reloads: Sequence[Register]) -> None:
    """A block that takes the module's own input has no use for the count of its commits."""
    sections = [section for scope in circuit.walk() for section in scope.sections]
    for count in map(commit_count, reloads):
        readers = [one for one in sections if any(count in nodes(value) for value, _ in one.uses())]
        circuit.body = [item for item in circuit.body if readers[1:] or item is not readers[0]]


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
        circuit.declare(Signal(f"{name}_page", 2, time)) for name in ("spare", "committed", "held")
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
    port, first, stop = (
        Signal(f"{reload.name}_address", reload.address_bits),
        reload.offset,
        reload.offset + reload.words,
    )
    is_own = both(port >= first if first else True, port < stop if stop < reload.total else True)
    write = circuit.register(Signal("write", 1, 1), both(Signal(f"{reload.name}_write"), is_own), reset=RESET)
    commit = circuit.register(Signal("commit", 1, 1), Signal(f"{reload.name}_commit"), reset=RESET)
    address = circuit.register(like(port, "write_address", 1), port - first if first else port)
    data = circuit.register(number("write_data", *reload.range, 1), Signal(reload.data_port, reload.bits))
    return ReloadPort(write, commit, address, data)
