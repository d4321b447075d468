"""The products between the two transforms as a circuit.

A bin takes `steps` steps. In each, every lane multiplies one earlier value: lane l has the age l * steps + step.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fir2hw.arithmetic.expressions import (
    RESET,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    like,
    mux,
    number,
    packed,
    successor,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Part
from fir2hw.hardware.memories import power_of_two_from
from fir2hw.hardware.parts.arithmetic import Addend, adder_trees
from fir2hw.hardware.parts.multiplier import pipelined_product
from fir2hw.hardware.parts.registers import BUILT_PAGE, pages, reload_port
from fir2hw.hardware.parts.scoped_queues import QUEUE_CLOCKS, input_queue, output_room, way_out
from fir2hw.hardware.site import Link, Site
from fir2hw.kinds.fft.hardware.complex_product import rotate_in_turns
from fir2hw.kinds.fft.hardware.round_to_odd import OddRounding, round_to_odd
from fir2hw.kinds.fir.convolution.products import Products

_OPERAND_CLOCKS = 4


@dataclass(frozen=True)
class _Work:
    """The sequencer's signals, at clock 0. A step takes `turns` clocks, on 4 / `turns` multipliers a lane."""

    lanes: int
    steps: int
    turns: int
    valid: Signal  # a step starts
    is_first: Signal
    is_last: Signal
    step: Expr
    place: Signal  # the bin, counted through the frames of all the channels


