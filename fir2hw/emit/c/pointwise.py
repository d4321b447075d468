"""The C of any block that is an expression: one loop, with a state only for its controls and a waiting re."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr
from fir2hw.blocks.pointwise import Pointwise
from fir2hw.blocks.register import Register
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Statement, for_loop, if_else
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.errors import InputError


def lower_pointwise(block: Pointwise, context: Context) -> CUnit:
    n, printer = context.names, Printer(context.names)
    sums = choose_sums(block.requantizer, block.input_bits, None)
    if block.requantizer.sum_bits > 64:
        raise InputError(
            f"{block.name} has a sum of {block.requantizer.sum_bits} bits, and C's integers stop at 64; "
            "lower its coefficient_bits or its input's width, or build with --target verilog"
        )
    inputs = _inputs(block, context)
    members = [Member(_word_type(one), f"{one.name}_word", initial=one.built[0]) for one in block.controls]
    if block.taken_together > 1:
        members += [Member(word, f"{name}_re", comment="until its im comes") for name, word in inputs.items()]
        members.append(Member("size_t", "has_re"))
    state = context.state_if_needed(*members)
    parameters = [f"{state.name} *state"] if state else []
    parameters += [
        *(f"const {word} *{name}" for name, word in inputs.items()),
        *context.stream_parameters[1:],
    ]
    process = replace(context.process(_body(block, inputs, sums, printer, context)), parameters=parameters)
    functions = [context.init(state.reset())] if state else []
    functions += [
        writer(one, context, f"state->{one.name}_word = {held_word(one)};") for one in block.controls
    ]
    return CUnit(
        summary=f"a {block.title}",
        notes=(describe_rounding(sums),),
        parts=(
            (round_function(n, sums, inline=context.for_speed),),
            (code_of(*functions, process, needs=printer.needs),),
        ),
        state=state,
    )


def _inputs(block: Pointwise, context: Context) -> dict[str, str]:
    """The type of each input array, by its name."""
    if len(block.operands) == 1:
        return {"in": context.input_type}
    return {f"in{index}": sample_type(source.bits) for index, source in enumerate(block.operands)}


def _word_type(control: Register) -> str:
    return sample_type(max(control.bits, 32))


def _body(
    block: Pointwise, inputs: dict[str, str], sums: Sums, printer: Printer, context: Context
) -> Statement:
    # A control is read once, since a store to `out` could change the state for all that the compiler knows.
    controls: dict[str, Expr] = {
        one.name: printer.declare(f"{one.name}_word", f"state->{one.name}_word", _word_type(one), one.range)
        for one in block.controls
    }
    before, waits = printer.take_lines(), block.taken_together > 1
    words = [
        [
            printer.variable(text, word, (source.low, source.high))
            for text in ([f"state->{name}_re", f"{name}[i]"] if waits else [f"{name}[i]"])
        ]
        for (name, word), source in zip(inputs.items(), block.operands, strict=True)
    ]
    samples = [
        round_call(context.names, sums, printer.operand(value, sums.type))
        for value in block.exact(words, controls)
    ]
    if len(samples) == 1 and not waits:
        return [before, for_loop("i", "count", printer.lines, f"out[i] = {samples[0]};"), "return count;"]
    step: Statement = [
        printer.lines,
        [f"out[written{f' + {k}u' if k else ''}] = {sample};" for k, sample in enumerate(samples)],
        f"written += {len(samples)}u;",
    ]
    if waits:
        kept = [f"state->{name}_re = {name}[i];" for name in inputs]
        step = ["state->has_re ^= 1u;", if_else("state->has_re != 0u", kept, otherwise=step)]
    return [before, "size_t written = 0u;", for_loop("i", "count", step), "return written;"]
