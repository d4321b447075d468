"""A pipeline as one module: its ports, the links between its blocks, its controls, and its figures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fir2hw.arithmetic.expressions import Signal, like, packed
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.core import Core, Ports
from fir2hw.hardware.graph import ports_of, summed_up
from fir2hw.hardware.header import block_comment
from fir2hw.hardware.pacing import Pace, channels_abreast, pace_stages
from fir2hw.hardware.parts.axi import carried_word, surround
from fir2hw.hardware.parts.complex_samples import abreast
from fir2hw.hardware.parts.decoder import decode
from fir2hw.hardware.parts.registers import control_words
from fir2hw.hardware.parts.sideband import carry
from fir2hw.hardware.parts.steady import steady
from fir2hw.hardware.site import Site, module_ports, module_site
from fir2hw.hardware.steps import Beside, Step, connect
from fir2hw.spec.targets import VerilogOptions
from fir2hw.spec.values import refuse

_USER = "tuser"


@dataclass(frozen=True)
class Module:
    circuit: Circuit
    core: Core


def build_module(pipeline: Pipeline, options: VerilogOptions, lower: Callable[[Block, Site], Core]) -> Module:
    """`lower` is the `to_circuit` of whichever kind a block has."""
    lower = partial(_started_steady, lower) if pipeline.is_steady else lower
    # Where a beat holds several channels, the module is planned for one of them, and each block is then widened.
    lanes = channels_abreast(pipeline.channels, options.samples_per_clock)
    if lanes > 1:
        narrow = tuple(replace(block, channels=block.channels // lanes) for block in pipeline.stages)
        pipeline, lower = replace(pipeline, stages=narrow), partial(_lower_abreast, lanes, lower)
    blocks, paces = pipeline.stages, pace_stages(pipeline.stages, options, lanes)
    outer = _outer_ports(pipeline, paces, options)
    top = module_site(pipeline.name, outer, paces[0], options)
    top.ports = outer.plain
    if outer.is_axi:
        is_offset = not outer.is_input_signed and not pipeline.input.is_pdm
        surround(top, outer, silence=is_offset << outer.input_bits - 1)
    if pipeline.decoder:
        top.source = replace(top.source, data=decode(top.circuit, pipeline.decoder, top.source.data))
        top.ports = ports_of(pipeline.decoded, paces[0], paces[-1], options)
    top.controls = control_words(top.circuit, pipeline.controls)
    if len(blocks) == 1 and not outer.is_axi:
        core = lower(blocks[0], top)
    else:
        cores = _lower_stages(blocks, paces, top, lower, carried_word(outer) if outer.carried_bits else None)
        core = _whole(pipeline, paces, top, cores) if blocks[1:] else top.recounted(cores[0])
    core = replace(core, ports=outer, family=options.family)
    top.circuit.ports = module_ports(core.ports)
    return Module(top.circuit, core)


def _lower_abreast(lanes: int, lower: Callable[[Block, Site], Core], block: Block, site: Site) -> Core:
    return abreast(block, lanes, site, lower)


def _started_steady(lower: Callable[[Block, Site], Core], block: Block, site: Site) -> Core:
    centred = block.centred()
    return steady(block, centred, site, lower) if centred else lower(block, site)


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


def _lower_stages(
    blocks: Sequence[Block],
    paces: Sequence[Pace],
    top: Site,
    lower: Callable[[Block, Site], Core],
    user: Signal | None,
) -> list[Core]:
    """If `user` is given, s_axis_tuser travels through every block, and ends there."""
    # The controls of a block and of those after it, as they are for the beat that enters that block.
    words: Mapping[str, Signal] = {**top.controls, **({_USER: like(user, "s_axis_tuser")} if user else {})}
    steps = []
    for place, (block, pace) in enumerate(zip(blocks, paces, strict=True), 1):
        later = [control.name for one in blocks[place:] for control in one.controls] + (
            [_USER] if user else []
        )
        carried = {name: like(words[name], f"block{place}_{name}") for name in later}
        comment = f"Beside block {place}, the words that are wanted later travel with the samples."
        ports = ports_of(block, pace, pace, top.options)
        steps.append(
            Step(
                name=f"block{place}",
                comment=partial(block_comment, place, block),
                lower=partial(lower, block),
                beat_bits=ports.output_bits * ports.output_lanes,
                pace=pace,
                ports=ports,
                controls={control.name: words[control.name] for control in block.controls},
                beside=Beside(f"sideband{place}", comment, partial(_carry, block, words, carried))
                if later
                else None,
            )
        )
        words = carried
    cores = connect(top, steps)
    if user:
        top.circuit.section("The word that leaves on m_axis_tuser.")
        top.circuit.assign(user, words[_USER])
    return cores


def _carry(
    block: Block,
    given: Mapping[str, Signal],
    carried: Mapping[str, Signal],
    circuit: Circuit,
    site: Site,
    core: Core,
) -> None:
    head, lowest = carry(circuit, block, site, core, packed([given[name] for name in carried])), 0
    for word in carried.values():
        circuit.export(word, head >> lowest)
        lowest += word.bits


def _whole(pipeline: Pipeline, paces: Sequence[Pace], top: Site, cores: Sequence[Core]) -> Core:
    graph = replace(pipeline.decoded, is_steady=False).graph
    core = summed_up(graph, paces, cores, top)
    return replace(
        core, architecture=f"a {pipeline.title}", title=pipeline.kind, parts=(), stages=tuple(cores)
    )
