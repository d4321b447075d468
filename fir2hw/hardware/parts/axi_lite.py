"""The bus of `registers = "axi-lite"`. It drives the ports that the core's registers would otherwise have.

The bus keeps its own copy of every word. That copy is what reads back, and what a write of single bytes is merged with.
A commit sends the whole copy through the reload's port, so a driver needs to write only the words that change.
"""

from dataclasses import dataclass, field

from fir2hw.arithmetic.expressions import (
    RESET,
    Const,
    Expr,
    Memory,
    Signal,
    both,
    cat,
    counter,
    either,
    like,
    mux,
    packed,
    unpacked,
)
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.format import Format
from fir2hw.blocks.register import Register
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.register_map import BUS_BITS, CHANGED_AT, CLIPPED, IDENTITY, Entry, RegisterMap
from fir2hw.hardware.site import Site

_OKAY, _SLVERR = Const(0, 2), Const(2, 2)


def add_bus(site: Site, layout: RegisterMap, output: Format) -> None:
    """`output` is the format of the site's sink, which must carry signed samples."""
    circuit = site.circuit.scope(
        "axil", "The AXI4-Lite bus. It keeps a copy of every register, and serves one access at a time."
    )
    bus = _Bus(circuit, layout)
    bus.readings[IDENTITY] = Const(layout.identity, BUS_BITS)
    _clipped(bus, site, output)
    changes = [
        _control(bus, register) if register.is_control else _reload(bus, register)
        for register in site.ports.registers
    ]
    if changes:
        _changed_at(bus, site.source.moves, either(*changes))
    bus.finish()


