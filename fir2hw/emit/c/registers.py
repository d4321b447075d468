"""The C functions that write a block's registers, and their declarations."""

from collections.abc import Mapping, Sequence

from fir2hw.blocks.register import Register
from fir2hw.emit.c.common import low_bits, sample_type
from fir2hw.emit.c.syntax import Function, Statement
from fir2hw.emit.c.unit import Context, Names
from fir2hw.emit.templates import render_block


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


def forwarders(holders: Mapping[str, Sequence[Register]], context: Context) -> list[Function]:
    """The functions that pass each register's words on to the inner blocks, by name, that have it or a share of it."""
    calls: dict[str, tuple[Register, list[str]]] = {}
    for node, registers in holders.items():
        for one in registers:
            words = "word" if one.is_control else f"&words[{one.offset}]" if one.offset else "words"
            text = f"{context.names.within(node).writer(one)}(&state->{node}, {words});"
            calls.setdefault(one.name, (one, []))[1].append(text)
    return [writer(one, context, body) for one, body in calls.values()]


def declarations(registers: Sequence[Register], names: Names) -> str:
    """The header's macro and prototype for each register."""
    return "\n\n".join(
        render_block(
            "c/registers.h.j2",
            "control" if register.is_control else "reload",
            name=names.file,
            register=register,
            word_type=sample_type(register.bits),
            caution=f"It must not interrupt {names['process']}, nor be interrupted by it.",
        )
        for register in registers
    )
