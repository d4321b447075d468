"""A pipeline as one module: its ports, its controls, and its figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Ports
from fir2hw.hardware.graph import ports_of, summed_up
from fir2hw.hardware.pacing import Pace, channels_abreast, pace_stages
from fir2hw.hardware.parts.axi import carried_word, surround
from fir2hw.hardware.parts.complex_samples import abreast
from fir2hw.hardware.parts.decoder import decode
from fir2hw.hardware.parts.encoder import encode
from fir2hw.hardware.parts.registers import control_words
from fir2hw.hardware.parts.steady import with_steady_starts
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
    lower = with_steady_starts(pipeline, lower)
    # Where a beat holds several channels, the module is planned for one of them, and each block is then widened.
    lanes = channels_abreast(pipeline.channels, options.samples_per_clock)
    if lanes > 1:
        narrow = tuple(replace(block, channels=block.channels // lanes) for block in pipeline.stages)
        pipeline, lower = replace(pipeline, stages=narrow), partial(_lower_abreast, lanes, lower)
    blocks, graph = pipeline.stages, pipeline.decoded.plain_graph
    paces = pace_stages(graph, options, lanes)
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
    top.controls = control_words(top.circuit, pipeline.controls)
    if len(blocks) == 1 and not (outer.is_axi or pipeline.wiring):
        core = lower(blocks[0], top)
    else:
        cores = lower_stages(graph, paces, top, lower, carried_word(outer) if outer.carried_bits else None)
        core = _whole(pipeline, paces, top, cores) if blocks[1:] else top.recounted(cores[0])
    core = replace(core, ports=outer, family=options.family)
    top.circuit.ports = module_ports(core.ports)
    return Module(top.circuit, core)


def _lower_abreast(lanes: int, lower: Callable[[Block, Site], Core], block: Block, site: Site) -> Core:
    return abreast(block, lanes, site, lower)


def _outer_ports(pipeline: Pipeline, paces: Sequence[Pace], options: VerilogOptions) -> Ports:
    ports = ports_of(pipeline, paces[0], paces[-1], options)
    if options.ports != "axi":
        if options.user_bits:
            refuse(
                "verilog.user_bits",
                options.user_bits,
                'only AXI ports have a tuser; set verilog.ports = "axi"',
            )
        return ports
    beats = (pipeline.input.frame // paces[0].samples_in or 1) * pipeline.channels
    return replace(ports, is_axi=True, input_last_every=beats * (beats > 1), carried_bits=options.user_bits)


def _whole(pipeline: Pipeline, paces: Sequence[Pace], top: Site, cores: Sequence[Core]) -> Core:
    graph = pipeline.decoded.plain_graph
    core = summed_up(graph, paces, cores, top)
    return replace(
        core, architecture=f"a {pipeline.title}", title=pipeline.kind, parts=(), stages=tuple(cores)
    )
