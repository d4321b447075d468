"""The C of a FIR block."""

from fir2hw.blocks.fir import FirBlock
from fir2hw.emit.c import CSource
from fir2hw.emit.c.stage import emit_stage
from fir2hw.emit.c.stream_files import stream_files
from fir2hw.spec.targets import COptions


def emit(block: FirBlock, options: COptions) -> CSource:
    stage = emit_stage(block, options.optimize)
    return stream_files(
        block,
        summary=stage.summary,
        notes=[stage.arithmetic, stage.cost],
        types=stage.types,
        code=stage.code,
        state_bytes=stage.state_bytes,
    )
