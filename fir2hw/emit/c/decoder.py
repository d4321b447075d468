"""The C that takes a converter's words, and gives signed samples."""

from fir2hw.blocks.decoder import Decoder
from fir2hw.blocks.format import Format
from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block

_TEMPLATE = "c/decoder.c.j2"


def lower_decoder(block: Decoder, context: Context) -> CUnit:
    taken, frame = block.input, context.frame
    variables = context.variables | {"taken": taken, "level": block.level, "frame": frame}
    variables["sample"] = _sample(block, context.output_type)
    waits = taken.is_pdm and taken.columns > 1
    return CUnit(
        summary=f"a conversion from {taken.encoding} words",
        notes=(f"A bit becomes +{block.level} or -{block.level}." if taken.is_pdm else "It is exact.",),
        parts=((Code(render_block(_TEMPLATE, "stateless" if frame else "stream", **variables)),),),
        types=render_block(_TEMPLATE, "types", **variables) if waits else "",
        state_bytes=4 + -(-taken.columns // 4) * 4 if waits else 0,
    )


def _sample(block: Decoder, result: str) -> str:
    """An expression for the signed sample in `word`. For PDM it is the sample of bit `bit`, in time order."""
    taken = block.input
    if taken.is_pdm:
        place = "bit" if taken.encoding == "pdm-lsb-first" else "(7u - bit)"
        return f"(((word >> {place}) & 1u) != 0u) ? {block.level} : -{block.level}"
    return signed_sample(taken, result)


def signed_sample(taken: Format, result: str) -> str:
    """An expression for the sample in `word`, which is unsigned or left-justified."""
    if taken.encoding == "left-justified":
        return f"({result})(word >> {taken.word_bits - taken.bits})"
    word = "word" if taken.bits == storage_bits(taken.bits) else f"(word & 0x{(1 << taken.bits) - 1:X}u)"
    return f"({result})((int{32 if taken.bits < 32 else 64}_t){word} - {1 << taken.bits - 1})"
