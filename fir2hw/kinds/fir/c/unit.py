"""The C of a FIR block: a delay line for each channel, and kernels that slide a window along it."""

from dataclasses import replace

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.blocks.fir import FirBlock
from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.rounding import describe_rounding, round_function
from fir2hw.emit.c.structs import Member, Struct
from fir2hw.emit.c.unit import Code, Context, CUnit, Part, code_of
from fir2hw.errors import InputError
from fir2hw.kinds.fir.c.held_taps import init_functions, reload_functions, set_writers
from fir2hw.kinds.fir.c.kernel import Kernel, put_function, table_text
from fir2hw.kinds.fir.c.layout import Layout, plan_layout
from fir2hw.kinds.fir.c.line import copies_evens, line_functions, repeated_passes
from fir2hw.kinds.fir.c.paths import Kernels, kernels
from fir2hw.kinds.fir.c.process import process_functions
from fir2hw.kinds.fir.c.terms import row_terms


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
    made, state = kernels(layout, context), _state(layout, context)
    functions = [
        *line_functions(layout, context, made.manys),
        *init_functions(layout, context, state.reset()),
        *process_functions(layout, context, has_passes=bool(made.manys)),
        *(reload_functions(layout, context) if reloads else []),
        *set_writers(layout, context),
    ]
    needs = (helpers.NOINLINE, helpers.COPY, *((helpers.UNROLL,) if block.channels > 1 else ()))
    parts = (
        (round_function(n, layout.sums, inline=layout.tuned),),
        (put_function(layout, layout.centre, n),) if layout.centre else (),
        _tables(layout, context, made),
        tuple(made.ones),
        *_passes(layout, context, made.manys),
        copies_evens(layout, context),
        (code_of(*functions, needs=needs if layout.tuned else ()),),
    )
    return CUnit(
        summary=summary,
        notes=(describe_rounding(layout.sums), _cost(layout)),
        parts=parts,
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


def _passes(layout: Layout, context: Context, manys: list[Kernel]) -> list[Part]:
    """A kernel that makes one pass needs a loop around it. An assembler kernel contains its own loop."""
    windows, marker = context.names["pass_windows"], context.names["has_passes"]
    wraps, forms = any(not kernel.has_passes for kernel in manys), []
    for kernel in manys:
        marks = f"#define {marker}\n" if wraps and kernel.has_passes else ""
        forms.append(
            replace(kernel.code, text=f"#define {windows} {kernel.positions}u\n{marks}{kernel.code.text}")
        )
    if not wraps:
        return [tuple(forms)]
    unless = f" && !defined({marker})" if any(kernel.has_passes for kernel in manys) else ""
    loop = str(repeated_passes(layout, context))
    return [tuple(forms), (Code(loop, (helpers.NOINLINE,), condition=f"defined({windows}){unless}"),)]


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
    if block.set_choices > 1:
        members += [
            Member("size_t", "set_in_use", initial=len(block.sets)),
            Member("size_t", "sets", [block.set_choices], "of the row of channels that is coming"),
            Member("size_t", "sets_wanted", [block.set_choices]),
        ]
    elif block.switches_by_row:
        members.append(Member("size_t", "set_in_use", initial=None))
        members.append(Member("size_t", "set_wanted", comment="from the next input of the first channel"))
    if block.reload_taps:
        members.append(Member(sample_type(layout.tap_bits), "taps", [len(rows), len(rows[0])], initial=None))
    return context.state(*members)
