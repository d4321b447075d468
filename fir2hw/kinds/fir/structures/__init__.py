"""The structures that a [filter] can have beside the direct form, and the choice among them all."""

from collections.abc import Callable, Sequence
from typing import Any

from fir2hw.blocks.base import Block
from fir2hw.blocks.fields import Fields
from fir2hw.kinds.fir.structures import block, multirate, resonators
from fir2hw.kinds.fir.structures.choice import design, draft
from fir2hw.kinds.fir.structures.export import exported_subfilters
from fir2hw.kinds.fir.structures.linear import as_linear, stimuli
from fir2hw.kinds.interface import BlockKind

__all__ = ["BLOCKS", "LOADERS", "design", "draft"]

BLOCKS: list[BlockKind[Any]] = [
    BlockKind(
        block=block.SectionsBlock,
        can_shift_add=lambda block: True,
        linear=as_linear,
        stimuli=stimuli,
        exported=exported_subfilters,
    ),
    resonators.RESONATOR_BANK,
    multirate.MULTIRATE,
]
LOADERS: dict[str, Callable[[Fields], Sequence[Block]]] = {
    "structured-fir": lambda fields: [block.from_fields(fields)],
    "multirate-fir": lambda fields: [multirate.from_fields(fields)],
    "frequency-sampling": lambda fields: [resonators.from_fields(fields)],
}
