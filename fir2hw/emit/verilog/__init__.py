"""Generated Verilog.

A kind's module offers `plan(block, options) -> Core`, which is quick and raises InputError for options
that the kind does not have, and `emit(block, options) -> str`, the text of NAME.v.
"""

import re

from fir2hw.blocks.base import Block
from fir2hw.kind_table import module_for
from fir2hw.spec.targets import VerilogOptions
from fir2hw.structure.core import Core


def plan_verilog(block: Block, options: VerilogOptions) -> Core:
    return module_for("emit.verilog", block.kind).plan(block, options)


def emit_verilog(block: Block, options: VerilogOptions) -> str:
    return _without_namesakes(module_for("emit.verilog", block.kind).emit(block, options), block.name)


def _without_namesakes(text: str, name: str) -> str:
    """Rename any signal that happens to share the module's name, which would hide it."""
    mention = re.compile(rf"//.*|`.*|\(\*.*?\*\)|\bmodule {name}\b|(?<![\w$'])({name})\b")
    return mention.sub(lambda match: f"{name}_" if match[1] else match[0], text)
