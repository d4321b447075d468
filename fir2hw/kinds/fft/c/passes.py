"""The passes of a complex FFT in C: the same kernels, printed for each table of lane operations that suits them."""

from fir2hw.cores import DSP
from fir2hw.emit.c import helpers
from fir2hw.emit.c.lanes import dsp
from fir2hw.emit.c.syntax import Function, call, for_loop, if_else
from fir2hw.emit.c.unit import Code, Context, Helper, Part
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.c import ordering
from fir2hw.kinds.fft.c.block_scaling import shift_for
from fir2hw.kinds.fft.c.butterfly import ROUNDING, butterfly
from fir2hw.kinds.fft.c.entry import Entry
from fir2hw.kinds.fft.c.first_stages import FirstStages, Stage, opening_stages
from fir2hw.kinds.fft.c.loops import pass_functions
from fir2hw.kinds.fft.c.plan import Plan, saturation
from fir2hw.kinds.fft.c.scalar_sums import scalar_sums
from fir2hw.kinds.fft.c.sums import Sums
from fir2hw.kinds.fft.c.twiddles import Twiddles
from fir2hw.kinds.fft.c.upper_sums import AccumulatedSums, BlockSums
from fir2hw.kinds.fft.c.vectors import VectorPasses

UNROLLED = Helper("fft", "UNROLLED", (DSP,), macros=("UNROLLED",))
_MOVE = Helper("fft", "MOVE", macros=("MOVE",))
_REACH = Helper("fft", "reach", (DSP,), (helpers.INLINE,))


def lower_passes(block: FftBlock, context: Context, entry: Entry) -> tuple[list[Part], int]:
    """Parts that define `transform(in, out)` for a complex frame, and the bytes of their tables."""
    plan = Plan(block, context.names, context.for_speed, block.passes)
    forms = [plain_form(plan)]
    if plan.is_narrow and DSP in context.paths and not block.rounds_products:
        packed = (BlockSums if plan.scales_blocks else AccumulatedSums)(plan, dsp.TABLE)
        forms.insert(0, (packed, Twiddles.of(plan, is_packed=True)))
    twiddles, stages = forms[0][1], opening_stages(plan)
    vectors = [VectorPasses(plan, table, entry) for table in plan.vector_tables(context.paths)]
    parts = [
        counting(forms[-1][1]),
        *(radix_4(forms) if plan.shifts else []),
        tuple(_first_stages(sums, stages, entry) for sums, _ in forms if stages),
        ordering.swap(plan) if block.order == "natural" else (),
        _distinct([_frame_steps(*form) for form in forms]),
        _distinct([_transform(*form, entry) for form in forms]),
    ]
    if vectors:
        paths = tuple(path for each in vectors for path in each.op.table.paths)
        parts = [(Code("", paths=paths), *part) for part in parts if part]
        parts += [(Code(vectors[0].tables(), paths=paths),), tuple(each.code() for each in vectors)]
        if context.has_one_core:
            return parts, vectors[0].table_bytes
    order_bytes = block.size // 2 if block.order == "natural" and not twiddles.is_computed else 0
    return [part for part in parts if part], (twiddles.table_bytes if plan.shifts else 0) + order_bytes


def plain_form(plan: Plan) -> tuple[Sums, Twiddles]:
    twiddles = Twiddles.of(plan, is_packed=False)
    return scalar_sums(plan, twiddles.fraction_bits), twiddles


def _distinct(forms: list[Code]) -> Part:
    """Without a tuned form that says the same as the plain one, which is the last."""
    *tuned, plain = forms
    return (*(form for form in tuned if form.text != plain.text), plain) if plain.text else ()


def counting(twiddles: Twiddles) -> Part:
    """Code that has no tables counts in bit-reversed order."""
    plan = twiddles.plan
    if not twiddles.is_computed or not ((plan.is_dit and plan.shifts) or plan.block.order == "natural"):
        return ()
    return (ordering.next_reversed(plan),)


def radix_4(forms: list[tuple[Sums, Twiddles]]) -> list[Part]:
    """Parts that define `pass` for one point at a time."""
    plan = forms[0][0].plan
    tables = [sums.op.code(*twiddles.definitions(sums.op.samples)) for sums, twiddles in forms]
    products = tuple(code for sums, _ in forms for code in sums.products())
    rounding = Code(ROUNDING.format(plan.names["rounding"]))
    return [_distinct(tables), (rounding,), products, tuple(_passes(*form) for form in forms)]


