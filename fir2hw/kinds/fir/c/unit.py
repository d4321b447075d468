"""The C of a FIR block: a delay line for each channel, and kernels that slide a window along it."""

from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.fir import FirBlock
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import literal, low_bits, sample_type
from fir2hw.emit.c.registers import held_word, writer
from fir2hw.emit.c.rounding import describe_rounding, round_function
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.syntax import indented
from fir2hw.emit.c.unit import Code, Context, CUnit, Part, code_of
from fir2hw.emit.templates import render_block
from fir2hw.errors import InputError
from fir2hw.kinds.fir.c.kernel import carry_helpers, position_stride, table_text
from fir2hw.kinds.fir.c.layout import Layout, plan_layout
from fir2hw.kinds.fir.c.paths import Kernels, kernels
from fir2hw.kinds.fir.c.terms import row_terms

_TEMPLATE = "c/fir.c.j2"


def lower_fir(block: FirBlock, context: Context) -> CUnit:
    if (tap_bits := signed_bits(*(tap for taps in block.every_set for tap in taps))) > 32:
        raise InputError(
            f"{block.name} has taps of {tap_bits} bits, and the C multiplies by at most 32; "
            "lower fixed.coefficient_bits, or build with --target verilog"
        )
    # Sets use the kernels of a reloadable filter, which read their taps from the state.
    reloads, summary = bool(block.reload_taps), _summary(block)
    block, n = replace(block.as_real(), reload="any" if block.sets else block.reload), context.names
    layout = plan_layout(block, "speed" if context.for_speed else "size", DSP in context.paths)
    made = kernels(layout, context)
    manys, many, state = made.manys, n["pass_windows"], _state(layout, context)
    variables = context.variables | {
        "block": block,
        "layout": layout,
        "cleared": "\n".join(indented(state.reset())),
        "sums": layout.sums,
        "channels": block.channels,
        "lanes": block.output.parts,
        "span": layout.span,
        "tap_type": sample_type(layout.tap_bits),
        "word_type": sample_type(block.coefficient_bits),
        "reload_word": low_bits("words[word]", block.coefficient_bits),
        "many": many if manys else None,
        "needs_word": any(kernel.needs_word for kernel in manys),
        "overlaps": f"left > {manys[0].most_singles(layout)}u"
        if len(manys) == 1
        else f"(2u * left) > {many}",
        "in_windows": _in_windows(layout),
        "stride": position_stride(layout),
        "rises": layout.up > layout.down,
    }

    def section(name: str, **more: object) -> str:
        return render_block(_TEMPLATE, name, **variables, **more)

    parts: list[Part] = [(round_function(n, layout.sums, inline=layout.tuned),)]
    if layout.centre:
        needs = (
            *((helpers.INLINE,) if layout.tuned else ()),
            *carry_helpers(layout, layout.centre.role in ("add", "pair")),
        )
        parts.append((Code(section("centre", centre_tap=literal(layout.centre.tap)), needs),))
    parts += [_tables(layout, context, made), tuple(made.ones)]
    # A kernel that makes one pass needs a loop around it. An assembler kernel contains its own loop.
    wraps, marker = any(not kernel.has_passes for kernel in manys), n["has_passes"]
    forms = []
    for kernel in manys:
        macros = [
            f"#define {many} {kernel.positions}u",
            *[f"#define {marker}"] * (wraps and kernel.has_passes),
        ]
        forms.append(replace(kernel.code, text="\n".join([*macros, kernel.code.text])))
    parts.append(tuple(forms))
    if wraps:
        condition = f"defined({many})" + (
            f" && !defined({marker})" if (any(kernel.has_passes for kernel in manys)) else ""
        )
        text = render_block("c/line.c.j2", "passes", **variables)
        parts.append((Code(text, (helpers.NOINLINE,), condition=condition),))
    needs = (helpers.NOINLINE, helpers.COPY, *((helpers.UNROLL,) if block.channels > 1 else ()))
    line = render_block("c/line.c.j2", "line", **variables)
    parts.append((Code(f"{line}\n\n{section('functions')}", needs if layout.tuned else ()),))
    if reloads:
        parts.append((Code(section("reload")),))
    for control in block.controls:
        chosen = f"(size_t){held_word(control)}"
        statement = (
            f"state->set_wanted = {chosen};" if block.switches_by_row else f"{n['use_set']}(state, {chosen});"
        )
        parts.append((code_of(writer(control, context, statement)),))
    return CUnit(
        summary=summary,
        notes=(describe_rounding(layout.sums), _cost(layout)),
        parts=tuple(parts),
        state=state,
    )


