"""The mixer's C."""

from dataclasses import replace

from fir2hw.arithmetic.expressions import Expr
from fir2hw.arithmetic.fixed import signed_range
from fir2hw.cores import DSP, THUMB1, THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.expressions import Printer, table_definition
from fir2hw.emit.c.lanes import avx2, dsp, helium, neon
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.registers import setters, writer
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member, Struct, channel_counter
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, Statement, braced, for_loop, if_else
from fir2hw.emit.c.unit import Code, Context, CUnit, Names, Part, code_of
from fir2hw.kinds.mixer.block import OFFSET_DEGREES, OFFSET_SHIFT, PARTS, MixerBlock
from fir2hw.kinds.mixer.oscillator import PHASE_BITS, Oscillator, quadrants
from fir2hw.kinds.mixer.vector import has_vectors, rounds_upper_words, vector_loop
from fir2hw.kinds.mixer.whole_turn import COLUMNS, TURN_PATHS, has_whole_turn, line_shift, turn_table
from fir2hw.spec.bands import show_frequency

_UNROLLED = 8


def lower_mixer(block: MixerBlock, context: Context) -> CUnit:
    oscillator, n = block.oscillator, context.names
    sums, state = choose_sums(block.requantizer, block.input_bits, None), _state(block, context)
    parts: list[Part] = [_roundings(block, context, sums)]
    if not oscillator.is_exact:
        quarter = code_of(table_definition(n, oscillator.quarter), _rising(oscillator, context))
        parts.append(
            (turn_table(oscillator, context), quarter) if has_whole_turn(oscillator, context) else (quarter,)
        )
    parts.append(_mixes(block, context, sums))
    if block.channels == 1:
        parts.append(_runs(block, context, sums))
    functions = [context.init(state.reset()), *setters(block.controls[:1], context, "step", "uint32_t")]
    moved = [
        f"const uint32_t offset = (uint32_t)word << {OFFSET_SHIFT};",
        "state->phase += offset - state->offset;",
        "state->offset = offset;",
    ]
    functions += [writer(offset, context, moved) for offset in block.controls[1:]]
    functions.append(
        context.process(_by_run(block, context) if block.channels == 1 else _by_sample(block, context))
    )
    frequency = show_frequency(block.frequency, block.sample_rate)
    start = f"{block.offset * OFFSET_DEGREES:.6g} degrees" if block.offset else "0"
    return CUnit(
        summary=f"a {'tunable ' if block.control else ''}mixer at {frequency}, with {oscillator.describe()}",
        notes=(
            describe_rounding(sums),
            f"The phase is {start} at the first sample, and retuning does not reset it.",
        ),
        parts=(*parts, (code_of(*functions),)),
        state=state,
    )


def _roundings(block: MixerBlock, context: Context, sums: Sums) -> Part:
    """If only the negated least sample can overflow, one comparison beats Cortex-M0's test of both ends."""
    usual, compared = (
        round_function(context.names, sums, inline=context.for_speed, uses_helpers=flag)
        for flag in (True, False)
    )
    rule = block.requantizer
    is_one_sided = block.oscillator.is_exact and not rule.shift and rule.output_bits == block.input_bits
    if is_one_sided and block.is_complex and usual != compared:
        return replace(compared, paths=(THUMB1,)), usual
    return (usual,)


def _state(block: MixerBlock, context: Context) -> Struct:
    members = [
        Member("uint32_t", "phase", (), "of the next sample, in steps of 2^-32 of a turn", block.first_phase),
        Member("uint32_t", "step", initial=block.word % 2**PHASE_BITS),
        *channel_counter(block.channels),
    ]
    if block.offset_control:
        members.append(Member("uint32_t", "offset", (), "which `phase` includes", block.first_phase))
    if block.is_complex:
        members.append(
            Member("uint32_t", "has_re", comment="1 if the last call ended between the parts of a sample")
        )
        members.append(Member("int32_t", "re"))
    return context.state(*members)


def _rising(oscillator: Oscillator, context: Context) -> Function:
    printer = Printer(context.names)
    size = printer.text(oscillator.size(printer.variable("place", "uint32_t")), "int32_t")
    return Function(
        f"{'INLINE' if context.for_speed else 'static'} int32_t {context.names['rising']}",
        ["uint32_t place"],
        [printer.lines, f"return {size};"],
        f"The sine, with {oscillator.fraction_bits} fraction bits, in the first quarter turn. The top two bits of "
        "`place` do not count.",
    )


