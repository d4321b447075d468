"""A recursive block as a Verilog module."""

from functools import lru_cache

from fir2hw.blocks.iir import IirBlock
from fir2hw.emit.templates import render
from fir2hw.emit.verilog.circuit import Circuit
from fir2hw.emit.verilog.engines import iir_parallel, iir_shared
from fir2hw.emit.verilog.finish import finish, rounding_part
from fir2hw.emit.verilog.parts.queue import mark_last
from fir2hw.emit.verilog.parts.sequencer import Link, Sequencer
from fir2hw.errors import InputError
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core, Ports
from fir2hw.structure.iir_terms import multiplies_per_input, title_of, turns
from fir2hw.structure.schedule import Rhythm


def plan(block: IirBlock, options: VerilogOptions) -> Core:
    return _built(block, options)[0]


def emit(block: IirBlock, options: VerilogOptions) -> str:
    core, circuit = _built(block, options)
    return render("verilog/iir.v.j2", block=block, core=core, circuit=circuit)


@lru_cache(maxsize=2)
def _built(block: IirBlock, options: VerilogOptions) -> tuple[Core, Circuit]:
    for setting, is_set in (
        ("reloadable", options.reloadable),
        ('multipliers = "shift-add"', options.multipliers != "dsp"),
        ("samples_per_clock", options.samples_per_clock > 1),
    ):
        if is_set:
            raise InputError(f"verilog.{setting} is for FIR filters; remove it")
    circuit, waits = Circuit(), options.backpressure
    source, sink = (
        Link(f"{s}_axis_tdata", f"{s}_axis_tvalid", f"{s}_axis_tready" if waits else None) for s in "sm"
    )

    def start(rhythm: Rhythm) -> Sequencer:
        return Sequencer(
            circuit, source, rhythm, bits=block.input_bits, samples=1, channels=block.channels, waits=waits
        )

    steps = turns(block)
    shares = options.clocks_per_sample >= len(steps) and multiplies_per_input(block) > 0
    datapath = iir_shared.build(block, start, steps) if shares else iir_parallel.build(block, start)
    latency = finish(block, datapath, sink, waits=waits)
    if block.channels > 1:
        mark_last(circuit, block.channels, sink)
    ports = Ports(
        input_bits=block.input_bits,
        output_bits=block.output_bits,
        output_lanes=block.output_lanes,
        backpressure=waits,
        last_every=block.channels if block.channels > 1 else 0,
    )
    core = Core(
        architecture=datapath.architecture,
        title=title_of(block),
        ports=ports,
        multipliers=circuit.multipliers,
        adders=circuit.adders,
        latency=latency,
        clocks_per_input=datapath.sequencer.rhythm.steps,
        memory_bits=circuit.memory_bits,
        multiplies_per_input=multiplies_per_input(block),
        parts=(*datapath.parts, rounding_part(block)),
    )
    return core, circuit
