"""Biquads for cores with enough registers: one section at a time passes over a stretch of samples."""

from fir2hw.cores import THUMB2
from fir2hw.emit.c import helpers
from fir2hw.emit.c.calls import works_in_place
from fir2hw.emit.c.lanes import helium
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.syntax import Function, Statement, braced, call, do_while, for_loop, if_else, while_loop
from fir2hw.emit.c.unit import Code, Context, Part, code_of
from fir2hw.kinds.iir.block import IirBlock
from fir2hw.kinds.iir.c.abreast import goes_abreast, history_moves, section_step
from fir2hw.kinds.iir.c.history import Scaling
from fir2hw.kinds.iir.c.sections import output_stores

_PASS_SAMPLES = 64
_UNROLLED = 8
_BARRIER = '__asm__ volatile("" ::: "memory");'
_ABREAST = (
    "A pass takes {} channels, one in each lane. A section's sum does not fit a lane, so it is worked out roughly, "
    "and also exactly but wrapping. The wrapped sum then gives what the rough one missed."
)
_MEANING = (
    "One section at a time passes over a stretch of samples, so that its history stays in registers. The empty "
    "statement keeps a load from being hoisted over the sample before it, which would need more registers."
)


def in_passes(
    block: IirBlock, context: Context, scaling: Scaling, sums: Sums, place: str
) -> tuple[Part, Statement]:
    """The passes, and the loop of `process` that takes whole stretches where the core has them.

    `place` is 0 at the first channel.
    """
    # In place, a pass over one channel must not write where another channel's inputs still lie.
    keeps_places = (
        block.channels == 1 or context.input_type == context.output_type or not works_in_place(block)
    )
    if not (
        context.for_speed and block.decimate == block.stride == 1 and THUMB2 in context.paths and keeps_places
    ):
        return (), []
    n, channels, columns = context.names, block.channels, block.output.columns
    least, sections = _UNROLLED * channels, "state->section[channel]" if channels > 1 else "state->section"
    passes = [_pass(block, context, sums, index) for index in range(len(block.sections))]
    calls = [
        call(_name(block, context, index), f"&{sections}[{index}]", *arguments, "length") + ";"
        for index, (_, arguments) in enumerate(passes)
    ]
    buffers = {"first", "second"} & {argument for _, arguments in passes for argument in arguments}
    defined = f"#define {n['in_passes']}"
    functions = list(dict.fromkeys(str(function) for function, _ in passes))
    needs, op = (helpers.NOINLINE, helpers.UNROLL), Lanes(helium.TABLE, n)
    part: Part = (Code(code_of(*functions, defined).text, needs, (THUMB2,)),)
    room, each_channel = str(_PASS_SAMPLES), for_loop("channel", channels, calls) if channels > 1 else calls
    if goes_abreast(op, block, context, scaling):
        lanes = n["lanes"]
        vectors = [_pass_abreast(op, block, context, scaling, k, one) for k, (one, _) in enumerate(passes)]
        part = (
            op.code(*vectors, f"{defined}\n#define {lanes} {op.table.count}u", needs=needs),
            Code(code_of(*functions, f"{defined}\n#define {lanes} 1u").text, needs, (THUMB2,)),
        )
        room = f"{_PASS_SAMPLES}u * {lanes}"
        each_channel = braced(f"for (size_t channel = 0u; channel < {channels}u; channel += {lanes})", calls)
    has_enough = f"(count - i) >= {least}u"
    conditions = [f"{place} == 0u"] if channels > 1 else []
    conditions += [has_enough, *([f"{n['can_run']}(state->words) != 0"] if block.registers else [])]
    loop = while_loop(
        " && ".join(f"({one})" for one in conditions) if conditions[1:] else has_enough,
        f"const size_t length = ((count - i) < {_PASS_SAMPLES * channels}u) ? "
        f"(((count - i) / {least}u) * {_UNROLLED}u) : {_PASS_SAMPLES}u;",
        [f"int32_t {buffer}[{room}];" for buffer in sorted(buffers)],
        each_channel,
        f"i += {channels}u * length;" if channels > 1 else "i += length;",
        f"written += {columns}u * length;" if columns > 1 else "written += length;",
    )
    return part, [f"#if defined({n['in_passes']})", loop, "#endif"]


def _name(block: IirBlock, context: Context, index: int) -> str:
    """The inner sections of a reloadable cascade share one pass."""
    is_shared = block.registers and 0 < index < len(block.sections) - 1
    return context.names["inner_pass" if is_shared else f"pass{index + 1}"]