def _mixes(block: MixerBlock, context: Context, sums: Sums) -> Part:
    """The forms of the function for one sample. Cortex-M0 gains from products of 32 bits in a longer sum."""
    needs = (helpers.INLINE,) if context.for_speed else ()
    plain, short = (str(_mix(block, context, sums, has_long_mac)) for has_long_mac in (True, False))
    forms = [Code(plain, needs)] if short == plain else [Code(short, needs, (THUMB1,)), Code(plain, needs)]
    if has_whole_turn(block.oscillator, context):
        forms.insert(0, Code(str(_mix(block, context, sums, by_turn=True)), needs, TURN_PATHS))
        if block.is_complex or not block.gives_real:
            forms.insert(
                0, Code(str(_mix(block, context, sums, by_turn=True, at_once=True)), needs, (THUMB2,))
            )
        rule = block.requantizer
        if not block.is_complex and rounds_upper_words(block) and not rule.can_wrap:
            forms.insert(0, _mix_by_upper_words(block, context))
    return tuple(forms)


def _turn_heights(block: MixerBlock, n: Names, printer: Printer, at_once: bool) -> dict[str, str]:
    """The waves before their last bits are dropped. `at_once` loads the row with one of Arm's instructions."""
    oscillator, row = block.oscillator, [f"line[{k}]" for k in range(4)]
    lowest = PHASE_BITS - oscillator.used_bits
    printer.lines += [
        f"const int32_t *line = {n['turn']}[phase >> {lowest + oscillator.line_bits}];",
        f"const int32_t along = (int32_t)((phase >> {lowest}) & {2**oscillator.line_bits - 1}u);",
    ]
    if at_once:
        row = [f"{wave}_{part}" for wave in COLUMNS for part in ("start", "rise")]
        results = ", ".join(f'"=r"({name})' for name in row)
        printer.lines += [
            *(f'register int32_t {name} __asm__("r{k}");' for k, name in enumerate(row, 3)),
            '__asm__ volatile("ldm %4, {%0, %1, %2, %3}"',
            f'                 : {results} : "r"(line) : "memory");',
        ]
    used = {wave for _, wave in block.products}
    return {name: f"{row[k]} + ({row[k + 1]} * along)" for name, k in COLUMNS.items() if name in used}


def _turn_waves(block: MixerBlock, n: Names, printer: Printer, *, at_once: bool = False) -> dict[str, Expr]:
    shift, peak = line_shift(block.oscillator), block.oscillator.peak
    return {
        name: printer.declare(name, f"({height}) >> {shift}", "int32_t", (-peak, peak))
        for name, height in _turn_heights(block, n, printer, at_once).items()
    }


def _quarter_waves(block: MixerBlock, n: Names, printer: Printer, phase: Expr) -> dict[str, Expr]:
    oscillator, own, waves = block.oscillator, quadrants(phase), dict[str, Expr]()
    for name in dict.fromkeys(wave for _, wave in block.products):
        place = printer.text(own[name].folded(phase), "uint32_t")
        size = printer.variable(f"{n['rising']}({place})", "int32_t", (0, oscillator.peak))
        waves[name] = oscillator.wave(name, own[name], size)
    return waves


def _mix(
    block: MixerBlock,
    context: Context,
    sums: Sums,
    has_long_mac: bool = True,
    *,
    by_turn: bool = False,
    at_once: bool = False,
) -> Function:
    n, printer = context.names, Printer(context.names, has_long_mac=has_long_mac)
    names, phase = PARTS[: block.input.parts], printer.variable("phase", "uint32_t")
    sample = [printer.variable(name, "int32_t", signed_range(block.input_bits)) for name in names]
    if block.oscillator.is_exact:
        totals, how = block.quarter_turned(sample, phase), "A quarter turn only swaps and negates the parts."
    else:
        waves = (
            _turn_waves(block, n, printer, at_once=at_once)
            if by_turn
            else _quarter_waves(block, n, printer, phase)
        )
        totals = block.turned({(part, wave): sample[part] * waves[wave] for part, wave in block.products})
        how = "" if by_turn else "`falls` and the signs are masks: all ones, or zero."
    stores = [
        f"out[{k}] = {round_call(n, sums, printer.operand(one, sums.type))};" for k, one in enumerate(totals)
    ]
    return _mix_function(block, context, [printer.lines, stores], how)


def _mix_by_upper_words(block: MixerBlock, context: Context) -> Code:
    rule, printer = block.requantizer, Printer(context.names)
    n, at_once, up = context.names, not block.gives_real, 32 - rule.shift
    fills_halves = rule.shift == rule.output_bits == 16 and block.oscillator.fraction_bits <= 16
    if rule.can_overflow and fills_halves and not block.gives_real:
        _turn_waves(block, n, printer, at_once=True)
        return _mix_as_a_pair(block, context, printer.lines)
    if up == line_shift(block.oscillator):  # the waves are as high as they need to be
        sample, waves = "re", list(heights := _turn_heights(block, n, printer, at_once))
        for name, height in heights.items():
            printer.lines += [f"int32_t {name} = {height};", f'__asm__("bfc %0, #0, #{up}" : "+r"({name}));']
    else:
        sample, waves = f"re * {2**up}", list(_turn_waves(block, n, printer, at_once=at_once))
    body = [printer.lines, "int32_t y;"]
    fitted = f"SATURATE(y, {rule.output_bits})" if rule.can_overflow else "y"
    for k, name in enumerate(waves):
        body.append(f'__asm__("smmulr %0, %1, %2" : "=r"(y) : "r"({sample}), "r"({name}));')
        body.append(f"out[{k}] = ({context.output_type}){fitted};")
    function = _mix_function(block, context, body, "An output is the rounded upper word of a product.")
    return Code(str(function), (helpers.INLINE, *([helpers.SATURATE] if rule.can_overflow else [])), (DSP,))


