"""How a pipeline's C passes samples from stage to stage, and when `in` may equal `out`."""

from collections.abc import Sequence

from fir2hw.blocks.base import Block
from fir2hw.blocks.pipeline import Pipeline, as_pipeline

LINK = 64  # samples of a channel that one stage passes to the next at a time
_SHORT_LINKS = (4, 8, 16, 32)


def stages_of(block: Block) -> Sequence[Block]:
    return as_pipeline(block).stages


def link_piece(stage: Block, link: int = LINK) -> int:
    """The number of input elements that a stage gets at a time, so that it gives about `link` samples."""
    if stage.is_called_by_frame:
        return stage.input.frame_size
    (up, down), columns = stage.fastest_rate_change, stage.input.columns
    # The count is even, so that a decimating pair gives no more than it took, and it fits a 16-bit size_t.
    rows = min(link * down // up, 32768 // columns)
    return (rows // 2 * 2 or 1) * columns


def shortest_link(pipeline: Pipeline) -> int:
    """The link for the least RAM. Where `in` may equal `out`, a piece must still give no more than it took."""
    readers = [pipeline.stages[0], *filter(None, [pipeline.decoder])] if works_in_place(pipeline) else []
    for link in _SHORT_LINKS:
        pieces = [link_piece(reader, link) for reader in readers]
        if all(pipeline.most_outputs(piece) <= piece for piece in pieces):
            return link
    return LINK


def works_in_place(block: Block) -> bool:
    """True if `in` may equal `out`, because no output overwrites an input that is still to be read."""
    pipeline = as_pipeline(block)
    taken, given = pipeline.input, pipeline.decoded.output
    mixes = any(
        stage.taken_together > stage.input.parts or stage.output.channels != stage.channels
        for stage in pipeline.stages
    )
    if mixes or not all(stage.has_short_period for stage in pipeline.stages):
        return False
    if pipeline.is_steady and given.is_pair:
        return False  # a whole piece of outputs is written at once
    if pipeline.decoder:
        # The first block reads a whole piece before any output is written. That is safe only if the input and the
        # output have the same type.
        piece = taken.frame_size or link_piece(pipeline.decoder)
        is_alike = not taken.is_pdm and taken.word_type.lstrip("u") == given.word_type
        return is_alike and pipeline.most_outputs(piece) <= piece and works_in_place(pipeline.decoded)
    if any(taken.bits <= width < given.bits for width in (16, 32)):
        return False
    if pipeline.is_stateless:
        reads_both_ends = taken.is_complex and not given.is_complex and not given.level
        is_alike = taken.word_type == given.word_type
        return given.frame_size <= taken.frame_size and (is_alike or not reads_both_ends)
    if any(stage.output.frame for stage in pipeline.stages):
        return False  # one input can complete a whole frame of outputs
    if len(pipeline.stages) > 1:
        piece = link_piece(pipeline.stages[0])
        return pipeline.most_outputs(piece) <= piece
    if pipeline.stages[0].taken_together > 1 and given.is_complex:
        return False  # the first input of a call can complete a sample, and give both of its parts
    up, down = pipeline.rate_change
    return up * given.parts <= down * taken.parts and (given.parts == taken.parts or up == 1)
