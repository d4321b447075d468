"""ECP5. Yosys uses neither the multiplier's own registers nor the block RAM's output register, so both blocks
are instantiated, through the cells `multiplier` and `ram` of templates/primitives.

A short filter stays near 330 MHz, where the wires around the multipliers set the limit. Adders cut in halves,
another register after each product and a simpler test of the output queue did not raise it.
"""

from collections.abc import Sequence
from dataclasses import replace

from fir2hw.arithmetic.expressions import FALSE, TRUE, Const, Expr, Op, Signal, Word, packed
from fir2hw.hardware.circuit import Assignment, Circuit, Instance, Section
from fir2hw.hardware.memories import SMALL_RAM_WORDS, is_slow_memory
from fir2hw.hardware.rewriting import Index, name_of, unroll_trails

_OPERAND_BITS = 18


def map_multipliers(scope: Circuit) -> None:
    """A product followed by two registers becomes a MULT18X18D with input, pipeline and output registers.

    nextpnr does not time the inside of a multiplier that has registers, so none is made with fewer than all three.
    """
    index, removed = Index(scope), set[str]()
    for section, first in index.drivers.values():
        product = first.value
        if not isinstance(product, Op) or product.kind != "*" or first.reset != FALSE:
            continue
        a, b = (each if each.signed else each.resized(each.bits + 1).as_signed() for each in product.operands)
        second = index.only_copy(first.target, first.when)
        third = second and index.only_copy(second.target, first.when)
        fits = max(a.bits, b.bits) <= _OPERAND_BITS and first.target.bits <= 2 * _OPERAND_BITS
        if fits and second and third and isinstance(third.target, Signal) and third.target.signed:
            sizes = {"A_BITS": a.bits, "B_BITS": b.bits, "P_BITS": third.target.bits}
            pins = {"enable": first.when, "a": a, "b": b}
            section.nets.append(third.target)
            section.instances.append(Instance("multiplier", sizes, pins, "p", third.target))
            removed |= {name_of(each.target) for each in (first, second, third)}
    index.remove(removed)


def map_memories(scope: Circuit) -> None:
    """A large table or RAM whose word goes straight into registers becomes DP16KDs with their output registers."""
    found: list[tuple[Section, Signal, Expr, Assignment | None, Sequence[int]]] = []
    for section in scope.sections:
        for rom in section.roms:
            size = 1 << rom.address.bits
            if rom.when == TRUE and is_slow_memory(len(rom.values), rom.target.bits) and size <= 2048:
                words = [*rom.values, *[rom.values[-1]] * (size - len(rom.values))]
                found.append((section, rom.target, rom.address, None, words))
    index = Index(scope)
    writes = [each for section in scope.sections for each in section.clocked if isinstance(each.target, Word)]
    for section, read in index.drivers.values():
        if isinstance(read.value, Word) and isinstance(read.target, Signal):
            ram = read.value.memory
            own = [each for each in writes if name_of(each.target) == ram.name]
            is_plain = (read.when, read.reset, read.target.bits) == (TRUE, FALSE, ram.word.bits)
            is_simple = ram.never_collides and len(own) == index.reads[ram.name] == 1
            is_large = is_slow_memory(ram.depth, ram.word.bits) or ram.is_block
            if is_plain and is_simple and is_large and ram.depth <= 2048:
                found.append((section, read.target, read.value.address, own[0], ()))
    if not found:
        return
    unroll_trails(scope, {word.name for _, word, *_ in found})
    index, removed = Index(scope), set[str]()
    for section, word, address, write, contents in found:
        catchers = index.catchers(word)
        if not catchers:
            continue
        # The block's output register delays the word by a clock, so the registers that took it become wires.
        section.nets += [word, *(each.target for each in catchers if isinstance(each.target, Signal))]
        section.assigns += [(each.target, each.value) for each in catchers if isinstance(each.target, Signal)]
        _blocks(section, word, address, write, contents)
        removed |= {word.name, *(name_of(each.target) for each in [*catchers, *([write] if write else [])])}
    index.remove(removed)


def keep_small_memories_in_luts(scope: Circuit) -> None:
    """Keep small memories out of block RAM, which without its output register would be the critical path."""
    for section in scope.sections:
        section.memories = [
            replace(ram, is_in_luts=True, is_block=False) if 32 < ram.depth <= SMALL_RAM_WORDS else ram
            for ram in section.memories
        ]


def _blocks(
    section: Section, word: Signal, address: Expr, write: Assignment | None, words: Sequence[int]
) -> None:
    """As many blocks side by side as the word needs."""
    most = 18 if address.bits <= 10 else 9
    written: Expr = Const(0, word.bits)
    place: Expr = Const(0, address.bits)
    if write and isinstance(write.target, Word):
        written, place = write.value, write.target.address
        # Yosys 0.71 stops on an unsigned pin that is given the whole of a signed signal.
        if written.signed or not isinstance(written, Signal):
            written = Signal(f"{word}_written", word.bits)
            section.wires.append((written, write.value))
    parts: list[Signal] = []
    for low in range(0, word.bits, most):
        bits = min(most, word.bits - low)
        parts.append(Signal(f"{word}_part{len(parts)}", bits))
        pins = {
            "enable": TRUE,
            "write": write.when if write else FALSE,
            "write_address": place,
            "write_data": written.cut(low + bits - 1, low),
            "read_address": address,
        }
        sizes = {"ADDRESS_BITS": address.bits, "DATA_BITS": bits}
        contents = [value >> low & (1 << bits) - 1 for value in words]
        section.instances.append(Instance("ram", sizes, pins, "read_data", parts[-1], _rows(contents, most)))
    section.nets += parts
    section.assigns.append((word, packed(parts)))


def _rows(words: Sequence[int], bits: int) -> list[int]:
    """The block's INITVAL rows of 320 bits. Each holds 16 fields of 20 bits, of which 18 are used."""
    if bits == 9:
        words = [low | high << 9 for low, high in zip(words[::2], words[1::2], strict=True)]
    rows = [words[start : start + 16] for start in range(0, len(words), 16)]
    return [sum(word << 20 * place for place, word in enumerate(row)) for row in rows]
