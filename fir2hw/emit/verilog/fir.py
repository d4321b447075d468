"""A FIR block as a Verilog module."""

from dataclasses import replace

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.verilog.module import build_module, module_text
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core


def plan(block: FirBlock, options: VerilogOptions) -> Core:
    module = build_module((block,), options)
    return replace(module.stages[0].core, ports=module.ports)


def emit(block: FirBlock, options: VerilogOptions) -> str:
    return module_text(block, build_module((block,), options), plan(block, options))
