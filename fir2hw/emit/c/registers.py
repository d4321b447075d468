"""The C functions that write a block's registers, their declarations, and the driver of a core's bus."""

from collections.abc import Callable, Mapping, Sequence

from fir2hw.blocks.register import Register
from fir2hw.emit.c.common import low_bits, sample_type
from fir2hw.emit.c.syntax import Function, Statement
from fir2hw.emit.c.unit import Context, Names
from fir2hw.emit.c.units import conversion, integer_unit
from fir2hw.emit.templates import render, render_block
from fir2hw.hardware.register_map import RegisterMap


def writer(register: Register, context: Context, *body: Statement) -> Function:
    """The register's function. Its body reads `word` for a control, and `words` for a reload."""
    word = sample_type(register.bits)
    parameter = f"{word} word" if register.is_control else f"const {word} *words"
    return context.method(context.names.writer(register), [parameter], body)


def held_word(register: Register, word: str = "word") -> str:
    """An expression for the word that counts, so that no word can overflow later code."""
    if not register.limits:
        return low_bits(word, register.bits)
    low, high = register.limits
    return f"(({word} < {low}) ? {low} : (({word} > {high}) ? {high} : {word}))"


def setters(controls: Sequence[Register], context: Context, member: str, member_type: str) -> list[Function]:
    """The setter that keeps a control's word in a member of the state; none for a block that has no control."""
    return [writer(one, context, f"state->{member} = ({member_type}){held_word(one)};") for one in controls]


def forwarders(
    holders: Mapping[str, Sequence[Register]], context: Context, member: Callable[[str], str] = str
) -> list[Function]:
    """The functions that pass each register's words on to the inner blocks, by name, that have it or a share of it.

    `member` gives the member that holds such a block's state.
    """
    calls: dict[str, tuple[Register, list[str]]] = {}
    for node, registers in holders.items():
        for one in registers:
            words = "word" if one.is_control else f"&words[{one.offset}]" if one.offset else "words"
            text = f"{context.names.within(node).writer(one)}(&state->{member(node)}, {words});"
            calls.setdefault(one.name, (one, []))[1].append(text)
    return [writer(one, context, body) for one, body in calls.values()]


def declarations(registers: Sequence[Register], names: Names) -> str:
    """The header's macros and functions for each register."""
    caution = f"It must not interrupt {names['process']}, nor be interrupted by it."
    texts = (
        _text(part, register, names.file, handle=(f"{names.file}_state *", "state"), caution=caution)
        for register in registers
        for part in (("values", "control", "unit_setter") if register.is_control else ("reload",))
    )
    return "\n\n".join(filter(None, texts))


def driver(name: str, layout: RegisterMap) -> str:
    """NAME_registers.h. Its names all start with NAME_bus, so that one file can include NAME.h too."""
    registers = []
    for register in filter(None, (entry.register for entry in layout.entries)):
        values, unit_setter = (
            _text(part, register, f"{name}_bus", handle=("uintptr_t ", "base")) if register.is_control else ""
            for part in ("values", "unit_setter")
        )
        held = held_word(register) if register.limits else "word"
        registers.append((register, sample_type(register.bits), held, values, unit_setter))
    return render("c/driver.h.j2", name=name, layout=layout, registers=registers)


def _text(part: str, register: Register, name: str, **context: object) -> str:
    unit = integer_unit(register) if register.is_control else None
    context |= {"unit": unit, "conversion": conversion(register, unit) if unit else []}
    word_type = sample_type(register.bits)
    return render_block(
        "c/registers.h.j2", part, name=name, register=register, word_type=word_type, **context
    )