def _mix_as_a_pair(block: MixerBlock, context: Context, waves: Statement) -> Code:
    op = Lanes(dsp.TABLE, context.names)
    body = [
        waves,
        f"const int32_t negated = {op('upper_halves', '32767 - (re * cosine)', '32767 - (re * sine)')};",
        f"{op('store', 'out', op('saturating_subtract_samples', 0, 'negated'))};",
    ]
    how = "Only an output of 32768 is too large, so minus each output fits, and negating them saturates."
    return op.code(_mix_function(block, context, body, how))


def _mix_function(block: MixerBlock, context: Context, body: Statement, how: str) -> Function:
    parts = [f"int32_t {name}" for name in PARTS[: block.input.parts]]
    return Function(
        f"{'INLINE' if context.for_speed else 'static'} void {context.names['mix']}",
        [*parts, "uint32_t phase", f"{context.output_type} *out"],
        body,
        f"One sample, turned by the phase. {how}".strip(),
    )


def _runs(block: MixerBlock, context: Context, sums: Sums) -> Part:
    """The forms of the loop over whole samples of one channel."""
    n = context.names
    sample = "in[2u * i], in[(2u * i) + 1u]" if block.is_complex else "in[i]"
    one_sample = [
        f"{n['mix']}({sample}, phase, &out[{'i' if block.gives_real else '2u * i'}]);",
        "phase += step;",
    ]

    def run(*loops: Statement) -> Function:
        return Function(
            f"static uint32_t {n['run']}",
            ["uint32_t phase", "uint32_t step", *context.stream_parameters],
            ["size_t i = 0u;", *loops, braced("for (; i < count; i++)", one_sample), "return phase;"],
            "`count` whole samples. Returns the phase after them.",
        )

    forms = []
    for table in (avx2.TABLE, neon.TABLE, helium.TABLE):
        op = Lanes(table, n)
        if has_vectors(op, block, context):
            sines, loop = vector_loop(op, block, context, sums.start)
            forms.append(op.code(sines, run(loop)))
    if has_whole_turn(block.oscillator, context):
        keeping = '__asm__ volatile("" : "+r"(phase)); /* Or the compiler keeps a phase for each sample. */'
        several = for_loop("k", _UNROLLED, one_sample, "i++;", keeping, is_unrolled=True)
        unrolled = run(for_loop("group", f"count / {_UNROLLED}u", several))
        forms.append(Code(str(unrolled), (helpers.UNROLL,), (THUMB2,)))
    return (*forms, code_of(run()))


def _by_sample(block: MixerBlock, context: Context) -> Statement:
    step: Statement = [
        f"{context.names['mix']}({'state->re, ' if block.is_complex else ''}in[i], state->phase, &out[written]);",
        f"written += {block.output.parts}u;",
        "state->channel++;",
        if_else(
            f"state->channel == {block.channels}u", "state->channel = 0u;", "state->phase += state->step;"
        ),
    ]
    if block.is_complex:
        step = ["state->has_re ^= 1u;", if_else("state->has_re != 0u", "state->re = in[i];", otherwise=step)]
    return ["size_t written = 0u;", for_loop("i", "count", step), "return written;"]


def _by_run(block: MixerBlock, context: Context) -> Statement:
    n, run = context.names, f"state->phase = {context.names['run']}(state->phase, state->step"
    if not block.is_complex:
        return [f"{run}, in, out, count);", "return count;" if block.gives_real else "return 2u * count;"]
    return [
        "size_t written = 0u;",
        "size_t done = 0u;",
        if_else(
            "(state->has_re != 0u) && (count > 0u)",
            f"{n['mix']}(state->re, in[0], state->phase, out);",
            "state->phase += state->step;",
            "state->has_re = 0u;",
            f"written = {block.output.parts}u;",
            "done = 1u;",
        ),
        "const size_t samples = (count - done) / 2u;",
        if_else("samples > 0u", f"{run}, &in[done], &out[written], samples);"),
        if_else("((count - done) % 2u) != 0u", "state->re = in[count - 1u];", "state->has_re = 1u;"),
        "return written + samples;" if block.gives_real else "return written + (2u * samples);",
    ]
