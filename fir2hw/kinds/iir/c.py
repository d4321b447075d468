"""A recursive block as C."""

from dataclasses import dataclass, replace

from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.cores import THUMB1, THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.calls import works_in_place
from fir2hw.emit.c.common import literal
from fir2hw.emit.c.rounding import round_call, round_function
from fir2hw.emit.c.structs import Member, Struct, per_channel
from fir2hw.emit.c.sums import Sums, choose_sums
from fir2hw.emit.c.syntax import Statement, for_loop, if_else, indented, next_in_ring, while_loop
from fir2hw.emit.c.unit import Code, Context, CUnit, Helper, Names, Part, code_of
from fir2hw.emit.templates import render_block
from fir2hw.kinds.iir.block import Biquad, IirBlock
from fir2hw.kinds.iir.terms import multiplies_per_input, section_terms, title_of

_PASS_SAMPLES = 64
_UNROLLED = 8
_LONG_MULTIPLY = Helper(
    "iir", "long", macros=("MULTIPLY", "MULTIPLY_ADD"), tuned=(Helper("iir", "long_thumb2", (THUMB2,)),)
)


@dataclass(frozen=True)
class _Scaling:
    """States and coefficients are held shifted left, where that puts each result in a sum's upper word."""

    state: int
    coefficient: int
    point: int  # a sum's fraction bits


def _scaling(block: IirBlock) -> _Scaling:
    largest = max(abs(value) for section in block.sections for value in section.coefficients)
    coefficient = min(32 - signed_bits(largest), 32 - block.fraction_bits)
    state = 32 - block.fraction_bits - coefficient
    fits = max(map(block.largest_sum, block.sections)) << state + coefficient < 2**63
    if fits and block.state_bits + state < 32:
        return _Scaling(state, coefficient, 32)
    return _Scaling(0, 0, block.fraction_bits)


def as_state(block: IirBlock, sample: str, held_shift: int = 0) -> str:
    """The expression that scales an input as the states are."""
    factor = 2 ** (max(block.input_shift, 0) + held_shift)
    if block.input_shift < 0:
        floored = f"(int32_t){sample} >> {-block.input_shift}"
        return f"({floored}) * {factor}" if factor > 1 else floored
    return f"(int32_t){sample} * {factor}" if factor > 1 else sample


def _products(block: IirBlock, section: Biquad, scaling: _Scaling) -> list[tuple[int, str]]:
    """The section's (coefficient, operand) pairs.

    Equal coefficients share a multiply if the sum of two states fits 32 bits.
    """
    products = []
    for term in section_terms(section):
        first, *second = ("x" if name == "x0" else f"s->{name}" for name in term.operands)
        if second and block.state_bits + scaling.state < 32:
            products.append((term.coefficient, f"{first} {'+' if term.sign > 0 else '-'} {second[0]}"))
        else:
            products += [
                (term.coefficient, first),
                *((term.sign * term.coefficient, name) for name in second),
            ]
    # A pair goes first, so that its pre-addition can borrow one of the product's registers.
    return sorted(products, key=lambda product: " " not in product[1])


def _split(block: IirBlock) -> int | None:
    """The bit at which to split a state so that 32-bit sums hold each half's products, or None if there is none."""
    sizes = max(sum(map(abs, section.coefficients)) for section in block.sections)
    low_bits = min(30 - sizes.bit_length(), block.fraction_bits)
    fits = low_bits > 0 and sizes.bit_length() + max(block.state_bits - low_bits, 1) <= 31
    return low_bits if fits and not any(section.keeps_remainder for section in block.sections) else None


def _output_sums(block: IirBlock, scaling: _Scaling) -> Sums:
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


def _stores(block: IirBlock, n: Names, sums: Sums, ends: list[str], at: list[str]) -> list[str]:
    """The statements that compute the outputs from the branches' last sections."""
    cast = "(int64_t)" if sums.bits == 64 and len(ends) > 1 else ""
    signs = [" + ", " - "][: block.output.parts]
    return [f"{out} = {n['output']}({cast}{sign.join(ends)});" for out, sign in zip(at, signs, strict=False)]


