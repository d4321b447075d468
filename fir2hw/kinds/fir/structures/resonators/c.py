"""The C of a comb and its resonators."""

from fir2hw.cores import THUMB1, Cpu
from fir2hw.emit.c.common import literal, sample_type
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member, channel_counter, per_channel
from fir2hw.emit.c.sums import Sums
from fir2hw.emit.c.syntax import Function, for_loop, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.fir.structures.resonators.block import ResonatorBank


def lower_bank(block: ResonatorBank, context: Context) -> CUnit:
    sums = Sums(block.requantizer, block.input_bits, 64, carries=False)
    word, columns = sample_type(max(block.state_bits, block.comb_bits, 32)), block.input.columns
    state = context.state(
        *channel_counter(columns),
        Member("size_t", "oldest", comment="the place in `inputs` of the sample that the comb takes next"),
        Member(word, "combed", per_channel(columns), "the comb's last output"),
        Member(word, "outputs", per_channel(columns, len(block.resonators), 2), "each resonator's last two"),
        Member(context.input_type, "inputs", [block.length * columns]),
    )
    functions = code_of(
        _resonate(block, context, word), context.init(state.reset()), _process(block, context, sums, word)
    )
    return CUnit(
        summary=f"a frequency-sampling filter of {block.length} taps, as a comb and {len(block.resonators)} resonators",
        notes=(
            f"Inner words are rounded (ties up), and no input can overflow them. {describe_rounding(sums)}",
            f"Multiplies for each output: {block.multiplies}.",
        ),
        parts=((round_function(context.names, sums, inline=context.for_speed),), (functions,)),
        state=state,
    )


def _resonate(block: ResonatorBank, context: Context, word: str) -> Function:
    return Function(
        f"static int64_t {context.names['resonate']}",
        [f"{word} *y", "int64_t x", "int32_t gain", "int32_t feedback", "int32_t r_squared"],
        [
            "const int64_t exact = ((x * gain) + ((int64_t)y[0] * feedback)) - ((int64_t)y[1] * r_squared);",
            "y[1] = y[0];",
            f"y[0] = ({word})((exact + {2 ** (block.point - 1)}) >> {block.point});",
            "return y[0];",
        ],
        f"y[n] = gain * x + feedback * y[n-1] - r^2 * y[n-2], where r^2 is 1 - 2^-{block.damping}. Coefficients have "
        f"{block.point} fraction bits. A resonator at DC or Nyquist is of the first order, and has no r^2.",
    )


def _process(block: ResonatorBank, context: Context, sums: Sums, word: str) -> Function:
    n, point, columns = context.names, block.point, block.input.columns
    own, comb_shift = "[channel]" if columns > 1 else "", point - block.guard_bits
    damping = [
        f"const int64_t last = state->combed{own};",
        f"const int64_t damped = last - ((last + {2**block.damping}) >> {block.damping + 1}); /* times r */",
    ]
    inputs = {0: "combed", 1: "combed + damped", -1: "combed - damped"}
    r_squared = 2**point - 2 ** (point - block.damping)
    resonators = [
        f"sum += {n['resonate']}(state->outputs{own}[{index}], {inputs[one.zero]}, {literal(one.gain)}, "
        f"{literal(one.feedback)}, {r_squared if one.zero else 0});"
        for index, one in enumerate(block.resonators)
    ]
    loop = for_loop(
        "i",
        "count",
        "const size_t channel = state->channel;" if columns > 1 else [],
        f"const int64_t delayed = (int64_t)({block.comb}) * state->inputs[state->oldest];",
        f"const int64_t exact = (INT64_C({2**point}) * in[i]) + delayed;",
        f"const int64_t combed = (exact + {2 ** (comb_shift - 1)}) >> {comb_shift};",
        damping if block.zeros else [],
        "int64_t sum = 0;",
        resonators,
        f"state->combed{own} = ({word})combed;",
        "state->inputs[state->oldest] = in[i];",
        f"state->oldest = {next_in_ring('state->oldest', block.length * columns)};",
        f"state->channel = {next_in_ring('channel', columns)};" if columns > 1 else [],
        f"out[i] = {round_call(n, sums, 'sum')};",
    )
    return context.process(loop, "return count;")


def instructions(block: ResonatorBank, cpu: Cpu) -> float:
    """A rough count of the instructions for each sample."""
    return (len(block.resonators) + 1.0) * (170 if THUMB1 in cpu.paths else 45) + 30
