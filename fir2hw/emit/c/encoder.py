"""The C that gives a converter's words, around the C that gives signed samples."""

from collections.abc import Callable
from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_range
from fir2hw.blocks.encoder import encoded
from fir2hw.blocks.pipeline import Pipeline
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.registers import forwarders
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.syntax import call, for_loop
from fir2hw.emit.c.unit import Code, Context, CUnit, code_of

_INNER = "core"


def lower_encoded(pipeline: Pipeline, context: Context, lower: Callable[[Context], CUnit]) -> CUnit:
    """The samples go to the caller's array and are encoded there, so the words take no buffer."""
    given, names, sample = pipeline.output, context.names.within(_INNER), sample_type(pipeline.output_bits)
    unit, printer = lower(replace(context, names=names, output_type=sample)), Printer(context.names)
    inner_state = f"&state->{_INNER}" if unit.state else ""
    array, opening = "out", []
    if sample != context.output_type:
        array, opening = "samples", [f"{sample} *const samples = ({sample} *)out;"]
    word = encoded(printer.variable(f"{array}[i]", sample, signed_range(given.bits)), given)
    store = f"out[i] = {printer.text(word, context.output_type)};"
    if context.frame:
        state = None
        functions = [
            context.frame_process(
                opening,
                f"const int exponent = {call(names['process'], 'in', array)};",
                for_loop("i", given.frame_size, printer.lines, store),
                "return exponent;",
            )
        ]
    else:
        state = context.state_if_needed(*([Member(unit.state, _INNER)] if unit.state else []))
        assert state
        reset = f"{names['init']}({inner_state});" if unit.state else state.reset()
        functions = [
            context.init(reset),
            *forwarders({_INNER: pipeline.registers}, context),
            context.process(
                [] if unit.state else "(void)state;",
                opening,
                f"const size_t written = {call(names['process'], inner_state, 'in', array, 'count')};",
                for_loop("i", "written", printer.lines, store),
                "return written;",
            ),
        ]
    heading = Code(f"/* ---- The output, as {given.encoding} words ---- */")
    return replace(
        unit, parts=(*unit.parts, (heading,), (code_of(*functions, needs=printer.needs),)), state=state
    )
