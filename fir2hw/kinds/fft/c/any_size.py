"""A forward transform whose size is known only at run time."""

from fir2hw.emit.c import helpers
from fir2hw.emit.c.syntax import Function, Statement, braced, call, if_else
from fir2hw.emit.c.unit import Context, Part, code_of
from fir2hw.kinds.fft.block import FftBlock
from fir2hw.kinds.fft.c.entry import Entry
from fir2hw.kinds.fft.c.first_stages import FirstStages, Stage
from fir2hw.kinds.fft.c.passes import counting, plain_form, radix_4
from fir2hw.kinds.fft.c.plan import Plan, saturation


def lower_any_size(block: FftBlock, least_size: int, context: Context) -> tuple[list[Part], int]:
    """Parts that define `transform(data, size)` for every size down to `least_size`, and their table's bytes."""
    passes = tuple(one for sized in block.down_to(least_size) for one in sized.passes)
    plan = Plan(block, context.names, context.for_speed, passes, is_tunable=True)
    # Each size has the same widths at which its last pass saturates, and those before it.
    first, inner, last = (
        max((saturation(one) for one in passes if (one.stages, one.span == 1) == which), default=0)
        for which in ((1, False), (2, False), (2, True))
    )
    (sums, twiddles), halves = plain_form(plan), block.scaling == "per-stage"
    most = 2 if plan.is_dit and halves else 1
    stages = FirstStages(plan, sums.op, [Stage(int(halves), first)] * most)
    loops = [
        stages.loop(name, k + 1, None, Entry(plan.data_type))
        for k, name in enumerate(("first_stage", "first_stages")[:most])
    ]
    opening = sums.op.code(*stages.definitions(), *loops, needs=(helpers.NOINLINE,))
    transform = Function(
        f"static void {plan.names['transform']}",
        [f"{plan.data_type} *data", "size_t size"],
        [_opening(plan, has_two=most == 2), _passes(plan, inner, last)],
        "Leaves the bins in bit-reversed order.",
    )
    return [
        counting(twiddles),
        *radix_4([(sums, twiddles)]),
        (opening,),
        (code_of(transform),),
    ], twiddles.table_bytes


def _opening(plan: Plan, *, has_two: bool) -> Statement:
    n, more = plan.names, ", and an even number with two" if has_two else ""
    odd = [
        f"{n['first_stage']}(data, data, 2 * stride);",
        "stride /= 2;",
        [] if plan.is_dit else "results = 2;",
    ]
    even = [f"{n['first_stages']}(data, data, stride);", "stride /= 4;"] if has_two else []
    return [
        "const ptrdiff_t length = 2 * (ptrdiff_t)size;",
        f"ptrdiff_t stride = length / 4{'' if plan.is_dit else ', results = 1'};",
        f"/* An odd number of stages starts with one of radix 2{more}. */",
        if_else("(size & 0xAAAAu) != 0u", odd, otherwise=even),
    ]


def _passes(plan: Plan, inner_bits: int, last_bits: int) -> Statement:
    block = plan.block

    def run(shift: int | str, bits: int) -> str:
        more = "" if plan.is_dit else f"results, {block.size}u / (size_t)(2 * stride * results)"
        return call(plan.names["pass"], "data", "length", "stride", more, shift, bits) + ";"

    shift = 2 if block.scaling == "per-stage" else 0
    start, each, last = [], [run(shift, inner_bits)], run(shift - block.regained_bits, last_bits)
    if block.deferred_bits:
        start = [
            "int shift = 3; /* the first pass with twiddles makes room for what they add to re and im */"
        ]
        each, last = (
            [run("shift", inner_bits), "shift = 2;"],
            run(f"shift - {block.regained_bits}", last_bits),
        )
        if not plan.is_dit:
            each = [run("(results == 1) ? 2 : shift", inner_bits), "shift = (results == 1) ? 3 : 2;"]
    loop = braced("for (; stride > 2; stride /= 4)", [each, [] if plan.is_dit else "results = 4;"])
    return [start, loop, "stride = 2;", last]
