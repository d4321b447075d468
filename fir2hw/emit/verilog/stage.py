"""One FIR block as a circuit between two streams: pick its architecture, round, and queue the results."""

from dataclasses import dataclass, replace

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.verilog.circuit import Circuit
from fir2hw.emit.verilog.engines import cic, parallel, shared, shift_add
from fir2hw.emit.verilog.finish import core_of, finish
from fir2hw.emit.verilog.parts.sequencer import Link, Sequencer
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core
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
    block: FirBlock,
    pace: Pace,
    options: VerilogOptions,
    source: Link,
    sink: Link,
    *,
    is_first: bool,
    is_last: bool,
) -> Stage:
    """Between stages, the source's `ready` is dropped if this stage is always ready."""
    circuit = Circuit()
    sources = [source]

    def start(rhythm: Rhythm) -> Sequencer:
        if not is_first and not options.backpressure and rhythm.steps == 1:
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
    backlog = None if is_last else pace.backlog
    latency = finish(block, datapath, sink, waits=options.backpressure, backlog=backlog)
    core = core_of(block, datapath, latency, _title(block), multiplies_per_input(block))
    return Stage(block, circuit, core, sources[0], sink)


def _title(block: FirBlock) -> str:
    if block.cic_order:
        return f"CIC of order {block.cic_order}"
    shape = "half-band pair" if block.complement else "half-band" if block.is_half_band else "FIR"
    return f"{len(block.coefficients)}-tap {shape}"
