"""The C that takes a converter's words, and gives signed samples."""

from fir2hw.arithmetic.expressions import Expr
from fir2hw.blocks.decoder import Decoder, decoded
from fir2hw.blocks.format import Format
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.structs import Member, channel_counter
from fir2hw.emit.c.syntax import Statement, for_loop, if_else, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, Names, code_of


def lower_decoder(block: Decoder, context: Context) -> CUnit:
    taken, state = block.input, None
    sample = signed_sample(taken, context.output_type)
    if taken.is_pdm and taken.columns > 1 and not context.frame:
        waiting = Member(
            "uint8_t", "bytes", [taken.columns], "samples leave interleaved, so these wait", None
        )
        state = context.state(*channel_counter(taken.columns), waiting)
        functions = [context.init(state.reset()), context.process(_interleaving(taken.columns, sample))]
    else:
        store = (
            for_loop("bit", 8, f"out[(8u * i) + bit] = {sample};") if taken.is_pdm else f"out[i] = {sample};"
        )
        loop = for_loop("i", context.frame or "count", f"const {context.input_type} word = in[i];", store)
        body = [loop, "return 8u * count;" if taken.is_pdm else "return count;"]
        functions = [
            context.frame_process(loop, "return 0;")
            if context.frame
            else context.process(body, has_state=False)
        ]
    return CUnit(
        summary=f"a conversion from {taken.encoding} words",
        notes=(f"A bit becomes +{block.level} or -{block.level}." if taken.is_pdm else "It is exact.",),
        parts=((code_of(*functions),),),
        state=state,
    )


def _interleaving(channels: int, sample: str) -> Statement:
    one = ["const uint8_t word = state->bytes[channel];", f"out[written] = {sample};", "written++;"]
    loop = for_loop(
        "i",
        "count",
        "state->bytes[state->channel] = in[i];",
        f"state->channel = {next_in_ring('state->channel', channels)};",
        if_else("state->channel == 0u", for_loop("bit", 8, for_loop("channel", channels, one))),
    )
    return ["size_t written = 0u;", loop, "return written;"]


def signed_sample(taken: Format, result: str) -> str:
    """An expression for the sample in `word`. For PDM it is the sample of bit `bit`, in time order."""
    printer = Printer(Names(""))
    word: Expr = printer.variable("word", f"{taken.word_type}_t")
    if taken.is_pdm:
        place = "bit" if taken.encoding == "pdm-lsb-first" else "(7u - bit)"
        word = printer.variable(f"(((uint32_t)word >> {place}) & 1u)", "uint32_t", (0, 1))
    return printer.operand(decoded(word, taken), result)
