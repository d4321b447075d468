"""The table of kinds. A new kind adds its row here, and changes nothing else outside its own folder."""

from typing import Any

from fir2hw.analysis.passage import Linear, Passage
from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.kinds.chain import kind as chain
from fir2hw.kinds.channelizer import kind as channelizer
from fir2hw.kinds.delay import kind as delay
from fir2hw.kinds.fft import kind as fft
from fir2hw.kinds.fir import kind as fir
from fir2hw.kinds.gain import kind as gain
from fir2hw.kinds.iir import kind as iir
from fir2hw.kinds.interface import BlockKind, Kind, Reloading
from fir2hw.kinds.join import kind as join
from fir2hw.kinds.level import kind as level
from fir2hw.kinds.matrix import kind as matrix
from fir2hw.kinds.mixer import kind as mixer
from fir2hw.kinds.product import kind as product
from fir2hw.kinds.resampler import kind as resampler

_ROWS: list[Kind[Any]] = [
    fir.KIND,
    chain.KIND,
    fft.KIND,
    iir.KIND,
    gain.KIND,
    resampler.KIND,
    mixer.KIND,
    channelizer.KIND,
    level.KIND,
    matrix.KIND,
    product.KIND,
    delay.KIND,
]

JOIN, load_join = join.KIND, join.from_fields
KINDS = {kind.name: kind for kind in _ROWS}
LOADERS = {name: loader for kind in _ROWS for name, loader in kind.loaders.items()}
_BLOCK_KINDS = {entry.block: entry for kind in (*_ROWS, JOIN) for entry in kind.blocks}


def kind_of(block: Block) -> BlockKind[Block]:
    return _BLOCK_KINDS[type(block)]


def reloading_of(block: Block) -> Reloading[Block]:
    reloading = kind_of(block).reloading
    assert reloading
    return reloading


def passage_of(block: Block) -> Passage:
    kind = kind_of(block)
    describe = kind.passage or kind.linear
    assert describe
    return describe(block)


def leading_filters(pipeline: Pipeline) -> list[Linear]:
    """The blocks before the first that is not a linear filter, along the pipeline's trunk."""
    filters = []
    for block in pipeline.decoded.blocks:
        if (linear := kind_of(block).linear) is None:
            break
        filters.append(linear(block))
    return filters
