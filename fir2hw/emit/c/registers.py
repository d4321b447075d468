"""The C functions that write a block's registers, and their declarations."""

from collections.abc import Sequence

from fir2hw.blocks.register import Register
from fir2hw.emit.c.common import low_bits, sample_type
from fir2hw.emit.c.unit import Context, Names
from fir2hw.emit.templates import render_block


def _prototype(register: Register, names: Names) -> str:
    word = sample_type(register.bits)
    parameter = f"{word} word" if register.is_control else f"const {word} *words"
    return f"void {names.writer(register)}({names['state']} *state, {parameter})"


def writer(register: Register, context: Context, *statements: str) -> str:
    """The register's function. Its statements read `word` for a control, and `words` for a reload."""
    body = "".join(f"    {statement}\n" for statement in statements)
    return f"{'' if context.is_public else 'static '}{_prototype(register, context.names)}\n{{\n{body}}}"


def held_word(register: Register, word: str = "word") -> str:
    """An expression for the word that counts, so that no word can overflow later code."""
    if not register.limits:
        return low_bits(word, register.bits)
    low, high = register.limits
    return f"(({word} < {low}) ? {low} : (({word} > {high}) ? {high} : {word}))"


def setters(registers: Sequence[Register], context: Context, member: str, member_type: str) -> str:
    """The setter that keeps a control's word in a member of the state; empty for a block that has no control."""
    return "\n\n".join(
        writer(one, context, f"state->{member} = ({member_type}){held_word(one)};") for one in registers
    )


def forwarders(registers: Sequence[Register], context: Context, inner: Names, member: str) -> list[str]:
    """The functions that pass each register's words on to the block whose state is this member."""
    return [
        writer(
            one, context, f"{inner.writer(one)}(&state->{member}, {'word' if one.is_control else 'words'});"
        )
        for one in registers
    ]


def declarations(registers: Sequence[Register], names: Names) -> str:
    """The header's macro and prototype for each register."""
    return "\n\n".join(
        render_block(
            "c/registers.h.j2",
            "control" if register.is_control else "reload",
            name=names.file,
            register=register,
            word_type=sample_type(register.bits),
            prototype=_prototype(register, names),
            caution=f"It must not interrupt {names['process']}, nor be interrupted by it.",
        )
        for register in registers
    )