def to_circuit(block: Products, site: Site) -> Core:
    circuit = site.circuit
    circuit.section("The stream from the input queue.")
    bins = Link(*map(circuit.net, (like(site.source.data, "bin"), Signal("bin_valid"), Signal("takes_bin"))))
    input_queue(site, bins, block.bins)
    work, room = _sequencer(block, site, bins)
    values = unpacked(_history(circuit, block, work, bins.data), 2 * work.lanes)
    words = unpacked(_spectra(block, site, work), 2 * work.lanes)
    terms: list[list[Addend]] = [[], []]
    most = min(block.largest_sum, 1 << block.input_bits + block.word_bits - 1)
    for lane in range(work.lanes):
        scope = circuit.scope(f"lane{lane}", f"The products of the partitions from {lane * work.steps} on.")
        own = slice(2 * lane, 2 * lane + 2)
        for group, part in zip(terms, _product(scope, work, values[own], words[own]), strict=True):
            group.append(Addend(scope.export(number(f"lane{lane}_{part}", -most, most, part.time), part)))
    circuit.section("The sums over the lanes and the steps.")
    bits = block.largest_sum.bit_length() + 1
    totals = [one.signal for one in adder_trees(circuit, terms, ["lanes_re_", "lanes_im_"], bits)]
    time = totals[0].time
    sums = {name: Signal(f"sum_{name}", bits, time + 1, True) for name in ("re", "im")}
    for total, term in zip(sums.values(), totals, strict=True):
        start = mux(circuit.at(work.is_first, time), 0, total) + term if work.steps > 1 else term
        circuit.register(total, start, when=circuit.at(work.valid, time))
    ends = circuit.register(Signal("ends_bin", 1, 1), work.valid & work.is_last, reset=RESET)
    results = round_to_odd(circuit, sums, OddRounding(block.shift, block.output_bits, block.saturates))
    time, clocks = results[0].time, work.steps * work.turns
    leaving = way_out(site, results, circuit.at(ends, time), [], room, in_flight=time // clocks + 3)
    multipliers = f"{4 * work.lanes // work.turns} multipliers"
    core = site.core(
        architecture="",
        title="products",
        latency=QUEUE_CLOCKS + clocks - work.turns + time + leaving,
        clocks_per_input=clocks,
        multiplies_per_input=Fraction(4 * block.partitions),
        parts=[Part(("Products", f"{block.partitions} partitions", multipliers), block.output_bits)],
    )
    return replace(core, streams_frames=True)


def _sequencer(block: Products, site: Site, bins: Link) -> tuple[_Work, Signal | None]:
    circuit, count, offered = site.circuit, block.partitions, site.pace.clocks
    lanes = -(-count // offered)
    lanes = power_of_two_from(lanes) if block.reload else lanes
    steps = -(-count // lanes)
    turns = next(each for each in (4, 2, 1) if each * steps <= offered)
    circuit.section(
        f"The sequencer. A bin takes {steps * turns} clocks, and one starts only if its result has room."
    )
    room, tick = output_room(site), counter("tick", steps * turns, 0)
    is_idle = tick.eq(0) if tick.high else True
    busy: Expr = bins.moves
    if tick.high:
        busy = circuit.wire(Signal("busy"), bins.moves | circuit.declare(tick).ne(0))
        circuit.drive(tick, successor(tick), when=busy, reset=RESET)
    assert bins.ready
    circuit.assign(bins.ready, both(is_idle, room or True))
    step = tick >> turns.bit_length() - 1
    starts = tick.cut(turns.bit_length() - 2, 0).eq(0) if turns > 1 else True
    valid = circuit.strobe(Signal("valid"), both(busy, starts))
    is_first = circuit.wire(Signal("is_first"), step.eq(0)) if steps > 1 else valid
    is_last = circuit.wire(Signal("is_last"), step.eq(steps - 1)) if steps > 1 else valid
    place = counter("place", block.bins * block.turns, 0)
    if count > 1 or block.reload:
        circuit.register(place, successor(place), when=valid & is_last, reset=RESET)
    return _Work(lanes, steps, turns, valid, is_first, is_last, step, place), room


def _history(circuit: Circuit, block: Products, work: _Work, newest: Signal) -> Signal:
    """The values of all lanes for a step."""
    steps, time = work.steps, _OPERAND_CLOCKS
    circuit.section(f"Clocks 1 to {time}: fetch the bin's earlier values.")
    newest = circuit.at(circuit.register(like(newest, "newest", 1), newest), time - 1)
    values = Signal("values", work.lanes * newest.bits, time)
    if block.partitions == 1:
        return circuit.register(values, newest)
    circuit.current.remark(
        f"Each bin has a ring of {steps} words. Its first step puts the new value into the oldest word, whose other "
        "values move up a lane. A word that has not been written yet is read as zeros."
    )
    ram = circuit.memory(Memory("history", values, (work.place.high + 1) * steps, never_collides=True))
    ends_batch = circuit.wire(
        Signal("ends_batch"), both(work.valid, work.is_last, work.place.eq(work.place.high))
    )
    filled = counter("filled", steps + 1, 0)
    circuit.register(filled, filled + 1, when=ends_batch & filled.ne(steps), reset=RESET)
    where: Expr = work.place
    has_value = filled.eq(steps)
    if steps > 1:
        base, slot = counter("ring_start", ram.depth, 0), counter("slot", steps, 0)
        circuit.register(base, base + steps, when=work.valid & work.is_last, reset=RESET | ends_batch)
        circuit.register(slot, successor(slot), when=work.valid & ~ends_batch, reset=RESET)
        where, has_value = base + slot, mux(work.is_first, has_value, work.step <= filled)
    address = circuit.register(counter("history_address", ram.depth, 1), where)
    is_written = circuit.register(Signal("is_written", 1, 1), has_value)
    fetched = circuit.register(like(values, "fetched", 2), ram[address])
    earlier = circuit.register(like(values, "earlier", 3), mux(circuit.at(is_written, 2), fetched, 0))
    newer = cat(earlier, newest).resized(values.bits)
    circuit.register(values, mux(circuit.at(work.is_first, 3), newer, earlier) if steps > 1 else newer)
    writes = circuit.register(Signal("keeps", 1, 1), work.valid & work.is_first, reset=RESET)
    circuit.drive(ram[circuit.at(address, time)], values, when=circuit.at(writes, time))
    return values


def _spectra(block: Products, site: Site, work: _Work) -> Signal:
    """The words of all lanes for a step."""
    circuit, bits, depth = site.circuit, block.word_bits, block.bins * work.steps
    circuit.section(f"Clocks 1 to {_OPERAND_CLOCKS}: look up the taps' spectra.")
    index = counter("index", depth, 0)
    circuit.register(index, successor(index), when=work.valid, reset=RESET)
    padded = np.pad(block.spectra, [(0, 0), (0, work.lanes * work.steps - block.partitions), (0, 0)])
    rows = padded.reshape(block.bins, work.lanes, work.steps, 2).swapaxes(1, 2).reshape(depth, -1) % (
        1 << bits
    )
    table = [sum(word << bits * place for place, word in enumerate(row)) for row in rows.tolist()]
    words = Signal("spectrum_words", 2 * work.lanes * bits, _OPERAND_CLOCKS)
    built: Expr = circuit.rom(like(words, "built_words", 3), circuit.at(index, 2), table)
    if block.reload:
        is_built, loaded = _reloaded(block, site, work, index)
        built = mux(is_built, built, packed(loaded))
    return circuit.register(words, built)


def _reloaded(block: Products, site: Site, work: _Work, index: Signal) -> tuple[Signal, list[Signal]]:
    """Whether the built words still hold, and those of the RAMs, at clock 3."""
    assert block.reload
    circuit, due, depth = site.circuit, site.controls[block.reload.name], index.high + 1
    port = reload_port(circuit, block.reload)
    circuit.section("A commit applies once the first bin of its batch has come here.")
    starts = circuit.wire(Signal("starts_batch"), both(work.valid, work.is_first, work.place.eq(0)))
    started = like(due, "batches_started")
    circuit.register(started, started + 1, when=starts, reset=RESET)
    page, spare = pages(circuit, port.commit, starts & started.eq(due), 0)

    def on_page(name: str, number: Expr, place: Expr) -> Signal:
        start = mux(number.eq(1), depth, mux(number.eq(2), 2 * depth, 0))
        return circuit.register(counter(name, BUILT_PAGE * depth, 2), start + place)

    circuit.current.remark("An address holds the bin, the lane, the step, and then 0 for re or 1 for im.")
    step_bits, lane_bits = work.steps.bit_length() - 1, work.lanes.bit_length() - 1
    place = port.address >> 1 + step_bits + lane_bits
    target = on_page("write_place", spare, cat(place, port.address.cut(step_bits, 1)) if step_bits else place)
    source = on_page("read_place", circuit.at(page, 1), circuit.at(index, 1))
    is_known = port.address < block.reload.words if block.reload.words < 1 << port.address.bits else True
    loaded = []
    for field, (lane, part) in enumerate(np.ndindex(work.lanes, 2)):
        word = Signal(f"loaded{field}", block.word_bits, 3)
        ram = circuit.memory(Memory(f"spectra{field}", word, BUILT_PAGE * depth))
        is_own = port.address.cut(step_bits + lane_bits, step_bits + 1).eq(lane) if lane_bits else True
        is_meant = both(port.write, is_own, port.address[0].eq(part), is_known)
        writes = circuit.register(Signal(f"writes{field}", 1, 2), is_meant, reset=RESET)
        circuit.drive(ram[target], circuit.at(port.data, 2), when=writes)
        loaded.append(circuit.register(word, ram[source]))
    return circuit.at(circuit.register(Signal("is_built", 1, 1), page.eq(BUILT_PAGE)), 3), loaded


def _product(circuit: Circuit, work: _Work, value: list[Expr], word: list[Expr]) -> tuple[Signal, Signal]:
    circuit.section("The operands.")
    x_re, x_im, h_re, h_im = (
        circuit.wire(number(name, *signed_range(part.bits), _OPERAND_CLOCKS), part)
        for name, part in zip(("value_re", "value_im", "word_re", "word_im"), (*value, *word), strict=True)
    )
    if work.turns > 1:
        valid = circuit.strobe(Signal("starts_step"), work.valid)
        return rotate_in_turns(circuit, (x_re, x_im), (h_re, h_im), valid, work.turns, h_re.bits, h_re.bits)
    circuit.section("The exact complex product.")
    factors = {"re_re": (x_re, h_re), "im_im": (x_im, h_im), "re_im": (x_re, h_im), "im_re": (x_im, h_re)}
    of = {name: pipelined_product(circuit, name, *pair, is_summed=True) for name, pair in factors.items()}
    shape = Signal("", x_re.bits + h_re.bits + 1, of["re_re"].time + 1, True)
    return (
        circuit.register(like(shape, "product_re"), of["re_re"] - of["im_im"]),
        circuit.register(like(shape, "product_im"), of["re_im"] + of["im_re"]),
    )
