"""The C of any block that is an expression: one loop, with a state only for its controls and a waiting re."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr
from fir2hw.blocks.pointwise import Pointwise
from fir2hw.blocks.ramp import PHASE_BITS, WEIGHT_BITS, WEIGHT_SHIFT, Ramp, blended
from fir2hw.blocks.register import Register
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.expressions import Printer
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else, while_loop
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
    state = context.state_if_needed(*members, *(_fade_members(block) if block.ramp else ()))
    parameters = [f"{state.name} *state"] if state else []
    parameters += [
        *(f"const {word} *{name}" for name, word in inputs.items()),
        *context.stream_parameters[1:],
    ]
    process = replace(context.process(_body(block, inputs, sums, printer, context)), parameters=parameters)
    functions = [context.init(state.reset())] if state else []
    functions += [
        writer(one, context, f"state->{one.name}_{'wanted' if block.ramp else 'word'} = {held_word(one)};")
        for one in block.controls
    ]
    functions += _fading(block, context, process) if block.ramp else [process]
    rows = "frames" if block.input.frame else "samples"
    fade = [f"A new word fades in over {block.ramp} {rows}, from where the word then is."]
    return CUnit(
        summary=f"a {block.title}",
        notes=(describe_rounding(sums), *(fade if block.ramp else [])),
        parts=(
            (round_function(n, sums, inline=context.for_speed),),
            (code_of(*functions, needs=printer.needs),),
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


def _fade_members(block: Pointwise) -> list[Member]:
    [control], row = block.controls, block.input.frame_size or block.input.columns
    words = {f"{control.name}_wanted": "as it was last set", "fade_from": "", "fade_to": ""}
    return [
        *(Member(_word_type(control), name, (), why, control.built[0]) for name, why in words.items()),
        Member("uint32_t", "fade_phase", (), f"2^{PHASE_BITS} once the fade is over", 1 << PHASE_BITS),
        *([Member("size_t", "place", comment=f"of the next input, in a row of {row}")] if row > 1 else []),
    ]


def _fade_step(block: Pointwise, context: Context) -> Function:
    [control], printer, end = block.controls, Printer(context.names), f"0x{1 << PHASE_BITS:X}u"
    word, wanted, own = f"state->{control.name}_word", f"state->{control.name}_wanted", _word_type(control)
    old, new = (printer.variable(f"state->fade_{side}", own, control.range) for side in ("from", "to"))
    weight = printer.declare(
        "weight", f"(int32_t)(state->fade_phase >> {WEIGHT_SHIFT})", "int32_t", (0, 1 << WEIGHT_BITS)
    )
    value = printer.text(blended(old, new, weight), own)
    restart = [f"state->fade_from = {word};", f"state->fade_to = {wanted};", "state->fade_phase = 0u;"]
    body = [
        if_else(f"{wanted} != state->fade_to", restart),
        f"state->fade_phase += {Ramp(block.ramp).step}u;",
        if_else(f"state->fade_phase > {end}", f"state->fade_phase = {end};"),
        printer.lines,
        f"{word} = {value};",
    ]
    return Function(
        f"static void {context.names['fade']}",
        [f"{context.names['state']} *state"],
        body,
        "One step of the word's fade. A new word starts it again.",
    )


def _fading(block: Pointwise, context: Context, steady: Function) -> list[Function]:
    """The loop at one word becomes a function of its own, which a fade calls for each row."""
    n, name, row = context.names, block.controls[0].name, block.input.frame_size or block.input.columns
    is_moving = f"(state->{name}_wanted != state->fade_to) || (state->{name}_word != state->fade_to)"
    step: Statement = [f"{n['fade']}(state);", "piece = 1u;"]
    if row > 1:
        step = [
            f"const size_t left = {row}u - state->place;",
            if_else("state->place == 0u", f"{n['fade']}(state);"),
            "piece = (piece < left) ? piece : left;",
        ]

    def passed(count: str) -> Statement:
        # A row whose length is a power of two divides the wrapping of the sum.
        rest = f"({count} % {row}u)" if row & row - 1 else count
        return f"state->place = (state->place + {rest}) % {row}u;" if row > 1 else []

    loop = while_loop(
        "done < count",
        "size_t piece = count - done;",
        if_else(is_moving, step),
        f"done += {n['at_one_word']}(state, &in[done], &out[done], piece);",
        passed("piece"),
    )
    at_rest = [passed("count"), f"(void){n['at_one_word']}(state, in, out, count);"]
    return [
        replace(steady, head=f"static size_t {n['at_one_word']}"),
        _fade_step(block, context),
        context.process(if_else(is_moving, "size_t done = 0u;", loop, otherwise=at_rest), "return count;"),
    ]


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