def _passes(sums: Sums, twiddles: Twiddles) -> Code:
    return sums.op.code(*butterfly(sums), *pass_functions(sums, twiddles), needs=_macros(sums))


def _macros(sums: Sums) -> tuple[Helper, ...]:
    return helpers.NOINLINE, UNROLLED if sums.accumulates else _MOVE


def _first_stages(sums: Sums, stages: list[Stage], entry: Entry) -> Code:
    plan, printer = sums.plan, FirstStages(sums.plan, sums.op, stages)
    # Block scaling must see the whole frame before the first stage.
    taken = Entry(plan.data_type) if plan.scales_blocks else entry
    loop = printer.loop("first_stages", len(stages), plan.block.size // len(stages), taken)
    return sums.op.code(*printer.definitions(), loop, needs=_macros(sums))


def _frame_steps(sums: Sums, twiddles: Twiddles) -> Code:
    """What block scaling and natural order need."""
    plan, functions, needs = sums.plan, [], [helpers.NOINLINE, _MOVE]
    if plan.scales_blocks:
        functions.append(shift_for(sums))
        needs += [_REACH] if sums.accumulates else []
    if plan.block.order == "natural":
        unscramble = (
            ordering.unscramble_by_counting if twiddles.is_computed else ordering.unscramble_by_tables
        )
        functions.append(unscramble(plan))
    return sums.op.code(*functions, needs=tuple(needs))


def _transform(sums: Sums, twiddles: Twiddles, entry: Entry) -> Code:
    plan, block, n = sums.plan, sums.plan.block, sums.plan.names
    opened, alike = len(opening_stages(plan)), _alike_passes(plan) if twiddles.is_computed else []
    shift = "shift" if plan.scales_blocks else ""

    def run(one: Pass, stride: int | str, twiddle: str) -> str:
        more = "" if plan.is_dit else f"{1 << one.stages_before}, {twiddle}"
        rounding = shift or one.shift, saturation(one)
        return call(sums.n["pass"], "out", 2 * block.size, stride, more, *rounding) + ";"

    body = ["int shift, exponent = 0;"] if shift else []
    body += [f"{n['first_stages']}(in, out);"] if opened and not shift else _entering(sums, entry)
    for one in block.passes:
        step = f"{one.groups >> one.stages_before}u"
        if shift:
            body += [f"shift = {n['shift_for']}(out, {one.stages}, {one.shift});", "exponent += shift;"]
        if one.done < opened:
            body += [f"{n['first_stages']}(out, out, shift);"] if shift else []
        elif one in alike:
            body.append(call(n["middle_pass"], "out", 2 * one.span, step, shift) + ";")
        elif twiddles.layout == "fours":
            body.append(run(one, 2 * one.span, f"&{n['table']}[{twiddles.start_of(one)}]"))
        else:
            body.append(run(one, 2 * one.span, step))
    body += [f"{n['unscramble']}(out);"] if block.order == "natural" else []
    body.append(f"return {'exponent' if shift else 0};")
    out = f"{plan.data_type} *out"
    transform = Function(f"static int {n['transform']}", [f"const {entry.input_type} *in", out], body)
    if not alike:
        return sums.op.code(transform)
    parameters = [out, "ptrdiff_t stride", "size_t step", "int shift" if shift else ""]
    comment = "These passes differ only in their strides, so they share their code."
    middle = Function(
        f"NOINLINE void {n['middle_pass']}", parameters, run(alike[0], "stride", "step"), comment
    )
    return sums.op.code(middle, transform)


def _entering(sums: Sums, entry: Entry) -> list[str]:
    """Statements that bring the frame into `out`."""
    if entry.parts:
        return [f"{sums.plan.names['enter']}(in, out);"]
    length = 2 * sums.plan.block.size
    if sums.op.table.paths:
        return if_else("in != out", f"__builtin_memcpy(out, in, {2 * length}u);")
    return if_else("in != out", for_loop("i", length, "out[i] = in[i];"))


def _alike_passes(plan: Plan) -> list[Pass]:
    """Two or more passes before the last that round and saturate alike.

    In decimation in frequency they share their code, which constant strides would make no faster on small cores.
    """
    middle = [one for one in plan.passes[:-1] if one.stages == one.stages_before == 2]
    alike = [
        one for one in middle if (one.shift, saturation(one)) == (middle[-1].shift, saturation(middle[-1]))
    ]
    return alike if len(alike) > 1 and plan.for_speed and not plan.is_dit else []
