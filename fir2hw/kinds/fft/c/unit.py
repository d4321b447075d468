"""The C of a windowed transform, for one whole frame a call."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.arithmetic.ranges import named
from fir2hw.arithmetic.rounding import odd_rounded
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import Statement, for_loop
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.fft.c.entry import lower_entry, stored_core
from fir2hw.kinds.fft.c.passes import lower_passes
from fir2hw.kinds.fft.c.split import lower_split
from fir2hw.kinds.fft.description import notes_of, summary_of
from fir2hw.kinds.fft.windowed import WindowedFft


def lower_transform(block: WindowedFft, context: Context) -> CUnit:
    transform, entry, printer = block.transform, lower_entry(block, context), Printer(context.names)
    passes, table_bytes = lower_passes(stored_core(transform), context, entry)
    split, split_bytes = lower_split(transform, context) if transform.is_real else ([], 0)
    name, count = context.names["real_transform" if split else "transform"], transform.output.frame_size
    # The passes work in the output array, unless its words are too narrow for them.
    data_type = sample_type(transform.work_bits)
    is_narrowed = data_type != context.output_type
    works_in_input = is_narrowed and context.owns_input and context.input_type == data_type
    works_in_input &= count <= transform.input.frame_size
    needs_room = is_narrowed and not works_in_input
    room = context.scratch([Member(data_type, "results", [count], initial=None)] if needs_room else [])
    results = f"{room.owner}results" if needs_room else "in" if works_in_input else "out"
    body: Statement = f"return {name}(in, out);"
    if is_narrowed or transform.exit or block.restored:
        value: Expr = printer.variable(f"{results}[i]", data_type, signed_range(transform.work_bits))
        if last := transform.exit:
            value = odd_rounded(value, last.shift, last.bits, last.saturates)
        if rule := block.restoring:
            value = named(
                "shifted", value << printer.variable("exponent", "int32_t", (0, transform.largest_exponent))
            )
            value = rule.fitted(rule.rounded(value))
        store = f"out[i] = {printer.text(value, context.output_type)};"
        body = [
            room.declarations,
            f"const int exponent = {name}(in, {results});",
            "/* The results go from the format of the passes to that of the output. */",
            for_loop("i", count, printer.lines, store),
            "return 0;" if block.restored else "return exponent;",
        ]
    process = context.frame_process(body, has_state=bool(room.state))
    if works_in_input:
        process = replace(process, parameters=[f"{data_type} *in", *process.parameters[1:]])
    return CUnit(
        summary=summary_of(block.bare),
        notes=tuple(notes_of(block, block.output).values()),
        parts=(*entry.parts, *passes, *split, (code_of(process, needs=printer.needs),)),
        state=room.state,
        figures={"table_bytes": table_bytes + split_bytes + entry.table_bytes},
        stack_bytes=room.stack_bytes,
    )