@dataclass
class _Bus:
    """The steps of an access, and what each register adds to them."""

    circuit: Circuit
    layout: RegisterMap
    readings: dict[str, Expr] = field(default_factory=dict)  # by entry: the 32 bits that the address holds
    fillings: list[Expr] = field(default_factory=list)  # no access starts while one of these is set
    commits: list[tuple[Expr, Expr]] = field(default_factory=list)  # the strobes that start and end each

    def __post_init__(self) -> None:
        self.pins = {
            name.removeprefix("s_axil_"): Signal(name, bits or 1) for _, name, bits in self.layout.ports
        }
        self._take_requests()
        self._decode()

    def _take_requests(self) -> None:
        circuit, pins = self.circuit, self.pins
        circuit.section(
            "Each request waits in a register until it is answered, so a write's address and data may come in either "
            "order. No output of the bus depends on an input within a clock."
        )
        self.ends_write, self.ends_read = circuit.net(Signal("ends_write")), circuit.net(Signal("ends_read"))
        self.has = {}
        for channel, ends in (("aw", self.ends_write), ("w", self.ends_write), ("ar", self.ends_read)):
            self.has[channel] = has = circuit.declare(Signal(f"has_{channel}"))
            circuit.drive(has, mux(has, ~ends, pins[f"{channel}valid"]), reset=RESET)
            circuit.assign(pins[f"{channel}ready"], ~has)
        self.addresses = [
            circuit.register(
                Signal(f"{channel}_address", self.layout.address_bits - 2),
                pins[f"{channel}addr"] >> 2,
                when=~self.has[channel],
            )
            for channel in ("aw", "ar")
        ]
        self.strobes = circuit.register(like(pins["wstrb"], "strobes"), pins["wstrb"], when=~self.has["w"])
        self.data = circuit.declare(Signal("data", BUS_BITS))

    def _decode(self) -> None:
        circuit, has = self.circuit, self.has
        circuit.section(
            "An access takes a clock each to decode its address, to fetch the word there, and for a write to store. "
            "Addresses count words of 32 bits. A response that waits holds up only its own kind of access."
        )
        self.starts = circuit.net(Signal("starts"))
        self.write_answered, self.read_answered = (
            circuit.declare(Signal(f"{kind}_answered")) for kind in ("write", "read")
        )
        self.can_write = circuit.wire(Signal("can_write"), both(has["aw"], has["w"], ~self.write_answered))
        self.is_write = circuit.register(Signal("is_write"), self.can_write, when=self.starts)
        self.address = circuit.register(
            like(self.addresses[0], "address"), mux(self.can_write, *self.addresses), when=self.starts
        )
        decodes = circuit.register(Signal("decodes"), self.starts, reset=RESET)
        self.fetches = circuit.register(Signal("fetches"), decodes, reset=RESET)
        self.stores = circuit.register(Signal("stores"), self.fetches & self.is_write, reset=RESET)
        self.at = {
            entry.name: circuit.register(Signal(f"at_{entry.name}"), self._is_within(entry))
            for entry in self.layout.entries
        }

    def _is_within(self, entry: Entry) -> Expr:
        inner = (entry.span // 4).bit_length() - 1
        is_in_span = (self.address >> inner).eq(entry.offset // entry.span)
        used = entry.words * entry.stride // 4
        return is_in_span if used == 1 << inner else is_in_span & (self.address.cut(inner - 1, 0) < used)

    def stores_to(self, name: str) -> Expr:
        return self.stores & self.at[name]

    def sets(self, name: str) -> Expr:
        """The strobe of a write of 1 to an entry's lowest bit."""
        return both(self.stores_to(name), self.strobes[0], self.data[0])

    def exchange(self, entry: Entry, old: Signal) -> Expr:
        """Lets the signed word `old` be read. Returns the word that a write makes of it."""
        if not entry.is_wide:
            self.readings[entry.name] = old.resized(BUS_BITS).as_unsigned()
            return self.data.resized(old.bits)
        is_high, low = self.address[0], old.cut(BUS_BITS - 1, 0)
        self.readings[entry.name] = mux(is_high, old.cut(2 * BUS_BITS - 1, BUS_BITS), low)
        with_high = cat(self.data.resized(old.bits - BUS_BITS), low)
        return mux(is_high, with_high, cat(old.cut(old.bits - 1, BUS_BITS), self.data))

    def finish(self) -> None:
        """Call this once every register has been added."""
        self._respond(self._fetch())

    def _fetch(self) -> Signal:
        circuit, is_free = self.circuit, ~self.has["w"]
        circuit.section("The word that is fetched. A write keeps those of its bytes whose strobes are low.")
        terms = [
            circuit.wire(Signal(f"from_{name}", BUS_BITS), mux(self.at[name], word, 0))
            for name, word in self.readings.items()
        ]
        found = circuit.wire(Signal("found", BUS_BITS), either(*terms))
        merged = []
        for lane in range(self.strobes.bits):
            new, old = (word.cut(8 * lane + 7, 8 * lane) for word in (self.data, found))
            merged.append(circuit.wire(Signal(f"byte{lane}", 8), mux(self.strobes[lane], new, old)))
        merges = self.fetches & self.is_write
        circuit.drive(self.data, mux(is_free, self.pins["wdata"], packed(merged)), when=is_free | merges)
        return found

    def _respond(self, found: Signal) -> None:
        circuit, pins, at = self.circuit, self.pins, self.at
        circuit.section(
            "The responses. An address that holds nothing, or a write to a word that is only read, is an error."
        )
        is_quick = both(self.stores, *(~starts for starts, _ in self.commits))
        circuit.assign(self.ends_write, either(is_quick, *(ends for _, ends in self.commits)))
        circuit.assign(self.ends_read, self.fetches & ~self.is_write)
        busy = circuit.declare(Signal("busy"))
        circuit.drive(busy, mux(busy, ~(self.ends_write | self.ends_read), self.starts), reset=RESET)
        is_asked = self.can_write | (self.has["ar"] & ~self.read_answered)
        circuit.assign(self.starts, both(is_asked, ~busy, *(~filling for filling in self.fillings)))
        writable = [at[entry.name] for entry in self.layout.entries if entry.access != "read"]
        for channel, answered, ends, allowed in (
            ("b", self.write_answered, self.ends_write, writable),
            ("r", self.read_answered, self.ends_read, list(at.values())),
        ):
            circuit.drive(answered, mux(answered, ~pins[f"{channel}ready"], ends), reset=RESET)
            circuit.assign(pins[f"{channel}valid"], answered)
            is_okay = circuit.register(
                Signal(f"{channel}_is_okay"), either(*allowed), when=ends, reset=RESET, to=1
            )
            circuit.assign(pins[f"{channel}resp"], mux(is_okay, _OKAY, _SLVERR))
        read = circuit.register(like(found, "read_data"), found, when=self.ends_read, reset=RESET)
        circuit.assign(pins["rdata"], read)


def _clipped(bus: _Bus, site: Site, output: Format) -> None:
    circuit, sink, ports = bus.circuit, site.sink, site.ports
    circuit.section("The flag that an output sets at its limit. A new clip wins over a write that clears it.")
    least, most = signed_range(output.bits)
    hits = []
    for lane, sample in enumerate(unpacked(sink.data, ports.output_lanes)):
        # The lowest level stands for silence, and is no clip.
        hit = sample.eq(most) if output.level else sample.eq(most) | sample.eq(least)
        is_spare = lane >= ports.output_lanes - ports.spare_lanes
        hits.append(hit & ~sink.last if is_spare and sink.last else hit)
    clips = circuit.register(Signal("clips"), sink.moves & either(*hits), reset=RESET)
    flag = circuit.declare(Signal("has_clipped"))
    circuit.drive(flag, clips | (flag & ~bus.sets(CLIPPED)), reset=RESET)
    bus.readings[CLIPPED] = flag.resized(BUS_BITS)


def _changed_at(bus: _Bus, taken: Expr, changes: Expr) -> None:
    circuit = bus.circuit
    circuit.section("The input beats since the reset, and their count at the latest change.")
    count = circuit.declare(Signal("beats_taken", BUS_BITS))
    circuit.drive(count, count + 1, when=taken, reset=RESET)
    changed = circuit.register(Signal("has_changed"), changes, reset=RESET)
    bus.readings[CHANGED_AT] = circuit.register(
        like(count, "beats_at_change"), count, when=changed, reset=RESET
    )


def _control(bus: _Bus, control: Register) -> Signal:
    """Returns the strobe of a change."""
    circuit, name, entry = bus.circuit, control.name, bus.layout.entry(control.name)
    circuit.section(
        f"The control {name}{', which acts when its high half is written' if entry.is_wide else ''}."
    )
    copy = circuit.declare(Signal(f"{name}_copy", control.bits, signed=True))
    word = circuit.export(Signal(name, control.bits), bus.exchange(entry, copy))
    circuit.drive(copy, word, when=bus.stores_to(name), reset=RESET, to=control.built[0])
    acts = both(bus.stores_to(name), bus.address[0] if entry.is_wide else True)
    return circuit.export(Signal(f"{name}_write"), acts)


def _reload(bus: _Bus, reload: Register) -> Signal:
    """Returns the strobe of a commit."""
    circuit, name, entry = bus.circuit, reload.name, bus.layout.entry(reload.name)
    circuit.section(
        f"The words of {name}. A counter runs through them after a reset, to fill the RAM with the built words, and "
        "for a commit, to send the RAM to the core."
    )
    index = circuit.declare(counter(f"{name}_index", reload.words, 0))
    filling, sending = (circuit.declare(Signal(f"{name}_{doing}")) for doing in ("filling", "sending"))
    is_last = circuit.wire(Signal(f"{name}_is_last"), index.eq(index.high))
    starts = circuit.wire(Signal(f"{name}_starts"), bus.sets(f"{name}_commit"))
    circuit.drive(index, mux(is_last, 0, index + 1), when=filling | sending, reset=RESET)
    circuit.drive(filling, filling & ~is_last, reset=RESET, to=1)
    circuit.drive(sending, starts | (sending & ~is_last), reset=RESET)
    fills = circuit.register(Signal(f"{name}_fills"), filling)
    sends = circuit.register(Signal(f"{name}_sends"), sending, reset=RESET)
    late_index = circuit.register(like(index, f"{name}_late_index"), index)

    word = Signal(f"{name}_fetched", reload.bits, signed=True)
    ram = circuit.memory(Memory(f"{name}_copy", word, 1 << reload.address_bits, never_collides=True))
    built = circuit.rom(like(word, f"{name}_built"), index, reload.built)
    place: Expr = (bus.address >> int(entry.is_wide)).resized(index.bits) if reload.words > 1 else Const(0)
    read_place = circuit.wire(like(index, f"{name}_read_place"), mux(sending, index, place))
    write_place = circuit.wire(like(index, f"{name}_write_place"), mux(fills, late_index, place))
    circuit.register(word, ram[read_place])
    stored = mux(fills, built.as_unsigned(), bus.exchange(entry, word))
    circuit.drive(ram[write_place], stored, when=fills | bus.stores_to(name))

    circuit.export(Signal(f"{name}_write"), sends)
    circuit.export(Signal(f"{name}_address", reload.address_bits), late_index)
    circuit.export(Signal(reload.data_port, reload.bits), word)
    is_sent = circuit.register(Signal(f"{name}_is_sent"), sends & ~sending, reset=RESET)
    bus.fillings.append(filling)
    bus.commits.append((starts, is_sent))
    return circuit.export(Signal(f"{name}_commit"), is_sent)
