"""A pipeline as one module: its ports, its controls, and its figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.beats import Plan, plan_beats
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.clocking import set_clocking
from fir2hw.hardware.core import Core, Ports
from fir2hw.hardware.gearbox import gearbox_circuit
from fir2hw.hardware.graph import ports_of, summed_up
from fir2hw.hardware.pacing import Pace
from fir2hw.hardware.packing import Gearbox
from fir2hw.hardware.parts.axi import carried_word, surround
from fir2hw.hardware.parts.axi_lite import add_bus
from fir2hw.hardware.parts.complex_samples import abreast
from fir2hw.hardware.parts.decoder import decode
from fir2hw.hardware.parts.encoder import encode
from fir2hw.hardware.parts.registers import control_words, drop_unread_counts
from fir2hw.hardware.parts.steady import with_steady_starts
from fir2hw.hardware.register_map import register_map
from fir2hw.hardware.site import Site, module_ports, module_site
from fir2hw.hardware.stages import lower_stages
from fir2hw.spec.targets import VerilogOptions
from fir2hw.spec.values import refuse


@dataclass(frozen=True)
class Module:
    circuit: Circuit
    core: Core


def build_module(pipeline: Pipeline, options: VerilogOptions, lower: Callable[[Block, Site], Core]) -> Module:
    """`lower` is the `to_circuit` of whichever kind a block has."""
    lower = partial(_in_lanes, with_steady_starts(pipeline, lower))
    plan = plan_beats(pipeline.decoded.plain_graph, options)
    blocks, paces = pipeline.stages, plan.paces
    outer = _outer_ports(pipeline, paces, options)
    top = module_site(pipeline.name, outer, paces[0], options)
    top.ports = outer.plain
    if outer.is_axi:
        is_offset = not outer.is_input_signed and not pipeline.input.is_pdm
        surround(top, outer, silence=is_offset << outer.input_bits - 1)
    if pipeline.decoder:
        top.source = replace(top.source, data=decode(top.circuit, pipeline.decoder, top.source.data))
    if pipeline.output.is_recoded:
        top.sink = replace(top.sink, data=encode(top.circuit, pipeline.output, top.sink.data))
    if pipeline.decoded is not pipeline:
        top.ports = ports_of(pipeline.decoded, paces[0], paces[-1], options)
    if outer.bus:
        add_bus(top, outer.bus, pipeline.output)
    top.controls = control_words(top.circuit, pipeline.registers, plan.period, top.source.moves)
    if len(paces) == 1 and outer.is_plain and not pipeline.wiring:
        core = lower(blocks[0], top)
    else:
        cores = lower_stages(
            plan.graph, paces, top, lower, carried_word(outer) if outer.carried_bits else None
        )
        core = _whole(pipeline, plan, top, cores) if cores[1:] else top.recounted(cores[0])
    core = replace(core, ports=outer, family=options.family, graph=plan.graph, period=plan.period)
    drop_unread_counts(top.circuit, pipeline.reloads)
    top.circuit.ports = module_ports(core.ports)
    set_clocking(top.circuit, outer)
    return Module(top.circuit, core)


def _in_lanes(lower: Callable[[Block, Site], Core], block: Block, site: Site) -> Core:
    """Where a beat holds several channels, a block is lowered for one of them, and is then widened."""
    if isinstance(block, Gearbox):
        return gearbox_circuit(block, site)
    if (lanes := site.pace.abreast_in) == 1 or not block.beats.has_lanes:
        return lower(block, site)
    site.pace = replace(site.pace, abreast_in=1, abreast_out=1)
    return abreast(replace(block, channels=block.channels // lanes), lanes, site, lower)


def _outer_ports(pipeline: Pipeline, paces: Sequence[Pace], options: VerilogOptions) -> Ports:
    ports = ports_of(pipeline, paces[0], paces[-1], options)
    ports = replace(ports, has_enable=options.clock_enable, has_async_reset=options.reset == "async")
    if options.registers == "axi-lite":
        ports = replace(ports, bus=register_map(pipeline.name, pipeline.registers))
    if options.ports != "axi":
        if options.user_bits:
            refuse(
                "verilog.user_bits",
                options.user_bits,
                'only AXI ports have a tuser; set verilog.ports = "axi"',
            )
        return ports
    width = options.samples_per_clock
    beats = math.lcm((pipeline.input.frame or 1) * pipeline.channels, width) // width
    return replace(ports, is_axi=True, input_last_every=beats * (beats > 1), carried_bits=options.user_bits)


def _whole(pipeline: Pipeline, plan: Plan, top: Site, cores: Sequence[Core]) -> Core:
    core = summed_up(plan.graph, plan.paces, cores, top)
    nodes = zip(plan.graph.nodes, cores, strict=True)
    stages = tuple(own for node, own in nodes if not isinstance(node.block, Gearbox))
    if stages[1:]:
        return replace(core, architecture=f"a {pipeline.title}", title=pipeline.kind, parts=(), stages=stages)
    return top.recounted(stages[0], latency=core.latency, clocks_per_input=core.clocks_per_input)
