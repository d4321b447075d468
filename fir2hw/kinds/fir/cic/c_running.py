"""The C of running sums, which are a CIC with no change of rate and a long differential delay."""

from dataclasses import replace

from fir2hw.emit.c.common import storage_bits
from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.structs import Member, per_channel
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.syntax import for_loop, next_in_ring
from fir2hw.emit.c.unit import Context, CUnit, code_of
from fir2hw.kinds.fir.cic.block import CicBlock


def lower_running_sums(block: CicBlock, context: Context) -> CUnit:
    order, channels, delay = block.order, block.channels, block.differential_delay
    sums = choose_sums(block.requantizer, block.input_bits, None)
    # Each comb adds a bit to the word.
    comb_bits = max(storage_bits(block.input_bits + order), 32)
    comb_type, total_type = f"int{comb_bits}_t", f"int{max(sums.bits, comb_bits)}_t"
    state = context.state(
        Member(total_type, "totals", per_channel(channels, order)),
        Member(comb_type, "combs", [delay * channels, order]),
        Member("size_t", "row", comment=f"of the combs' inputs from {delay} samples ago"),
    )
    combs = [
        [f"const {comb_type} comb{k + 1} = comb{k} - before[{k}];", f"before[{k}] = comb{k};"]
        for k in range(order)
    ]
    cast = f"(int{sums.bits}_t)" if comb_bits > sums.bits else ""
    loop = for_loop(
        "i",
        "count",
        f"{comb_type} *const before = state->combs[row];",
        f"{total_type} *const totals = state->totals{f'[row % {channels}u]' if channels > 1 else ''};",
        f"const {comb_type} comb0 = in[i];",
        combs,
        f"totals[0] += comb{order};",
        [f"totals[{k}] += totals[{k - 1}];" for k in range(1, order)],
        f"const int{sums.bits}_t sum = {cast}totals[{order - 1}];",
        f"out[i] = {round_call(context.names, sums, 'sum')};",
        f"row = {next_in_ring('row', delay * channels)};",
    )
    process = replace(
        context.process("size_t row = state->row;", loop, "state->row = row;", "return count;"),
        comment="The combs come first, where the words are narrowest, and then the integrators. Nothing can overflow.",
    )
    return CUnit(
        summary=block.title,
        notes=(describe_rounding(sums),),
        parts=(
            (round_function(context.names, sums, inline=context.for_speed),),
            (code_of(context.init(state.reset()), process),),
        ),
        state=state,
    )