def _fields(block: IirBlock, index: int) -> list[str]:
    return ["x1", "x2", "y1", "y2", *(["remainder"] if block.sections[index].keeps_remainder else [])]


def _pass(block: IirBlock, context: Context, sums: Sums, index: int) -> tuple[Function, list[str]]:
    """A section's pass, and the pointers that it is given.

    Each branch works in a buffer of its own; the very last pass also makes the outputs.
    """
    n, channels, parts, second = context.names, block.channels, block.output.parts, len(block.branches[0])
    reads_input, writes_output = index in (0, second), index == len(block.sections) - 1
    offset = " + channel" if channels > 1 else ""
    pointers, moves = {}, []
    cursor, word, length, sample = "work", "int32_t", "count", "*work"
    if reads_input:
        cursor, word, sample = "in", context.input_type, f"{n['input']}(*in)"
        length = f"{channels}u * count" if channels > 1 else "count"
        pointers[f"const {word} *in"] = f"&in[i{offset}]"
        moves.append(f"in += {channels};")
    if not (reads_input and writes_output):
        pointers[f"{'const ' if writes_output else ''}int32_t *work"] = (
            "first" if index < second else "second"
        )
        moves.append("work++;")
    # A copy of the whole structure would go through the stack.
    fields = _fields(block, index)
    copies = [f"{n['history']} s;", *(f"s.{field} = state->{field};" for field in fields)]
    kept = {field: f"s.{field}" for field in fields}
    if block.registers:
        pointers["const int32_t *words"] = f"&state->words[{5 * index}]"
        copies += [f"{n['running']} r;", f"{n['start_running']}(&r, &s, words);"]
        kept["remainder"] = f"r.low & {2**block.fraction_bits - 1}u"
    target, stores = "*work = ", list[str]()
    if block.registers:
        target = "(void)"
        stores = if_else(
            "(k % 2u) != 0u", "work[-1] = s.y2; /* one instruction stores two */", "work[0] = s.y1;"
        )
    if writes_output:
        ends = ["y"]
        if len(block.branches) > 1:
            pointers["const int32_t *first"], ends = "first", ["*first", "y"]
            moves.append("first++;")
        offset = " + (2u * channel)" if channels > 1 and parts > 1 else offset
        pointers[f"{context.output_type} *out"] = f"&out[written{offset}]"
        target, stores = "const int32_t y = ", output_stores(block, n, sums, ends, ["out[0]", "out[1]"])
        moves.append(f"out += {channels * parts};")

    def looped(function: str, *arguments: str) -> Statement:
        each = [f"{target}{call(n[function], *arguments)};", stores, moves, _BARRIER]
        return do_while(f"{cursor} != end", for_loop("k", _UNROLLED, each, is_unrolled=True))

    loop = looped(f"section{index + 1}", "&s", sample)
    if block.registers:
        loop, as_gain = (looped("run", "&r", "&s", sample, has_memory) for has_memory in "10")
        if writes_output and not any(block.sections[index].coefficients[1:]):
            loop = if_else("(r.b1 | r.b2 | r.minus_a2) == 0", as_gain, otherwise=loop)
    body = [
        copies,
        f"const {word} *const end = &{cursor}[{length}];",
        loop,
        [f"state->{field} = {value};" for field, value in kept.items()],
    ]
    head, parameters = (
        f"NOINLINE void {_name(block, context, index)}",
        [f"{n['history']} *state", *pointers, "size_t count"],
    )
    return Function(head, parameters, body, "" if index else _MEANING), list(pointers.values())


def _pass_abreast(
    op: Lanes, block: IirBlock, context: Context, scaling: Scaling, index: int, scalar: Function
) -> Function:
    """The same pass as `scalar`, over a channel in each lane."""
    loads, stores = history_moves(op, block, scaling, _fields(block, index))
    steps = {"in": block.channels, "work": op.table.count, "out": block.channels}
    moves = [
        f"{name} += {step};"
        for name, step in steps.items()
        if any(f"*{name}" in one for one in scalar.parameters)
    ]
    several = for_loop(
        "k", _UNROLLED, section_step(op, block, context, index), moves, _BARRIER, is_unrolled=True
    )
    body = [loads, for_loop("group", f"count / {_UNROLLED}u", several), stores]
    return Function(scalar.head, scalar.parameters, body, "" if index else _ABREAST.format(op.table.count))
