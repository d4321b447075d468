"""The delay line: past inputs, in registers or in RAM, and zero after a reset either way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.emit.verilog.circuit import Memory, Signal
from fir2hw.emit.verilog.parts.sequencer import Sequencer, both
from fir2hw.structure.memories import Bank, plan_banks, power_of_two_from, wants_ram


@dataclass(frozen=True)
class Read:
    """A read port: for each step, how far back its sample lies, or None if it has none.

    On a step with none it gives 0 if `zero_on` says so, and otherwise anything but X.
    """

    name: str
    positions: tuple[int | None, ...]
    zero_on: tuple[bool, ...]

    @property
    def enabled(self) -> list[bool | None]:
        pairs = zip(self.positions, self.zero_on, strict=True)
        return [True if position is not None else False if zero else None for position, zero in pairs]


def read_history(sequencer: Sequencer, reads: Sequence[Read], samples: int) -> dict[str, Signal]:
    """Each port's sample, by the port's name."""
    positions = {position for read in reads for position in read.positions if position is not None}
    if samples == 1 and wants_ram(max(positions) + 1, len(reads)):
        return _from_ram(sequencer, reads)
    taps = register_line(sequencer, positions, samples)
    circuit, word = sequencer.circuit, next(iter(taps.values()))
    signals = {}
    for read in reads:
        choices = [
            taps[position].name if position is not None else word.literal(0) if zero else None
            for position, zero in zip(read.positions, read.zero_on, strict=True)
        ]
        if len(set(choices) - {None}) == 1:
            signals[read.name] = taps[next(position for position in read.positions if position is not None)]
            continue
        if not any(signal.time == 3 for signal in signals.values()):
            circuit.section("Stage 3: pick this step's samples.")
        signals[read.name] = sequencer.select(replace(word, name=read.name, time=3), choices)
    return signals


def register_line(sequencer: Sequencer, positions: set[int], samples: int = 1) -> dict[int, Signal]:
    """A shift register that takes `samples` at a time, as far as the positions asked for.

    Each sample is a register of its own: Yosys 0.71 packs the wrong sample into a DSP48E1 when it comes from
    a vector that shifts into itself.
    """
    circuit, sample = sequencer.circuit, sequencer.sample
    bits = sample.bits // samples
    circuit.section("Stage 2: the delay line. xK is the sample that came K before the newest.")
    ends = {position % samples: position for position in sorted(positions)}
    line: dict[int, Signal] = {}
    for position in sorted(place for first, end in ends.items() for place in range(first, end + 1, samples)):
        lowest = (samples - 1 - position) * bits
        source = line[position - samples] if position >= samples else sample.cut(lowest + bits - 1, lowest)
        word = Signal(f"x{position}", bits, 2, True, sample.low, sample.high)
        line[position] = circuit.register(word, source, when=sequencer.take, reset=sequencer.clear)
    return line


def _from_ram(sequencer: Sequencer, reads: Sequence[Read]) -> dict[str, Signal]:
    circuit = sequencer.circuit
    positions = {read.name: sequencer.resolved(read.positions) for read in reads}
    windows = {name: (min(values), max(values)) for name, values in positions.items()}
    banks = plan_banks(windows.values(), sequencer.sample.bits)
    bits = (max(oldest for _, oldest in windows.values()) + 1).bit_length()

    circuit.section(
        "Stage 3: samples are numbered from the reset, and stored at their number. RAM cannot be cleared at "
        "once, so until `filled`, a read from before the first sample gives 0. An age counts back from the newest."
    )
    take, newest = circuit.at(sequencer.take, 2), Signal("newest", bits, 3)
    circuit.register(newest, f"newest + {newest.literal(1)}", when=take, reset="rst", to=(1 << bits) - 1)
    is_last = f"newest == {newest.literal((1 << bits) - 2)}"
    circuit.register(Signal("filled", 1), "1'b1", when=both(take, is_last), reset="rst")
    ages = {
        name: newest.literal(values[0])
        if len(set(values)) == 1
        else sequencer.table(Signal(f"{name}_age", bits, 3), values).name
        for name, values in positions.items()
    }
    feeds = _feeds(sequencer, newest, sorted({bank.feed for bank in banks.values()} - {0}))

    circuit.section("Stages 4 to 6: the history, a RAM for each sample that a step reads.")
    signals = {}
    for read in reads:
        bank = banks[windows[read.name]]
        address = Signal(f"{read.name}_number", bits + 1, 4)
        circuit.register(address, f"{{1'b0, newest}} - {{1'b0, {ages[read.name]}}}")
        word = _bank(sequencer, read.name, bank, feeds[bank.feed], newest, address)
        enabled = sequencer.flag(f"{read.name}_on", read.enabled, 4)
        exists = f"filled || !{address}[{bits}]"
        known = Signal(f"{read.name}_known", 1, 5)
        circuit.register(known, exists if enabled is True else both(enabled, f"({exists})"))
        signals[read.name] = circuit.register(
            replace(word, name=read.name, time=6), f"{known} ? {word} : {word.literal(0)}"
        )
    return signals


def _address(newest: Signal, back: int, depth: int) -> str:
    bits = depth.bit_length() - 1
    low = newest.cut(bits - 1, 0)
    return f"{low} - {bits}'d{back % depth}" if back % depth else low


def _place(sequencer: Sequencer, name: str, newest: Signal, back: int, depth: int) -> str:
    """An address as a wire, since simulators differ in how wide they work out an index."""
    address = _address(newest, back, depth)
    return (
        sequencer.circuit.wire(Signal(name, depth.bit_length() - 1), address).name
        if back % depth
        else address
    )


def _feeds(sequencer: Sequencer, newest: Signal, delays: Sequence[int]) -> dict[int, Signal]:
    """The input, and copies of it from these many samples ago, each ready when the newest is stored."""
    circuit = sequencer.circuit
    feeds = {0: circuit.at(sequencer.sample, 3)}
    take = circuit.at(sequencer.take, 3)
    if delays:
        circuit.section(
            "Delayed inputs, so that each RAM below holds only the stretch of history that it serves."
        )
    for before, delay in zip([0, *delays], delays, strict=False):
        feed = replace(feeds[0], name=f"delayed{delay}")
        value = feeds[before].name
        if delay - before > 1:
            ram = Memory(f"{feed}_ram", feed, power_of_two_from(delay - before), never_collides=True)
            circuit.current.memories.append(ram)
            circuit.drive(
                f"{ram.name}[{_place(sequencer, f'{feed}_write', newest, before, ram.depth)}]",
                value,
                when=take,
            )
            value = f"{ram.name}[{_place(sequencer, f'{feed}_read', newest, delay - 1, ram.depth)}]"
        feeds[delay] = circuit.register(feed, value, when=take)
    return feeds


def _bank(
    sequencer: Sequencer, name: str, bank: Bank, feed: Signal, newest: Signal, address: Signal
) -> Signal:
    circuit = sequencer.circuit
    take = circuit.at(sequencer.take, 3)
    word = replace(feed, name=f"{name}_word", time=5)
    if bank.depth == 1:
        return circuit.register(word, circuit.register(replace(feed, name=f"{name}_held"), feed, when=take))
    ram = Memory(f"{name}_ram", word, bank.depth, never_collides=bank.is_block_ram)
    circuit.current.memories.append(ram)
    circuit.drive(
        f"{ram.name}[{_place(sequencer, f'{name}_write', newest, bank.feed, bank.depth)}]", feed, when=take
    )
    return circuit.register(word, f"{ram.name}[{_address(address, 0, bank.depth)}]")
