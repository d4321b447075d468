"""A recursive block as a Verilog module."""

from dataclasses import replace
from functools import lru_cache

from fir2hw.blocks.iir import IirBlock
from fir2hw.emit.templates import render
from fir2hw.emit.verilog.circuit import Circuit
from fir2hw.emit.verilog.engines import iir_parallel, iir_shared
from fir2hw.emit.verilog.finish import core_of, finish
from fir2hw.emit.verilog.parts.queue import mark_last
from fir2hw.emit.verilog.parts.sequencer import Link, Sequencer
from fir2hw.errors import InputError
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core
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
    core = core_of(block, datapath, latency, title_of(block), multiplies_per_input(block))
    ports = replace(core.ports, backpressure=waits, last_every=block.channels if block.channels > 1 else 0)
    return replace(core, ports=ports), circuit