@dataclass(frozen=True)
class _Pass:
    """One section run over a piece of one channel. The loop ends when the pointer `cursor` has covered the piece."""

    parameters: list[str]
    arguments: list[str]
    lines: list[str]
    cursor: str
    cursor_type: str
    cursor_step: str


def _passes(block: IirBlock, context: Context, sums: Sums) -> list[_Pass]:
    """Each branch works in a buffer of its own; the very last pass also makes the outputs."""
    n, channels, parts = context.names, block.channels, block.output.parts
    in_offset = " + channel" if channels > 1 else ""
    out_offset = " + (2u * channel)" if channels > 1 and parts > 1 else in_offset
    passes: list[_Pass] = []
    for buffer, branch in zip(("first", "second"), block.branches, strict=False):
        for index in range(len(branch)):
            reads_input, writes_output = index == 0, len(passes) == len(block.sections) - 1
            pointers = [(f"const {context.input_type} *in", f"&in[i{in_offset}]")] if reads_input else []
            moves = [f"in += {channels};"] if reads_input else []
            sample = f"{n['input']}(*in)" if reads_input else "*work"
            result = f"{n[f'section{len(passes) + 1}']}(&s, {sample})"
            lines = [f"*work = {result};"]
            if not (reads_input and writes_output):
                pointers.append((f"{'const ' if writes_output else ''}int32_t *work", buffer))
                moves.append("work++;")
            if writes_output:
                others = len(block.branches) - 1
                pointers += [("const int32_t *first", "first")] * others
                pointers.append((f"{context.output_type} *out", f"&out[written{out_offset}]"))
                ends = ["*first"] * others + ["y"]
                lines = [f"const int32_t y = {result};", *_stores(block, n, sums, ends, ["out[0]", "out[1]"])]
                moves += [*["first++;"] * others, f"out += {channels * parts};"]
            parameters, arguments = (list(column) for column in zip(*pointers, strict=True))
            step = f"{channels}u * " if channels > 1 else ""
            cursor = ("in", context.input_type, step) if reads_input else ("work", "int32_t", "")
            passes.append(_Pass(parameters, arguments, lines + moves, *cursor))
    return passes


def _section_ends(block: IirBlock, scaling: _Scaling) -> dict[str, str]:
    """Expressions that take a section from its `sum` to its result `y`, and from that to its state."""
    if scaling.point == 32:
        return {
            "floored": "(int32_t)(sum >> 32)",
            "nearest": "(int32_t)(sum >> 32) + (int32_t)((uint32_t)sum >> 31)",
            "remainder": "(uint32_t)sum",
            "saturated": f"SATURATE(y, {block.state_bits})"
            + (f" * {2**scaling.state}" if scaling.state else ""),
        }
    low, high = map(literal, signed_range(block.state_bits))
    return {
        "floored": f"sum >> {scaling.point}",
        "nearest": f"(sum + {2 ** (scaling.point - 1)}) >> {scaling.point}",
        "remainder": f"(uint32_t)sum & {2**scaling.point - 1}u",
        "saturated": f"(int32_t)((y < {low}) ? {low} : ((y > {high}) ? {high} : y))",
    }


def history(n: Names, *, has_remainder: bool) -> Struct:
    """What one section remembers."""
    members = [Member("int32_t", name) for name in ("x1", "x2", "y1", "y2")]
    return Struct(n["history"], [*members, Member("uint32_t", "remainder")] if has_remainder else members)


def _state(block: IirBlock, context: Context, has_remainder: bool) -> Struct:
    section, channels = history(context.names, has_remainder=has_remainder), block.channels
    members = [Member(section, "section", per_channel(channels, len(block.sections)))]
    if block.decimate > 1:
        members.append(Member("int32_t", "odd", per_channel(channels), "the input between two outputs"))
    if (group := channels * block.decimate) > 1:
        members.append(Member("uint32_t", "place", comment=f"of the next input, among {group}"))
    return context.state(*members)


