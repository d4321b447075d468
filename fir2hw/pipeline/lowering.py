"""A pipeline as C and as hardware, with each block lowered by its own kind."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.blocks.decoder import Decoder
from fir2hw.blocks.frames import Frames
from fir2hw.blocks.graph import INPUT, Composite, Graph
from fir2hw.blocks.join import Join
from fir2hw.blocks.paced import Paced
from fir2hw.blocks.pipeline import Pipeline, as_pipeline
from fir2hw.blocks.pointwise import Pointwise
from fir2hw.blocks.steady import Steady
from fir2hw.blocks.throttle import Throttle
from fir2hw.emit.c.crossfade import lower_crossfade
from fir2hw.emit.c.decoder import lower_decoder
from fir2hw.emit.c.frames import lower_frames
from fir2hw.emit.c.graph import lower_composite
from fir2hw.emit.c.paced import lower_paced
from fir2hw.emit.c.pipeline import CSource, emit_pipeline
from fir2hw.emit.c.pointwise import lower_pointwise
from fir2hw.emit.c.steady import lower_steady
from fir2hw.emit.c.throttle import lower_throttle
from fir2hw.emit.c.unit import Context, CUnit
from fir2hw.emit.templates import render
from fir2hw.errors import InputError
from fir2hw.hardware.circuit import Circuit
from fir2hw.hardware.clocking import enable_cells, separate_resets
from fir2hw.hardware.core import Core
from fir2hw.hardware.crossfade import crossfade_circuit
from fir2hw.hardware.families import cells_of, fitted
from fir2hw.hardware.frames import frames_circuit
from fir2hw.hardware.graph import composite_circuit
from fir2hw.hardware.header import companion_header, header
from fir2hw.hardware.hierarchy import split_stages
from fir2hw.hardware.join import join_circuit
from fir2hw.hardware.memory_modules import wrap_memories
from fir2hw.hardware.module import Module, build_module
from fir2hw.hardware.paced import paced_circuit
from fir2hw.hardware.pointwise import pointwise_circuit
from fir2hw.hardware.printers.verilog import print_verilog
from fir2hw.hardware.printers.vhdl import print_vhdl
from fir2hw.hardware.resources import Resources, estimate
from fir2hw.hardware.site import Site
from fir2hw.hardware.throttle import has_throttle, throttled_circuit
from fir2hw.kinds.table import kind_of
from fir2hw.spec.targets import COptions, VerilogOptions
from fir2hw.spec.values import refuse

# More than any FPGA holds, and hours of simulation.
MOST_ADDERS = 16384
_OF_NO_KIND: dict[type, Callable[[Any, Context], CUnit]] = {
    Decoder: lower_decoder,
    Frames: lower_frames,
    Throttle: lower_throttle,
}


def emit_c(block: Block, options: COptions) -> CSource:
    """Raises InputError for a block that C's integers cannot hold."""
    pipeline = as_pipeline(block)
    return emit_pipeline(pipeline, options, _to_c, _c_graph(pipeline))


def _to_c(block: Block, context: Context) -> CUnit:
    if block.crossfade:
        return lower_crossfade(block, context, _to_c)
    if isinstance(block, Composite):
        return lower_composite(block, context, _to_c)
    if isinstance(block, Paced):
        return lower_paced(block, context, _to_c)
    if isinstance(block, Steady):
        return lower_steady(block, context, _to_c)
    if isinstance(block, Pointwise):
        return lower_pointwise(block, context)
    lower = _OF_NO_KIND.get(type(block)) or kind_of(block).to_c
    assert lower
    return lower(block, context)


def _to_circuit(block: Block, site: Site) -> Core:
    if block.crossfade:
        return crossfade_circuit(block, site, _to_circuit)
    if isinstance(block, Composite):
        return (throttled_circuit if has_throttle(block) else composite_circuit)(block, site, _to_circuit)
    if isinstance(block, Paced):
        return paced_circuit(block, site, _to_circuit)
    if isinstance(block, Pointwise):
        return pointwise_circuit(block, site)
    if isinstance(block, Join):
        return join_circuit(block, site)
    if isinstance(block, Frames):
        return frames_circuit(block, site)
    lower = kind_of(block).to_circuit
    assert lower
    return lower(block, site)


