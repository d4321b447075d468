"""Taps that lie in the state: how they get there at the start, from a set, or from a reload."""

from fir2hw.emit.c.common import low_bits, sample_type
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.syntax import Function, Statement, for_loop, if_else
from fir2hw.emit.c.unit import Context
from fir2hw.kinds.fir.c.layout import Layout


def init_functions(layout: Layout, context: Context, reset: Statement) -> list[Function]:
    n, block, rows = context.names, layout.block, layout.table.rows
    row = f"(set * {len(rows)}u) + row" if block.sets else "row"
    copy = for_loop(
        "row", len(rows), for_loop("k", len(rows[0]), f"state->taps[row][k] = {n['taps']}[{row}][k];")
    )
    if not block.sets:
        return [context.init(reset, copy if block.reload_taps else [])]
    if block.set_choices > 1:
        use_set = Function(
            f"static void {n['use_set']}",
            [f"{n['state']} *state", "size_t set"],
            if_else("set != state->set_in_use", copy, "state->set_in_use = set;"),
            "The channels take turns in one table of taps.",
        )
        return [use_set, context.init(reset)]
    noted = ["state->set_in_use = set;", "state->set_wanted = set;"] if block.switches_by_row else []
    use_set = Function(f"static void {n['use_set']}", [f"{n['state']} *state", "size_t set"], [copy, noted])
    return [use_set, context.init(reset, f"{n['use_set']}(state, 0u);")]


def set_writers(layout: Layout, context: Context) -> list[Function]:
    if layout.block.set_choices > 1:
        return [
            writer(one, context, f"state->sets_wanted[{place}] = (size_t){held_word(one)};")
            for place, one in enumerate(layout.block.controls)
        ]
    choice = (
        "state->set_wanted = {};"
        if layout.block.switches_by_row
        else context.names["use_set"] + "(state, {});"
    )
    return [writer(one, context, choice.format(f"(size_t){held_word(one)}")) for one in layout.block.controls]


def reload_functions(layout: Layout, context: Context) -> list[Function]:
    block, put_tap, tap_type = layout.block, context.names["put_tap"], sample_type(layout.tap_bits)
    tap = "word"
    if block.reload == "half-band":
        tap = "(2u * word) + 1u" if block.reload_taps[0] else "2u * word"
    mirrored = f"({tap_type})-value" if block.reload == "odd" else "value"
    each = [
        f"const size_t tap = {tap};",
        f"/* Only the low {block.coefficient_bits} bits count, so that no word can overflow a sum. */",
        f"const {tap_type} value = {low_bits('words[word]', block.coefficient_bits)};",
        []
        if block.reload == "any"
        else f"{put_tap}(state, {len(block.coefficients) - 1}u - tap, {mirrored});",
        f"{put_tap}(state, tap, value);",
    ]
    parameters = [f"{context.names['state']} *state", "size_t tap", f"{tap_type} value"]
    return [
        Function(f"static void {put_tap}", parameters, _placed(layout, tap_type)),
        writer(block.reloads[0], context, for_loop("word", len(block.reload_taps), each)),
    ]


def _placed(layout: Layout, tap_type: str) -> list[str]:
    """Statements that put `value` where the table keeps `tap`."""
    up, table = layout.up, layout.table
    age = f"(tap / {up}u)" if up > 1 else "tap"
    column = (
        f"const size_t k = ({layout.span - 1 - table.first}u - {age}){' / 2u' if table.step == 2 else ''};"
    )
    if not layout.steps_by_phase or layout.block.output.parts == 1:
        return [column, f"state->taps[{f'tap % {up}u' if layout.steps_by_phase else 0}][k] = value;"]
    return [
        column,
        f"const size_t row = {f'2u * (tap % {up}u)' if up > 1 else '0u'};",
        "state->taps[row][k] = value;",
        f"state->taps[row + 1u][k] = ({tap_type})((tap == {len(layout.block.coefficients) // 2}u) ? value : -value);",
    ]
