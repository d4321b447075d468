"""Taps from several fixed sets. The number of the set travels down the pipeline with each step."""

from fir2hw.arithmetic.expressions import RESET, Expr, Signal, both, cat, counter, like, number, successor
from fir2hw.blocks.fir import FirBlock
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.sequencer import Sequencer
from fir2hw.hardware.schedule import Lane


def chosen_set(sequencer: Sequencer, block: FirBlock) -> Signal:
    """The set of the step that is at stage 1."""
    circuit, site = sequencer.circuit, sequencer.site
    by_row = block.switches_by_row and block.channels > 1
    circuit.section(f"Stage 1: the set that came with {'the first channel of ' if by_row else ''}this input.")
    takes = site.source.moves
    if by_row:
        channel = counter("set_channel", block.channels, 0)
        circuit.register(channel, successor(channel), when=takes, reset=RESET)
        takes = both(takes, channel.eq(0))
    return circuit.register(
        counter("chosen_set", len(block.sets), 1), site.controls[block.control or ""], when=takes
    )


def switched_taps(
    sequencer: Sequencer, block: FirBlock, chosen: Signal, name: str, lane: Lane, time: int
) -> Signal:
    """A table of the lane's taps, by the set and the step."""
    circuit, sets = sequencer.circuit, len(block.sets)
    index_of, steps = sequencer.indexed(
        [tuple(taps[term.tap] if term else 0 for taps in block.sets) for term in lane]
    )
    rows = [step or (0,) * sets for step in steps]
    address: Expr = circuit.at(chosen, time - 2)
    if len(set(rows)) == 1:
        words = list(rows[0])
    elif power_of_two_from(sets) * len(rows) <= power_of_two_from(len(rows)) * sets:
        address = cat(circuit.at(index_of(), time - 2), address)
        words = [tap for row in rows for tap in (*row, *[0] * (power_of_two_from(sets) - sets))]
    else:
        address = cat(address, circuit.at(index_of(), time - 2))
        unused = [0] * (power_of_two_from(len(rows)) - len(rows))
        words = [tap for taps in zip(*rows, strict=True) for tap in (*taps, *unused)]
    word = circuit.rom(number(f"{name}_word", min(words), max(words), time - 1), address, words)
    return circuit.register(like(word, name, time), word)
