"""One FIR block as a circuit between two streams: pick its architecture, round, and queue the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.verilog.circuit import Circuit, Signal
from fir2hw.emit.verilog.engines import cic, parallel, shared, shift_add
from fir2hw.emit.verilog.engines.base import Datapath
from fir2hw.emit.verilog.parts.queue import Reordering, count_phases, output_queue, packed
from fir2hw.emit.verilog.parts.requantize import requantize
from fir2hw.emit.verilog.parts.sequencer import Link, Sequencer, both
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core, Part, Ports
from fir2hw.structure.pacing import Pace
from fir2hw.structure.schedule import Rhythm
from fir2hw.structure.terms import multiplies_per_input


@dataclass(frozen=True)
class Stage:
    block: FirBlock
    circuit: Circuit
    core: Core
    source: Link
    sink: Link


def build_stage(
    block: FirBlock, pace: Pace, options: VerilogOptions, source: Link, sink: Link, *, is_inner: bool
) -> Stage:
    """`is_inner` says that another stage gives the input. Its `ready` is dropped if this one is always ready."""
    circuit = Circuit()
    sources = [source]

    def start(rhythm: Rhythm) -> Sequencer:
        if is_inner and not options.backpressure and rhythm.steps == 1:
            sources[0] = replace(source, ready=None)
        return Sequencer(
            circuit,
            sources[0],
            rhythm,
            bits=block.input_bits,
            samples=pace.samples_in,
            channels=block.channels,
            waits=options.backpressure,
        )

    is_wide = pace.samples_in > 1 or pace.samples_out > 1
    if block.cic_order and not is_wide and min(block.rate_change) == 1 < max(block.rate_change):
        datapath = cic.build(block, start)
    elif options.multipliers == "shift-add":
        datapath = shift_add.build(block, start)
    elif block.rate_change == (1, 1) and pace.clocks == 1 and not is_wide and not block.reload:
        datapath = parallel.build(block, start)
    else:
        datapath = shared.build(block, start, pace)
    latency = _finish(block, datapath, pace, sink, options.backpressure)

    rule = block.requantizer
    handling = [rule.rounding] if rule.shift > 0 else []
    handling += [rule.overflow if rule.can_overflow else "cannot overflow"]
    core = Core(
        architecture=datapath.architecture,
        title=_title(block),
        ports=Ports(input_bits=block.input_bits, output_bits=block.output_bits),
        multipliers=circuit.multipliers,
        adders=circuit.adders,
        latency=latency,
        clocks_per_input=datapath.sequencer.rhythm.steps,
        memory_bits=circuit.memory_bits,
        multiplies_per_input=multiplies_per_input(block),
        parts=(*datapath.parts, Part(("Round", *handling), block.output_bits)),
    )
    return Stage(block, circuit, core, sources[0], sink)


def _title(block: FirBlock) -> str:
    if block.cic_order:
        return f"CIC of order {block.cic_order}"
    shape = "half-band pair" if block.complement else "half-band" if block.is_half_band else "FIR"
    return f"{len(block.coefficients)}-tap {shape}"


def _finish(block: FirBlock, datapath: Datapath, pace: Pace, sink: Link, waits: bool) -> int:
    """Round the sums and hand them to the sink. Gives the latency."""
    sequencer = datapath.sequencer
    circuit, rhythm = sequencer.circuit, sequencer.rhythm
    outputs, time = requantize(circuit, datapath.sums, block.requantizer)
    if datapath.due:
        due = circuit.at(datapath.due, time).name
    else:
        due = both(circuit.at(sequencer.valid, time), sequencer.flag("emits", rhythm.emits, time))
    valid = circuit.register(Signal("result_valid", 1, time + 1), due, reset="rst")
    reorders = bool(datapath.order) or (block.channels > 1 and rhythm.most_outputs > 1)
    queues = bool(sink.ready) or reorders
    # With no queue behind them, these registers are the port, which is never X.
    conditions = {} if queues else {"when": due, "reset": "rst"}
    names = ["result"] if len(outputs) == 1 else [f"result{lane}" for lane in range(len(outputs))]
    results = [Signal(name, block.output_bits, time + 1) for name in names]
    for result, value in zip(results, outputs, strict=True):
        circuit.register(result, value, when=conditions.get("when", ""), reset=conditions.get("reset", ""))
    first_steps = rhythm.emitting_steps(rhythm.first_input)
    if not queues:
        circuit.assign(sink.data, packed(results))
        circuit.assign(sink.valid, valid)
        return valid.time + first_steps[0]

    beat = results[0]
    if len(results) > 1:
        beat = circuit.wire(Signal("results", block.output_bits * len(results)), packed(results))
    reordering = None
    if datapath.due:
        reordering = count_phases(circuit, circuit.at(datapath.due, time), datapath.order, block.channels)
    elif reorders:
        ends = sequencer.flag("ends_channel", _last_emits(rhythm), valid.time)
        last_channel = sequencer.timed(sequencer.last_channel, valid.time)
        reordering = Reordering(block.channels, rhythm.most_outputs, ends, last_channel)
    written = valid.time + bool(datapath.order)  # the later of a mirrored pair takes a clock more
    under_way = written + 1 if sequencer.pauses else -(-(written + 1) // rhythm.steps) + 1
    # The last stage's sink takes a beat on every clock when the rate is promised.
    is_last = sink.data == "m_axis_tdata"
    backlog = (block.channels * rhythm.most_outputs + 1 if reorders else 1) if is_last else pace.backlog
    output_queue(
        circuit,
        beat,
        valid,
        sink,
        backlog=backlog,
        under_way=under_way if waits else None,
        reordering=reordering,
    )
    return written + first_steps[-1 if reorders else 0] + 2


def _last_emits(rhythm: Rhythm) -> Sequence[bool | None]:
    """Of the emitting steps, which are their input's last."""
    lasts = {beat * rhythm.steps + rhythm.emitting_steps(beat)[-1] for beat in range(rhythm.inputs)}
    return [step in lasts if emits else None for step, emits in enumerate(rhythm.emits)]