def _in_passes(block: IirBlock, n: Names, passes: list[_Pass]) -> Statement:
    """The loop that takes whole stretches of samples, where the core has the passes."""
    channels, columns = block.channels, block.output.columns
    least, sections = _UNROLLED * channels, "state->section[channel]" if channels > 1 else "state->section"
    calls = [
        f"{n[f'pass{index + 1}']}(&{sections}[{index}], {', '.join(each.arguments)}, length);"
        for index, each in enumerate(passes)
    ]
    buffers = {"first", "second"} & {argument for each in passes for argument in each.arguments}
    has_enough = f"(count - i) >= {least}u"
    loop = while_loop(
        f"(state->place == 0u) && ({has_enough})" if channels > 1 else has_enough,
        f"const size_t length = ((count - i) < {_PASS_SAMPLES * channels}u) ? "
        f"(((count - i) / {least}u) * {_UNROLLED}u) : {_PASS_SAMPLES}u;",
        [f"int32_t {buffer}[{_PASS_SAMPLES}];" for buffer in sorted(buffers)],
        for_loop("channel", channels, calls) if channels > 1 else calls,
        f"i += {channels}u * length;" if channels > 1 else "i += length;",
        f"written += {columns}u * length;" if columns > 1 else "written += length;",
    )
    return [f"#if defined({n['in_passes']})", loop, "#endif"]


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
        if context.for_speed:
            work += [f"{value} = {n[f'section{k + 1}']}(&s[{k}], {value});" for k in range(start, end)]
        else:
            work.append(f"{value} = {n['through']}(s, {start}u, {end}u, {value});")
        start = end
    work += _stores(block, n, sums, ends, ["out[written]", "out[written + 1u]"])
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
    return [before, "for (; i < count; i++) {", indented([taking, work]), "}"]


def lower_iir(block: IirBlock, context: Context) -> CUnit:
    block, n = block.as_real(), context.names
    scaling = _scaling(block)
    sums, split = _output_sums(block, scaling), _split(block)
    has_remainder = any(section.keeps_remainder for section in block.sections)
    # In place, a pass over one channel must not write where another channel's inputs still lie.
    keeps_places = (
        block.channels == 1 or context.input_type == context.output_type or not works_in_place(block)
    )
    in_passes = context.for_speed and block.decimate == 1 and THUMB2 in context.paths and keeps_places
    passes = _passes(block, context, sums) if in_passes else []
    variables = (
        context.variables
        | _section_ends(block, scaling)
        | {
            "block": block,
            "scaling": scaling,
            "sums": sums,
            "table": [
                [c << scaling.coefficient for c in (s.b0, s.b1, s.b2, -s.a1, -s.a2)]
                + ([int(s.keeps_remainder)] if has_remainder else [])
                for s in block.sections
            ],
            "split": split,
            "passes": passes,
            "unrolled": _UNROLLED,
            "has_remainder": has_remainder,
            "products": [_products(block, section, scaling) for section in block.sections],
            "as_state": as_state(block, "sample", scaling.state),
            "rounded": round_call(n, sums, "value"),
        }
    )

    def text(name: str) -> str:
        return render_block("c/iir.c.j2", name, **variables)

    needs = (helpers.INLINE, helpers.SATURATE) if scaling.point == 32 else (helpers.INLINE,)
    parts: list[Part] = [(round_function(n, sums, inline=True),), (Code(text("common"), needs),)]
    if context.for_speed:
        halves = [Code(text("split_sections"), paths=(THUMB1,))] if split else []
        parts.append((*halves, Code(text("sections"), (_LONG_MULTIPLY,))))
    else:
        parts.append((Code(text("table")),))
    if passes:
        parts.append((Code(text("passes"), (helpers.NOINLINE, helpers.UNROLL), (THUMB2,)),))
    state = _state(block, context, has_remainder)
    process = context.process(
        "size_t written = 0u;",
        "size_t i = 0u;",
        _in_passes(block, n, passes) if passes else [],
        _by_sample(block, context, sums),
        "return written;",
    )
    return CUnit(
        summary=f"an {title_of(block)}",
        notes=(
            f"It is in direct form I, with {block.coefficient_bits}-bit coefficients ({block.fraction_bits} fraction), "
            f"exact 64-bit sums, and a saturating state of {block.state_bits} bits ({block.state_fraction_bits} "
            f"fraction). It takes {float(multiplies_per_input(block)):g} multiplies for each input.",
        ),
        parts=(*parts, (code_of(context.init(state.reset()), process),)),
        state=state,
    )
