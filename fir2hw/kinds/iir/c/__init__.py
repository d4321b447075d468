"""A recursive block as C."""

from dataclasses import replace

from fir2hw.emit.c import helpers
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.structs import Member, Struct, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Function, Statement, braced, for_loop, if_else, next_in_ring
from fir2hw.emit.c.unit import Code, Context, CUnit, Part, code_of
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.c import look_ahead
from fir2hw.kinds.iir.c.history import Scaling, advance, as_state, history, upper_word_scaling
from fir2hw.kinds.iir.c.passes import in_passes
from fir2hw.kinds.iir.c.sections import output_stores, section_functions, through_table
from fir2hw.kinds.iir.terms import multiplies_per_input, title_of


def _output_sums(block: IirBlock, scaling: Scaling) -> Sums:
    """The block's own rounding, for states that are held shifted left."""
    own = block.requantizer
    scaled = replace(
        own,
        low=own.low << scaling.state,
        high=own.high << scaling.state,
        shift=own.shift + scaling.state,
        rounding=own.rounding if own.shift > 0 else "floor",
    )
    return choose_sums(scaled, block.input_bits, None)


def _state(block: IirBlock, context: Context) -> Struct:
    section, channels = history(block, context.names), block.channels
    members = [Member(section, "section", per_channel(channels, len(block.sections)))]
    if block.decimate > 1:
        members.append(Member("int32_t", "odd", per_channel(channels), "the input between two outputs"))
    if (group := channels * block.decimate) > 1:
        members.append(Member("uint32_t", "place", comment=f"of the next input, among {group}"))
    return context.state(*members)


def _reading_ahead(block: IirBlock, context: Context) -> tuple[Statement, Statement]:
    """The statements before the loop, and those that take `first` in it."""
    channels, as_input = block.channels, context.names["input"]
    before: list[Statement] = [
        "/* A pair is written before the odd input in its place is used, so inputs are read this far ahead. */"
    ]
    if channels == 1:
        ahead = "ahead"
        before += [f"{context.input_type} ahead = 0;", if_else("count > 0u", "ahead = in[0];")]
    else:
        ahead = f"ahead[i % {channels}u]"
        before.append(f"{context.input_type} ahead[{channels}] = {{0}};")
        before.append(for_loop("k", channels, if_else("k < count", "ahead[k] = in[k];")))
    refill = if_else(f"(count - i) > {channels}u", f"{ahead} = in[i + {channels}u];")
    return before, [f"int32_t first = {as_input}({ahead});", refill]


def _by_sample(block: IirBlock, context: Context, sums: Sums) -> Statement:
    """The loop that takes the rest of the inputs, each through every section."""
    n, channels, ends = context.names, block.channels, ["first", "second"][: len(block.branches)]
    own = "[place]" if channels > 1 else ""
    work: list[Statement] = [f"{n['history']} *s = state->section{own};"]
    if len(ends) > 1:
        work.append(f"int32_t second = {f'state->odd{own}' if block.decimate > 1 else 'first'};")
    start = 0
    for value, branch in zip(ends, block.branches, strict=True):
        end = start + len(branch)
        if context.for_speed and block.stride == 1:
            work += [f"{value} = {n[f'section{k + 1}']}(&s[{k}], {value});" for k in range(start, end)]
        else:
            work.append(f"{value} = {n['through']}(s, {start}u, {end}u, {value});")
        start = end
    work += output_stores(block, n, sums, ends, ["out[written]", "out[written + 1u]"])
    work.append(f"written += {block.output.parts}u;")
    if block.decimate > 1:
        odd = f"state->odd[place - {channels}u]" if channels > 1 else "state->odd"
        work = [if_else(f"place >= {channels}u", f"{odd} = first;", otherwise=work)]
    if (group := channels * block.decimate) > 1:
        work = [
            "const uint32_t place = state->place;",
            f"state->place = {next_in_ring('place', group)};",
            work,
        ]
    before: Statement = []
    taking: Statement = f"int32_t first = {n['input']}(in[i]);"
    if block.complement and block.decimate > 1:
        before, taking = _reading_ahead(block, context)
    return [before, braced("for (; i < count; i++)", [taking, work])]


def conversions(block: IirBlock, context: Context, scaling: Scaling, sums: Sums, dropped: int = 0) -> Code:
    """From an input to a state, and from a state to an output. `sums` are states less their `dropped` last bits."""
    n = context.names
    held = (
        f"States are held times {2**scaling.state} and coefficients times 2^{scaling.coefficient}, "
        "so that a result is its sum's upper word."
    )
    body = f"return {as_state(block, 'sample', scaling.state)};"
    taking = Function(
        f"INLINE int32_t {n['input']}",
        [f"{context.input_type} sample"],
        body,
        held if scaling.point == 32 else "",
    )
    body = f"return {round_call(n, sums, f'(value >> {dropped})' if dropped else 'value')};"
    giving = Function(f"INLINE {context.output_type} {n['output']}", [f"{sums.type} value"], body)
    return code_of(taking, giving, needs=[helpers.INLINE])


def _sections(block: IirBlock, context: Context, scaling: Scaling) -> list[Part]:
    n = context.names
    if block.stride > 1:
        return [
            (look_ahead.section_function(block, n, "const IN_FLASH int32_t"),),
            (look_ahead.through(block, n),),
        ]
    return [
        advance(block, n, scaling, in_words=context.for_speed),
        section_functions(block, n, scaling) if context.for_speed else (through_table(block, n, scaling),),
    ]


def lower_iir(block: IirBlock, context: Context) -> CUnit:
    block, n = block.as_real(), context.names
    scaling = upper_word_scaling(block) if block.stride == 1 else Scaling(0, 0, block.fraction_bits)
    state = _state(block, context)
    sums = _output_sums(block, scaling)
    passes, by_passes = in_passes(block, context, scaling, sums, "state->place")
    process = context.process(
        "size_t written = 0u;",
        "size_t i = 0u;",
        by_passes,
        _by_sample(block, context, sums),
        "return written;",
    )
    parts = [
        (round_function(n, sums, inline=True),),
        (conversions(block, context, scaling, sums),),
        *_sections(block, context, scaling),
        passes,
    ]
    return CUnit(
        summary=f"an {title_of(block)}",
        notes=(
            f"It is in {block.form}, with {block.coefficient_bits}-bit coefficients ({block.fraction_bits} fraction), "
            f"exact 64-bit sums, and a {'saturating ' if scaling.saturates else ''}state of "
            f"{block.state_bits} bits ({block.state_fraction_bits} "
            f"fraction). It takes {float(multiplies_per_input(block)):g} multiplies for each input.",
        ),
        parts=(*parts, (code_of(context.init(state.reset()), process),)),
        state=state,
    )
