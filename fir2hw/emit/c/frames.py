"""The C that gathers frames in its state, where the next block reads them."""

from fir2hw.blocks.frames import Frames
from fir2hw.emit.c import helpers
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else
from fir2hw.emit.c.unit import Context, CUnit, Helper, code_of


def take_function(context: Context, *body: Statement) -> Function:
    parameters = [f"const {context.input_type} *in", "size_t count"]
    return context.method(context.names["take"], parameters, body, returns="size_t")


def copy_loop(context: Context, to: tuple[str, str], source: tuple[str, str], count: str) -> Statement:
    """Each side is an array and its first index, which may be empty. The code that holds it needs `copy_needs`."""
    starts = ", ".join(f"&{name}[{first}]" if first else name for name, first in (to, source))
    left, right = (f"{name}[{first} + i]" if first else f"{name}[i]" for name, first in (to, source))
    return for_loop(
        "i", count, f"{left} = {right};", start=f"COPY_BLOCKS({starts}, {count})" if context.for_speed else 0
    )


def copy_needs(context: Context) -> list[Helper]:
    return [helpers.COPY] if context.for_speed else []


def lower_frames(block: Frames, context: Context) -> CUnit:
    whole, overlap = block.length * block.input.columns, block.overlap * block.input.columns
    members = [
        Member(
            "size_t", "fill", (), "elements of the frame that have come", block.zeros * block.input.columns
        )
    ]
    skipping: Statement = []
    if overlap < 0:
        members.append(Member("size_t", "skip", comment="elements to pass over before the next frame"))
        skipped = [
            "const size_t skipped = (count < state->skip) ? count : state->skip;",
            "state->skip -= skipped;",
        ]
        skipping = if_else("state->skip != 0u", skipped, "return skipped;")
    is_padded = block.length < block.size
    frame = Member(
        context.input_type,
        "frame",
        [block.output.frame_size],
        initial=0 if is_padded or block.zeros else None,
    )
    state = context.state(*members, frame)
    take = take_function(
        context,
        if_else(
            f"state->fill == {whole}u",
            _moving_on(block, context) if overlap > 0 else [],
            f"state->skip = {-overlap}u;" if overlap < 0 else [],
            f"state->fill = {max(overlap, 0)}u;",
        ),
        skipping,
        f"const size_t fill = state->fill, room = {whole}u - fill;",
        "const size_t piece = (count < room) ? count : room;",
        _storing(block, context),
        "state->fill = fill + piece;",
        "return piece;",
    )
    each = f"{block.channels} frames" if block.channels > 1 else "a frame"
    return CUnit(
        summary=f"{each} of {block.length} samples" + (f" in every {block.hop}" if block.overlap else ""),
        notes=(),
        parts=(
            (
                code_of(
                    context.init(state.reset()),
                    take,
                    needs=copy_needs(context) if block.channels == 1 else [],
                ),
            ),
        ),
        state=state,
        whole_at=whole,
        lends_frame=overlap <= 0 and not is_padded and block.channels == 1,
    )


def _storing(block: Frames, context: Context) -> Statement:
    parts, columns = block.input.parts, block.input.columns
    if block.channels == 1:
        return copy_loop(context, ("state->frame", "fill"), ("in", ""), "piece")
    place = f"(column * {block.size}u) + row"
    if parts > 1:
        place = f"((column / 2u) * {2 * block.size}u) + (2u * row) + (column % 2u)"
    return for_loop(
        "i",
        "piece",
        f"const size_t row = (fill + i) / {columns}u, column = (fill + i) % {columns}u;",
        f"state->frame[{place}] = in[i];",
    )


def _moving_on(block: Frames, context: Context) -> Statement:
    hop, kept, size = (count * block.input.parts for count in (block.hop, block.overlap, block.size))
    loop = copy_loop(context, ("state->frame", ""), ("state->frame", f"{hop}u"), f"{kept}u")
    if block.channels > 1:
        move = f"state->frame[(channel * {size}u) + i] = state->frame[(channel * {size}u) + i + {hop}u];"
        loop = for_loop("channel", block.channels, for_loop("i", kept, move))
    return ["/* The next frame starts with the end of the last. */", loop]
