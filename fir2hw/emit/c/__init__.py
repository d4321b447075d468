"""Generated C. A kind's module offers `emit(block, options: COptions) -> CSource`."""

from dataclasses import dataclass, field
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.kind_table import module_for
from fir2hw.spec.targets import COptions


@dataclass(frozen=True)
class CSource:
    header: str
    source: str
    figures: dict[str, Any] = field(default_factory=dict)  # the manifest's "c": state_bytes and the like


def emit_c(block: Block, options: COptions) -> CSource:
    """Raises InputError for a block that C's integers cannot hold."""
    return module_for("emit.c", block.kind).emit(block, options)
