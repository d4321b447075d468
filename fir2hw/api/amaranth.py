"""Blocks as Amaranth components."""

import importlib.util
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from fir2hw.api.manifest import open_build
from fir2hw.blocks.base import Block
from fir2hw.errors import ToolError
from fir2hw.kinds.results import Analysis
from fir2hw.names import name_fault
from fir2hw.pipeline.lowering import emit_verilog, module_of
from fir2hw.spec.targets import VerilogOptions
from fir2hw.spec.values import refuse

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component


def to_amaranth(
    source: Analysis | Block | str | os.PathLike[str], *, instance: bool | None = None
) -> "Component":
    """A component with streams `i` and `o`, from what `build` or `analyze` gave, a block, or a build's folder.

    Elaborated for a platform, it instantiates the Verilog and adds its file. With no platform it is the same circuit in
    Amaranth, unless `instance` is True: then you must add the Verilog yourself, from `.verilog`.
    """
    if not importlib.util.find_spec("amaranth"):
        raise ToolError('Amaranth is not installed; in fir2hw\'s checkout, run: pip install ".[amaranth]"')
    from fir2hw.emit.amaranth.component import BlockComponent

    if isinstance(source, Analysis):
        block: Block = source.block
        options = VerilogOptions(**source.figures["options"]["verilog"])
    elif isinstance(source, Block):
        block, options = source, VerilogOptions(channels=source.channels)
    else:
        built = open_build(source)
        block, options = built.block, built.verilog
    if fault := name_fault(block.name, in_hardware=True):
        refuse("name", block.name, fault)
    options = replace(options, ports="plain", user_bits=0)  # the component has streams of its own
    return BlockComponent(module_of(block, options), emit_verilog(block, options), instance)
