"""The C of an FFT whose size and direction are controls."""

from dataclasses import replace

from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.registers import writer
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, while_loop
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.any_size import lower_any_size
from fir2hw.kinds.fft.c.entry import lower_entry
from fir2hw.kinds.fft.description import tunable_notes
from fir2hw.kinds.fft.tunable.block import TunableFftBlock
from fir2hw.kinds.fft.windowed import WindowedFft


def lower_tunable(block: TunableFftBlock, context: Context) -> CUnit:
    bare = block.bare
    entry = lower_entry(WindowedFft.of(bare), replace(context, for_speed=False), by_sample=True)
    parts, table_bytes = lower_any_size(replace(bare, direction="forward"), block.least_size, context)
    state = _state(block, context)
    functions = [
        _give_bins(bare, context),
        context.init(state.reset()),
        *([_size_writer(block, context)] if block.frame_control else []),
        writer(block.controls[-1], context, "state->next_swap = (word > 0) ? 1u : 0u;"),
        context.process(_frames(block, context, has_entry=bool(entry.parts))),
    ]
    sizes = f"{block.least_size} to {bare.size}" if block.frame_control else bare.size
    notes = [text for _, text in tunable_notes(bare, block.least_size)]
    return CUnit(
        summary=f"an FFT of {sizes} points, forward or inverse",
        notes=tuple(notes) if context.is_public else (" ".join(notes),),
        parts=(*entry.parts, *parts, (code_of(*functions),)),
        state=state,
        figures={"table_bytes": table_bytes},
    )


def _give_bins(bare: FftBlock, context: Context) -> Function:
    n, word = context.names, sample_type(bare.work_bits)
    cast = "" if word == context.output_type else f"({context.output_type})"
    body: Statement = for_loop("i", "(2u * size)", f"out[i ^ swap] = {cast}data[i];")
    if bare.order == "natural":
        each = [
            f"const {word} *const even = &data[2u * reversed], *const odd = &even[size];",
            f"out[(2u * n) + swap] = {cast}even[0];",
            f"out[(2u * n) + 1u - swap] = {cast}even[1];",
            f"out[(2u * n) + 2u + swap] = {cast}odd[0];",
            f"out[(2u * n) + 3u - swap] = {cast}odd[1];",
            f"reversed = {n['next_reversed']}(reversed, size / 4u);",
        ]
        body = ["size_t reversed = 0u;", for_loop("n", "size", each, step=2)]
    parameters = [f"const {word} *data", "size_t size", "size_t swap", f"{context.output_type} *out"]
    return Function(f"static void {n['give_bins']}", parameters, body)


def _size_writer(block: TunableFftBlock, context: Context) -> Function:
    control = block.controls[0]
    start = f"{sample_type(control.bits)} size = {block.bare.size};"
    halving = while_loop(f"(size > word) && (size > {block.least_size})", "size /= 2;")
    return writer(control, context, start, halving, "state->next_size = (size_t)size;")


def _frames(block: TunableFftBlock, context: Context, *, has_entry: bool) -> Statement:
    n, size = context.names, "state->size" if block.frame_control else f"{block.bare.size}u"
    sizing = ["state->size = state->next_size;"] if block.frame_control else []
    sample = f"{n['entered']}(&in[done + i])" if has_entry else "in[done + i]"
    whole = [
        f"{n['transform']}(state->frame, {size});",
        f"{n['give_bins']}(state->frame, {size}, swap, &out[written]);",
        f"written += 2u * {size};",
        "state->fill = 0u;",
    ]
    loop = while_loop(
        "done < count",
        if_else("state->fill == 0u", sizing, "state->swap = state->next_swap;"),
        f"const size_t fill = state->fill, swap = state->swap, room = (2u * {size}) - fill;",
        "const size_t piece = ((count - done) < room) ? (count - done) : room;",
        for_loop("i", "piece", f"state->frame[(fill + i) ^ swap] = {sample};"),
        "state->fill += piece;",
        "done += piece;",
        if_else("piece == room", whole),
    )
    return ["size_t written = 0u;", "size_t done = 0u;", loop, "return written;"]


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