def _c_graph(pipeline: Pipeline) -> Graph:
    """The graph as the C computes it. A first block that can read the input words itself needs no decoder."""
    first, *later = pipeline.stages
    is_shared = len(pipeline.decoded.graph.readers(INPUT)) > 1
    if is_shared or (own := kind_of(first).on_words(first, pipeline.encoding)) is None:
        return pipeline.graph
    *reader, stage = own
    return pipeline.graph_of(reader[0] if reader else None, (stage, *later))


@lru_cache(maxsize=2)
def module_of(block: Block, options: VerilogOptions) -> Module:
    """Raises InputError for options that the block cannot meet."""
    pipeline = as_pipeline(block)
    module = _with_spare_clocks(pipeline, options, build_module(pipeline, options, _to_circuit))
    can_shift_add = any(kind_of(stage).can_shift_add(stage) for stage in pipeline.stages)
    if options.multipliers == "shift-add" and module.core.multipliers and not can_shift_add:
        why = (
            "it wires in a filter's or a gain's fixed coefficients, and every product here needs a multiplier"
        )
        refuse("verilog.multipliers", options.multipliers, f"{why}; remove the key")
    return module


def _with_spare_clocks(pipeline: Pipeline, options: VerilogOptions, module: Module) -> Module:
    """Where one stage slows the whole core's input, the others can share their multipliers over those clocks."""
    core = module.core
    if (
        not pipeline.stages[1:]
        or options.samples_per_clock > 1
        or core.clocks_per_input <= options.clocks_per_sample
    ):
        return module
    try:
        shared = build_module(
            pipeline, replace(options, clocks_per_sample=core.clocks_per_input), _to_circuit
        )
    except InputError:
        return module
    is_better = (
        shared.core.multipliers < core.multipliers and shared.core.clocks_per_input <= core.clocks_per_input
    )
    return shared if is_better else module


def plan_verilog(block: Block, options: VerilogOptions) -> Core:
    return module_of(block, options).core


def resources_of(block: Block, options: VerilogOptions) -> Resources | None:
    """None if no family is named, or if the core is too large to be written."""
    module, family = module_of(block, options), options.target_family
    return estimate(fitted(module.circuit), family) if family and module.core.adders <= MOST_ADDERS else None


def emit_verilog(block: Block, options: VerilogOptions) -> str:
    """The text of NAME.v."""
    module = _printable(block, options)
    return _printed(module.circuit, header(as_pipeline(block), module.core), options, "v")


def hardware_files(block: Block, options: VerilogOptions, extension: str) -> dict[str, str]:
    """The module's file and those of its companions, by name, in Verilog ("v") or VHDL ("vhd")."""
    module = _printable(block, options)
    headed = [(module.circuit, header(as_pipeline(block), module.core))]
    headed += [(each, companion_header(each)) for each in module.circuit.companions]
    return {
        f"{circuit.name}.{extension}": _printed(circuit, lines, options, extension)
        for circuit, lines in headed
    }


def _printed(plain: Circuit, header_lines: list[str], options: VerilogOptions, extension: str) -> str:
    circuit, printer = fitted(plain), {"v": print_verilog, "vhd": print_vhdl}[extension]
    cells = _cells(circuit, extension)
    enable_cells(circuit)
    if options.memories == "modules":
        wrap_memories(circuit)
    separate_resets(circuit)
    split_stages(circuit)
    return printer(circuit, header_lines, cells)


def _cells(circuit: Circuit, extension: str) -> str:
    """The modules that wrap the primitives which the circuit instantiates."""
    if not circuit.family or not (cells := cells_of(circuit)):
        return ""
    return render(f"primitives/{circuit.family.name}.{extension}.j2", name=circuit.name, cells=cells)


def _printable(block: Block, options: VerilogOptions) -> Module:
    module = module_of(block, options)
    core = module.core
    if core.adders > MOST_ADDERS:
        raise InputError(
            f"the Verilog would have {core.multipliers} multipliers and {core.adders} adders, past the limit of "
            f"{MOST_ADDERS} adders; share them with verilog.clocks_per_sample, or use --target c"
        )
    return module
