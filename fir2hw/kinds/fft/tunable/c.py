"""The C of an FFT whose size and direction are controls."""

from dataclasses import replace

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fft.c.entry import lower_entry
from fir2hw.kinds.fft.c.passes import lower_any_size
from fir2hw.kinds.fft.description import tunable_notes
from fir2hw.kinds.fft.spectrum import SpectrumBlock
from fir2hw.kinds.fft.tunable.block import TunableFftBlock

_TEMPLATE = "c/fft/tunable.c.j2"


def lower_tunable(block: TunableFftBlock, context: Context) -> CUnit:
    bare = block.bare
    entry = lower_entry(SpectrumBlock.of(bare), replace(context, for_speed=False), by_sample=True)
    parts, table_bytes, variables = lower_any_size(
        replace(bare, direction="forward"), block.least_size, context
    )
    variables |= context.variables | {"block": bare, "data_type": sample_type(bare.work_bits)}
    state = _state(block, context)
    variables |= {
        "init": context.init(state.reset()),
        "whole": block,
        "entry": entry,
        "size_type": sample_type(block.controls[0].bits),
    }
    sizes = f"{block.least_size} to {bare.size}" if block.frame_control else bare.size
    notes = [text for _, text in tunable_notes(bare, block.least_size)]
    return CUnit(
        summary=f"an FFT of {sizes} points, forward or inverse",
        notes=tuple(notes) if context.is_public else (" ".join(notes),),
        parts=(*entry.parts, *parts, (Code(render_block(_TEMPLATE, "functions", **variables)),)),
        state=state,
        figures={"table_bytes": table_bytes},
    )


def _state(block: TunableFftBlock, context: Context) -> Struct:
    bare, swap = block.bare, "1 for an inverse, which is a forward FFT with re and im exchanged in and out"
    members = [Member("size_t", "fill", comment="elements of the frame that have come")]
    if block.frame_control:
        members.append(Member("size_t", "size", comment="of this frame", initial=bare.size))
        members.append(
            Member("size_t", "next_size", comment="of the next frame that starts", initial=bare.size)
        )
    return context.state(
        *members,
        Member("size_t", "swap", comment=swap, initial=int(bare.inverse)),
        Member("size_t", "next_swap", initial=int(bare.inverse)),
        Member(sample_type(bare.work_bits), "frame", [2 * bare.size], initial=None),
    )