def describe_rate(interpolate: int, decimate: int) -> str:
    parts = [f"interpolating by {interpolate}"] if interpolate > 1 else []
    parts += [f"decimating by {decimate}"] if decimate > 1 else []
    return ", " + " and ".join(parts) if parts else ""


def _tables(layout: Layout, context: Context, made: Kernels) -> Part:
    """The tables of taps.

    An assembler loop has its own table, a dot product takes whole rows, and plain C takes folded rows.
    """
    own = tuple(kernel.table for kernel in made.manys if kernel.table)
    if layout.unrolled:
        return own
    comment = "One row for each phase. " if layout.steps_by_phase else ""
    comment = f"/* {comment}Taps run from the oldest sample's to the newest's. */\n"
    name, taken = context.names["taps"], {path for table in own for path in table.paths}
    paths = tuple(path for one in made.ones for path in one.paths if path not in taken)
    if layout.block.sets:
        return (Code(comment.replace("/* ", "/* The sets, one after another. ") + _sets_text(name, layout)),)
    plain = Code(comment + table_text(name, layout.tap_bits, layout.table.rows))
    if not paths or layout.table.rows == layout.rows:
        return *own, plain
    return *own, Code(comment + table_text(name, layout.tap_bits, layout.rows), paths=paths), plain


def _sets_text(name: str, layout: Layout) -> str:
    rows = [row for taps in layout.block.sets for row in layout.with_taps(taps).table.rows]
    return table_text(name, layout.tap_bits, rows)


def _in_windows(layout: Layout) -> str:
    """A format string that divides a short distance in samples by the decimation.

    It multiplies instead, because some cores have no divide instruction.
    """
    down = layout.down
    if down.bit_count() == 1 or (layout.piece + down) * down >= 1 << 16:
        return "%s" if down == 1 else f"(%s / {down}u)"
    return f"((%s * {-(-(1 << 16) // down)}u) >> 16)"


def _summary(block: FirBlock) -> str:
    shape = {"even": "a symmetric", "odd": "an antisymmetric", None: "a"}[block.symmetry]
    kind = "pair (lowpass and highpass)" if block.complement else "FIR filter"
    length = len(block.coefficients)
    return (
        f"{'a half-band' if block.is_half_band else shape} {kind} of {length} tap{'s' if length > 1 else ''}"
        + (f" in {len(block.sets)} sets" if block.sets else "")
        + describe_rate(*block.rate_change)
    )


def _cost(layout: Layout) -> str:
    if layout.unrolled:
        multiplies = sum(len(row_terms(layout, row)) for row in layout.rows)
    else:
        multiplies = len(layout.table.rows) * len(layout.table.rows[0]) + bool(layout.table.middle)
    each = (multiplies + bool(layout.centre)) / (layout.up * layout.block.output.parts)
    return (
        f"Multiplies for each output, in plain C: {each:.4g}. An output is written by the call that "
        "brings its newest input."
    )


def _state(layout: Layout, context: Context) -> Struct:
    block, rows = layout.block, layout.table.rows
    line = Struct(
        context.names["line"],
        [
            Member("size_t", "next", comment="where the next output's window starts"),
            Member("size_t", "fill", comment="where the next input goes", initial=layout.span - 1),
            *([Member("size_t", "phase", comment="of the next output")] if layout.steps_by_phase else []),
            Member(context.input_type, "samples", [layout.buffer_length]),
        ],
    )
    members = [Member(line, "line")]
    if block.channels > 1:
        members = [
            Member("size_t", "input_channel", comment="of the next input"),
            Member("size_t", "output_channel"),
            Member(line, "lines", [block.channels]),
        ]
    if block.switches_by_row:
        members.append(Member("size_t", "set_in_use", initial=None))
        members.append(Member("size_t", "set_wanted", comment="from the next input of the first channel"))
    if block.reload_taps:
        members.append(Member(sample_type(layout.tap_bits), "taps", [len(rows), len(rows[0])], initial=None))
    return context.state(*members)
