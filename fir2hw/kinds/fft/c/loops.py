"""The loops of a pass of radix 4, which run the butterfly over a frame."""

from fir2hw.emit.c.syntax import Function, braced, call, if_else
from fir2hw.kinds.fft.c.sums import Sums
from fir2hw.kinds.fft.c.twiddles import Twiddles

_PASS = "Two more stages over `length` elements. A group is four runs of `stride` elements."
_IN_TIME = "The twiddles of the first group are all 1, and each other group has its own three."
_IN_FREQUENCY = (
    "It holds one of the `results` of each butterfly of the pass before. The first needs no twiddles."
)


def pass_functions(sums: Sums, twiddles: Twiddles) -> list[Function]:
    """The definitions that end in `pass`."""
    plan, before = sums.plan, list[Function]()
    if plan.is_dit:
        first, more = _exact_group(sums, "data"), []
        if not (twiddles.is_computed or sums.op.table.paths):
            before, first = _shared_first_group(sums, first)
        body = [*first, *_in_time(sums, twiddles)]
    elif twiddles.is_computed:
        body, more = _by_twiddle(sums), ["ptrdiff_t results", "size_t step"]
    else:
        body, more = _in_order(sums), ["ptrdiff_t results", "const int16_t *table"]
    roundings = f"const {plan.names['rounding']} exact = {{shift, bits, 1}}, turned = {{shift, bits, 0}};"
    parameters = [
        f"{plan.data_type} *data",
        "ptrdiff_t length",
        "ptrdiff_t stride",
        *more,
        "int shift",
        "int bits",
    ]
    comment = f"{_PASS} {_IN_TIME if plan.is_dit else _IN_FREQUENCY}"
    return [*before, Function(f"{plan.inline} void {sums.n['pass']}", parameters, [roundings, body], comment)]


def _butterflies(sums: Sums, place: str, twiddles: str, how: str) -> str:
    return call(sums.n["butterfly"], place, "stride", twiddles, how) + ";"


def _exact_group(sums: Sums, group: str) -> list[str]:
    loop = f"for ({sums.plan.data_type} *y = {group}; y != &{group}[stride]; y += 2)"
    return braced(loop, [_butterflies(sums, "y", "NULL", "&exact")])


def _along_a_run(sums: Sums, body: list[str]) -> list[str]:
    unrolled = "UNROLLED " if sums.accumulates else ""
    return braced(f"{unrolled}for (ptrdiff_t k = 0; k < stride; k += 2)", body)


def _in_time(sums: Sums, twiddles: Twiddles) -> list[str]:
    cursor, before, name, after = twiddles.of_groups(sums)
    groups = f"for ({sums.plan.data_type} *x = &data[4 * stride]; x != &data[length]; x += 4 * stride)"
    run = _along_a_run(sums, [_butterflies(sums, "&x[k]", name, "&turned")])
    return [cursor, *braced(groups, [*before, *run, *after])]


def _shared_first_group(sums: Sums, own: list[str]) -> tuple[list[Function], list[str]]:
    """Passes that round in the usual way call one function for their first group, which saves flash."""
    plan, name = sums.plan, sums.n["first_group"]
    shift = 2 if plan.block.scaling == "per-stage" else 0
    if not any(one.multiplies and one.shift == shift and not one.saturates for one in plan.passes):
        return [], own
    body = [f"const {plan.names['rounding']} exact = {{{shift}, 0, 1}};", *own]
    shared = Function(f"NOINLINE void {name}", [f"{plan.data_type} *data", "ptrdiff_t stride"], body)
    return [shared], if_else(f"(shift == {shift}) && (bits == 0)", [f"{name}(data, stride);"], otherwise=own)


def _in_order(sums: Sums) -> list[str]:
    """Decimation in frequency, with four twiddles in the table for each butterfly."""
    run = [_butterflies(sums, "x", "w", "&turned"), "x += 2;", "w += 8;"]
    turned = "for (const int16_t *const last = &x[4 * stride * (results - 1)]; x != last; x += 3 * stride)"
    each = [
        "const int16_t *w = table;",
        *_exact_group(sums, "x"),
        "x += 4 * stride;",
        *braced(turned, braced("UNROLLED for (const int16_t *const end = &x[stride]; x != end;)", run)),
    ]
    return braced("for (int16_t *x = data; x != &data[length];)", each)


def _by_twiddle(sums: Sums) -> list[str]:
    """Decimation in frequency, where the groups that hold the same result share each twiddle that is computed."""
    onward = "4 * stride * results"
    powers = ("power", "power + apart", "power + (2u * apart)", "power + (3u * apart)")
    groups = f"for (ptrdiff_t i = (4 * stride * place) + k; i < length; i += {onward})"
    each = [
        f"const {sums.twiddle} w[4] = {{",
        *(f"    {call(sums.n['twiddle_at'], power)}," for power in powers),
        "};",
        *braced(groups, [_butterflies(sums, "&data[i]", "w", "&turned")]),
        "power += turn;",
    ]
    places = [
        "const ptrdiff_t result = (results == 4) ? (((place & 1) * 2) + (place / 2)) : place;",
        "const size_t turn = step * (size_t)result, apart = turn * ((size_t)stride / 2u);",
        "size_t power = 0u;",
        *_along_a_run(sums, each),
    ]
    exact = f"for ({sums.plan.data_type} *x = data; x != &data[length]; x += {onward})"
    return [
        *braced(exact, _exact_group(sums, "x")),
        *braced("for (ptrdiff_t place = 1; place < results; place++)", places),
    ]
