"""The C of a pruned CIC. It is the exact CIC's, but each register has its own type and drops its own bits."""

from fir2hw.emit.c.rounding import describe_rounding, round_call, round_function
from fir2hw.emit.c.sums import choose_sums
from fir2hw.emit.c.unit import Code, Context, CUnit
from fir2hw.emit.templates import render_block
from fir2hw.kinds.fir.c.unit import describe_rate
from fir2hw.kinds.fir.pruned_cic.block import PrunedCicBlock

_TEMPLATE = "c/pruned_cic.c.j2"


def lower_pruned_cic(block: PrunedCicBlock, context: Context) -> CUnit:
    block, order = block.as_real(), block.order
    sums, storage = (
        choose_sums(block.requantizer, block.input_bits, None),
        [32 if bits <= 32 else 64 for bits in block.register_bits],
    )
    names = [f"{kind}{k + 1}" for kind in ("integrator", "comb") for k in range(order)]
    registers = [
        {"name": name, "type": f"uint{size}_t", "bits": bits, "drop": drop}
        for name, size, bits, drop in zip(names, storage, block.register_bits, block.drops, strict=True)
    ]
    variables = context.variables | {
        "block": block,
        "sums": sums,
        "rounded": round_call(context.names, sums, "sum"),
        "channels": block.channels,
        "delay": block.differential_delay,
        "integrators": registers[:order],
        "combs": registers[order:],
    }
    functions = render_block(_TEMPLATE, "functions", **variables)
    process = render_block(
        "c/cic.c.j2",
        "decimating",
        **variables,
        register=registers[order - 1]["type"],
        places=["&state->registers[%s]"] * 2,
    )
    each = (sum(storage[:order]) + sum(storage[order:]) * block.differential_delay) // 8
    return CUnit(
        summary=f"a pruned CIC filter of order {order}{describe_rate(*block.rate_change)}",
        notes=(
            f"Its registers drop low bits, by Hogenauer's method. {describe_rounding(sums)}",
            f"No multiplies; registers of {', '.join(map(str, block.register_bits))} bits a channel.",
        ),
        parts=((round_function(context.names, sums, inline=False),), (Code(f"{functions}\n\n{process}"),)),
        types=render_block(_TEMPLATE, "types", **variables),
        state_bytes=block.channels * (each + -each % (max(storage) // 8)) + 8,
    )
