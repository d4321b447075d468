"""The circuit that lets a block's batches of results leave one by one, a fixed time after each input."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import RESET, Memory, Signal, both, counter, like, mux, successor
from fir2hw.blocks.paced import Paced
from fir2hw.blocks.register import Register
from fir2hw.errors import InputError
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core
from fir2hw.hardware.lockstep import Lowering
from fir2hw.hardware.parts.counting import is_last_of
from fir2hw.hardware.parts.queue import mark_last
from fir2hw.hardware.parts.registers import has_arrived
from fir2hw.hardware.site import Link, Site

_GATE_CLOCKS = 3  # from a strobe's place in the line to its output
_BATCH_COUNT_BITS = 8  # far more batches than a core can hold


def paced_circuit(block: Paced, site: Site, lower: Lowering) -> Core:
    """The word of the inner block's reload is the number of the first batch that is to have the last commit's words."""
    circuit, options, beats = site.circuit, site.options, block.batch * block.channels
    least, most = block.beats.clocks, block.useful_clocks
    if site.pace.clocks < least and (options.clock or not options.backpressure):
        raise InputError(
            f"{block.name} has {site.pace.clocks} clock{'s' if site.pace.clocks > 1 else ''} for each sample, but "
            f"{block.beats.limit}; raise verilog.clocks_per_sample or verilog.clock"
        )
    circuit.section("The streams into and out of the block that works by batches.")
    source = Link(site.source.data, *map(circuit.net, (Signal("batch_takes"), Signal("batch_has_room"))))
    wires = like(site.sink.data, "batch_result"), Signal("batch_has_result"), Signal("batch_gives")
    results = Link(*map(circuit.net, wires))
    controls = {reload.name: _due_batch(site, reload, source.valid, beats) for reload in block.reloads}
    clocks = min(max(site.pace.clocks, least), most)
    inner = replace(
        site,
        circuit=circuit.scope("batch", f"The {block.inner.title}."),
        source=source,
        sink=results,
        ports=replace(site.ports, last_every=0),
        pace=replace(site.pace, clocks=clocks, backlog=1, is_unhurried=False),
        options=replace(options, backpressure=True),
        controls=controls,
        is_first=False,
        is_last=False,
        sink_clocks=1,
    )
    core = lower(block.inner, inner)
    # A later batch may wait a little longer than the first, for the steps that the one before still keeps busy.
    latency = core.latency + 2 * block.batch + _GATE_CLOCKS
    site.queued = latency // core.clocks_per_input + (site.backlog or 0) + site.pace.bunch + 4
    gate = replace(site, circuit=circuit.scope("gate", "The gate gives one output for each input."))
    _gate(gate, inner.source, results, latency, beats)
    site.source = gate.source
    evenly = replace(core, burst_clocks=0, output_clocks=0, output_times=())
    return site.recounted(evenly, architecture=block.inner.kind, latency=latency)


def _due_batch(site: Site, reload: Register, taken: Signal, beats: int) -> Signal:
    circuit, batches = site.circuit, Signal("batch_count", _BATCH_COUNT_BITS)
    circuit.section("A commit applies from the batch that holds the first input after it.")
    ends = both(taken, is_last_of(circuit, "batch_place", beats, taken))
    circuit.register(batches, batches + 1, when=ends, reset=RESET)
    commit, waits = Signal(f"{reload.name}_commit"), Signal("batch_awaited")
    circuit.register(waits, commit, when=commit | both(taken, has_arrived(site, reload)), reset=RESET)
    return circuit.register(like(batches, "batch_due"), batches, when=waits, reset=RESET)


def _gate(site: Site, inputs: Link, results: Link, latency: int, zeros: int) -> None:
    circuit, sink = site.circuit, site.sink
    assert inputs.ready and results.ready
    circuit.section(f"An input is taken while fewer than {site.queued} outputs are owed.")
    has_room = inputs.ready & circuit.declare(Signal("owes_few"))
    accepted = site.intake(has_room)
    taken = circuit.wire(Signal("taken"), accepted if site.source.ready else accepted & has_room)
    circuit.assign(inputs.valid, taken)
    is_due = _delayed(circuit, taken, latency - 1)
    circuit.section(
        f"An output leaves for each strobe. The first {zeros} are zeros, and the rest are the results."
    )
    gives = circuit.wire(Signal("gives"), sink.moves)
    owed = _balance(circuit, "owed", site.queued + 1, taken, gives)
    is_wanted = circuit.wire(
        Signal("is_wanted"), _balance(circuit, "due", site.queued + 1, is_due, gives).ne(0)
    )
    circuit.drive(Signal("owes_few"), owed < site.queued - 1, reset=RESET, to=1)
    ends_zeros = both(gives, is_last_of(circuit, "zero_place", zeros, gives))
    has_begun = circuit.register(Signal("has_begun"), True, when=ends_zeros, reset=RESET)
    circuit.assign(results.ready, both(has_begun, is_wanted, sink.ready or True))
    circuit.assign(sink.valid, is_wanted & (results.valid | ~has_begun))
    circuit.assign(sink.data, mux(has_begun, results.data, 0))
    mark_last(site)


def _balance(circuit: Circuit, name: str, states: int, up: Signal, down: Signal) -> Signal:
    count = counter(name, states, 0)
    return circuit.register(count, mux(up, count + 1, count - 1), when=up ^ down, reset=RESET)


def _delayed(circuit: Circuit, strobe: Signal, clocks: int) -> Signal:
    circuit.section(f"Each input's strobe waits {clocks} clocks, the time that a batch's first result takes.")
    line = circuit.memory(Memory("strobes", strobe, clocks - 1))
    place = counter("strobe_place", line.depth, 0)
    circuit.register(place, successor(place), reset=RESET)
    circuit.drive(line[place], strobe)
    is_filled = circuit.register(Signal("has_wrapped"), True, when=place.eq(place.high), reset=RESET)
    fetched = circuit.register(Signal("old_strobe"), line[place])
    return circuit.wire(
        Signal("is_due"), fetched & circuit.register(Signal("is_old"), is_filled, reset=RESET)
    )
