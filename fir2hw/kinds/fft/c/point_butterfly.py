"""The butterfly of radix 4 where its sums fit the lanes of its points: they have room, or the products are rounded."""

from fir2hw.emit.c.syntax import Function, Statement, if_else, returned
from fir2hw.kinds.fft.c.sums import Sums


def point_butterfly(sums: Sums) -> list[Function]:
    """The definitions that end in `butterfly`."""
    op, n, points = sums.op, sums.n, f"{sums.op.samples} *x"
    parameters = [points, f"const {op.samples} *w", sums.how]
    if sums.plan.block.rounds_products:
        functions = [
            _exact_result(sums),
            sums.inline("void", "exact", [points, sums.how], _exact(sums), "The twiddles are all 1."),
            sums.inline("void", "turned", parameters, _halved(sums), "Each term is halved."),
        ]
        body = if_else("how->is_exact != 0", f"{n['exact']}(x, how);", otherwise=f"{n['turned']}(x, w, how);")
    else:
        functions, body = _guarded_steps(sums), _guarded(sums)
    for bits in (bits for bits in sums.plan.saturating if bits < op.table.sample_bits):
        fitted = [f"x[{k}] = {op('saturate_samples', f'x[{k}]', bits)};" for k in range(4)]
        body += if_else(f"how->bits == {bits}", fitted)
    comment = "Replaces four registers of points by the DFT of their products with w, in bit-reversed order."
    return [*functions, sums.inline("void", "butterfly", parameters, body, comment)]


def _let(sums: Sums, **values: str) -> str:
    return f"const {sums.op.samples} {', '.join(f'{name} = {value}' for name, value in values.items())};"


def _both(sums: Sums, total: str, difference: str, a: str, b: str) -> str:
    return _let(sums, **{total: sums.op("add_samples", a, b), difference: sums.op("subtract_samples", a, b)})


def _last_steps(sums: Sums) -> list[tuple[str, str, str]]:
    """For each result: its operation, and the two terms."""
    ahead, behind = ("subtract", "add") if sums.plan.block.inverse else ("add", "subtract")
    plain = [(f"{name}_samples", "even", "odd") for name in ("add", "subtract")]
    return plain + [(f"{name}_turned", "other", "turned") for name in (ahead, behind)]


def _guarded_steps(sums: Sums) -> list[Function]:
    op, guard, samples = sums.op, sums.guard, sums.op.samples
    terms = [
        ("how->is_exact != 0", op("shift_left_samples", "x", guard)),
        ("", op("floored_turn", "x", "w[which]", sums.drop)),
    ]
    results: list[Statement] = []
    for shift in sums.plan.shifts:
        down, up = (
            op("shift_right_samples", x, shift + guard) for x in ("sum", op("increase_samples", "sum", 1))
        )
        to_odd = op("or_samples", "down", op("subtract_samples", up, "down"))
        each = [_let(sums, down=down), f"return (how->is_exact != 0) ? {to_odd} : down;"]
        results.append(each if shift == sums.plan.shifts[-1] else if_else(f"how->shift == {shift}", each))
    operands = [f"{samples} x", f"const {samples} *w", "size_t which", sums.how]
    return [
        sums.inline(
            samples,
            "term",
            operands,
            returned(terms),
            f"A point times its twiddle, with {guard} fraction bits.",
        ),
        sums.inline(
            samples, "result", [f"{samples} sum", sums.how], results, "A tie is a sum that 1 more would lift."
        ),
    ]


def _guarded(sums: Sums) -> list[str]:
    op, n = sums.op, sums.n
    b, c, d = (f"{n['term']}(x[{k + 1}], w, {k}u, how)" for k in range(3))
    bias = f"(INT32_C(1) << (how->shift + {sums.guard - 1})) - 1"
    return [
        _let(sums, b=b, d=d),
        _both(sums, "odd", "turned", "b", "d"),
        _let(sums, c=c),
        "/* Every result includes a, so the bias that rounds them goes in here. */",
        _let(sums, a=op("increase_samples", op("shift_left_samples", "x[0]", sums.guard), bias)),
        _both(sums, "even", "other", "a", "c"),
        *(f"x[{k}] = {n['result']}({op(*step)}, how);" for k, step in enumerate(_last_steps(sums))),
    ]


def _halved(sums: Sums) -> Statement:
    op, steps = sums.op, list(enumerate(_last_steps(sums)))
    halving = [f"x[{k}] = {op(f'halving_{name}', a, b)};" for k, (name, a, b) in steps]
    first = op("halved_up", "x[0]")
    if 1 in sums.plan.shifts:
        first = f"(how->shift == 1) ? {op('shift_right_samples', 'x[0]', 1)} : {first}"
        keeping = [_let(sums, onward=op("conjugate", op("swap", "turned")))]
        for k, (name, a, b) in steps:
            operation = f"saturating_{name.replace('turned', 'samples')}"
            keeping.append(f"x[{k}] = {op(operation, a, 'onward' if b == 'turned' else b)};")
        halving = if_else("how->shift == 1", keeping, otherwise=halving)
    return [
        _let(sums, b=op("rounded_turn", "x[1]", "w[0]"), d=op("rounded_turn", "x[3]", "w[2]")),
        _both(sums, "odd", "turned", "b", "d"),
        _let(sums, c=op("rounded_turn", "x[2]", "w[1]")),
        _let(sums, a=first),
        _both(sums, "even", "other", "a", "c"),
        halving,
    ]


def _exact(sums: Sums) -> Statement:
    """The terms' quarters are added apart from all that they have, which may wrap."""
    op, lines = sums.op, []
    lines += [_both(sums, "even", "other", "x[0]", "x[2]"), _both(sums, "odd", "turned", "x[1]", "x[3]")]
    for total, difference, i, j in (("even", "other", 0, 2), ("odd", "turned", 1, 3)):
        lines.append(_let(sums, **{f"quarter{k}": op("shift_right_samples", f"x[{k}]", 2) for k in (i, j)}))
        lines.append(_both(sums, f"{total}_quarter", f"{difference}_quarter", f"quarter{i}", f"quarter{j}"))
    for k, (name, a, b) in enumerate(_last_steps(sums)):
        lines.append(
            f"x[{k}] = {sums.n['result']}({op(name, f'{a}_quarter', f'{b}_quarter')}, {op(name, a, b)}, how);"
        )
    return lines


def _exact_result(sums: Sums) -> Function:
    op = sums.op
    start = [
        _let(sums, rest=op("subtract_samples", "wrapped", op("shift_left_samples", "quarters", 2))),
    ]
    if 1 in sums.plan.shifts:
        kept = op("mask_samples", op("or_samples", op("shift_right_samples", "rest", 1), "rest"), 1)
        start += if_else(
            "how->shift == 1",
            _let(sums, y=op("add_samples", "quarters", op("shift_right_samples", "rest", 2))),
            f"return {op('saturating_add_samples', 'y', op('add_samples', 'y', kept))};",
        )
    down, up = (op("shift_right_samples", op("increase_samples", "rest", half), 2) for half in (1, 2))
    result = op("or_samples", op("add_samples", "quarters", "down"), op("subtract_samples", "up", "down"))
    return sums.inline(
        op.samples,
        "result",
        [f"{op.samples} quarters", f"{op.samples} wrapped", sums.how],
        [start, _let(sums, down=down), _let(sums, up=up), f"return {result};"],
        "A result with ties to odd, from the sum of its terms' floored quarters and the lower bits of their exact sum.",
    )
