"""One channel's delay line: how it takes samples, and how the kernels slide their window along it."""

from fir2hw.emit.c import helpers
from fir2hw.emit.c.common import sample_type
from fir2hw.emit.c.frames import copy_loop
from fir2hw.emit.c.lanes import avx2, helium, neon
from fir2hw.emit.c.lanes.table import Lanes
from fir2hw.emit.c.syntax import Function, Statement, braced, call, for_loop, if_else, while_loop
from fir2hw.emit.c.unit import Context, Names, Part, code_of
from fir2hw.kinds.fir.c.kernel import Kernel, position_stride
from fir2hw.kinds.fir.c.layout import Layout


def line_functions(layout: Layout, context: Context, manys: list[Kernel]) -> list[Function]:
    """They are `take`, `give` and, if any kernel makes passes, `give_many`."""
    n, qualifier = context.names, "NOINLINE" if layout.tuned else "static"
    state = f"const {n['state']} *state" if layout.block.reload_taps else ""
    parameters = [f"{n['line']} *line", state, "size_t fill", f"{context.output_type} *out", "size_t at"]
    comment = "Writes the outputs of all windows below `fill`, from out[at] on. Returns the next place."
    give = Function(f"{qualifier} size_t {n['give']}", parameters, _by_window(layout, n), comment)
    functions = [_take(layout, context, qualifier), give]
    if manys:
        body, comment = _by_passes(layout, n, manys), "The same, by passes as far as they go."
        functions.append(Function(f"NOINLINE size_t {n['give_many']}", parameters, body, comment))
    return functions


def giving(layout: Layout, name: str, line: str, fill: str, at: str) -> str:
    """A call of `give` or `give_many`."""
    return call(name, line, "state" if layout.block.reload_taps else "", fill, "out", at)


def repeated_passes(layout: Layout, context: Context) -> Function:
    """The loop around a kernel that makes one pass."""
    n, word, reloads = context.names, context.input_type, layout.block.reload_taps
    windows = n["pass_windows"]
    each = [
        call(n["many"], "x", "taps" if reloads else "", "out") + ";",
        if_else("x == last", f"return due - (passes * {windows});"),
        f"x = &x[{_times(windows, layout.down)}];",
        f"out = &out[{_times(windows, position_stride(layout))}];",
    ]
    body = [
        f"const size_t passes = (due * ((65535u / {windows}) + 1u)) >> 16; /* a division, which some cores lack */",
        f"const {word} *const last = &x[(passes - 1u) * {_times(windows, layout.down)}];",
        braced("for (;;)", each),
    ]
    taps = f"const {sample_type(layout.tap_bits)} *taps" if reloads else ""
    parameters = [f"const {word} *x", taps, f"{context.output_type} *out", "size_t due"]
    comment = "As many whole passes as `due` windows hold, and at least one. Returns the windows left over."
    return Function(f"NOINLINE size_t {n['passes']}", parameters, body, comment)


def copies_evens(layout: Layout, context: Context) -> Part:
    """The forms of a function that takes one of two channels of 16-bit samples by vectors, where a path can."""
    tables = [table for table in (avx2.TABLE, neon.TABLE, helium.TABLE) if table.paths[0] in context.paths]
    if not (tables and layout.tuned and layout.block.channels == 2 and layout.block.input_bits <= 16):
        return ()
    head = f"INLINE size_t {context.names['copy_evens']}"
    parameters, forms = ["int16_t *to", "const int16_t *from", "size_t count"], []
    for table in tables:
        op, width = Lanes(table, context.names), 2 * table.count
        each = op("store", "&to[i]", op("load_evens", "&from[2u * i]"))
        last = op("store", "&to[last]", op("load_odds", "&from[(2u * last) - 1u]"))
        body = [
            if_else(f"count <= {width}u", "return 0u;"),
            f"const size_t last = count - {width}u;",
            for_loop("i", "last", f"{each};", step=width),
            "/* The last load starts a sample early, so that it ends within the input. */",
            f"{last};",
            "return count;",
        ]
        forms.append(
            op.code(Function(head, parameters, body, "Copies every second sample, and returns how many."))
        )
    plain = Function(head, parameters, "return 0u;", "Plain C copies sample by sample.")
    return *forms, code_of(plain, needs=[helpers.INLINE])


def _take(layout: Layout, context: Context, qualifier: str) -> Function:
    n, channels = context.names, layout.block.channels
    moved = "COPY_BLOCKS(samples, &samples[spent], fill + 7u)" if layout.tuned else 0
    make_room = [
        "/* An even number goes, so that pairs of samples keep their alignment. */",
        "const size_t spent = (((line->next < fill) ? line->next : fill) / 2u) * 2u;",
        "fill -= spent;",
        "line->next -= spent;",
        for_loop("i", "fill", "samples[i] = samples[spent + i];", start=moved),
    ]
    if channels > 1:
        copied = f"{n['copy_evens']}(samples, in, count)" if copies_evens(layout, context) else "0u"
        eight = for_loop("k", 8, f"samples[i + k] = in[{channels}u * (i + k)];", is_unrolled=True)
        append: Statement = [
            f"size_t i = {copied};",
            braced("for (; (i + 8u) <= count; i += 8u)", eight) if layout.tuned else [],
            braced("for (; i < count; i++)", f"samples[i] = in[{channels}u * i];"),
        ]
    else:
        append = copy_loop(context, ("samples", ""), ("in", ""), "count")
    body = [
        f"{context.input_type} *samples = line->samples;",
        "size_t fill = line->fill;",
        if_else(f"(fill + count) > {layout.line_length}u", make_room),
        "line->fill = fill + count;",
        "samples = &samples[fill];",
        append,
    ]
    parameters = [f"{n['line']} *line", f"const {context.input_type} *in", "size_t count"]
    comment = "Appends `count` samples. Only when the line is full does its history move back to the front."
    return Function(f"{qualifier} void {n['take']}", parameters, body, comment)


def _by_window(layout: Layout, n: Names) -> Statement:
    block, is_due = layout.block, f"(next + {layout.span}u) <= fill"

    def one(row: str, at: str = "at") -> str:
        taps = f"{'state->taps' if block.reload_taps else n['taps']}[{row}]" if layout.picks_row else ""
        return call(n["one"], "&line->samples[next]", taps, f"&out[{at}]") + ";"

    loop: Statement
    if layout.steps_by_phase:
        whole, rest = divmod(layout.down, layout.up)
        each = [
            [one("2u * phase"), one("(2u * phase) + 1u", "at + 1u")]
            if block.output.parts == 2
            else one("phase"),
            f"at += {block.output.columns}u;",
            f"next += {whole}u;" if whole else [],
            f"phase += {rest}u;",
            if_else(f"phase >= {layout.up}u", f"phase -= {layout.up}u;", "next++;"),
        ]
        loop = ["size_t phase = line->phase;", while_loop(is_due, each), "line->phase = phase;"]
    else:
        each = [one("0"), f"at += {position_stride(layout)}u;"]
        loop = braced(f"for (; {is_due}; next += {layout.down}u)", each)
    return ["size_t next = line->next;", loop, "line->next = next;", "return at;"]


def _by_passes(layout: Layout, n: Names, manys: list[Kernel]) -> Statement:
    windows, end = n["pass_windows"], f"line->next + {layout.span}u"
    aligning: Statement = []
    before_last = f"(due - {windows})"
    if any(kernel.needs_word for kernel in manys):
        single = f"at = {giving(layout, n['give'], 'line', end, 'at')};"
        is_odd = f"((line->next % 2u) != 0u) && (({end}) <= fill)"
        aligning = [f"#ifdef {n['pass_needs_word']}", if_else(is_odd, single), "#endif"]
        before_last = f"(({before_last} / 2u) * 2u)"
    overlaps = f"left > {manys[0].most_singles(layout)}u" if len(manys) == 1 else f"(2u * left) > {windows}"
    taps = "state->taps[0]" if layout.block.reload_taps else ""
    loop = while_loop(
        f"({end} + {_times(f'({windows} - 1u)', layout.down)}) <= fill",
        f"const size_t due = {_in_windows(layout, f'(fill - line->next - {layout.span}u)')} + 1u;",
        f"const size_t left = {call(n['passes'], '&line->samples[line->next]', taps, '&out[at]', 'due')};",
        "/* One more pass, which overlaps the last, can cost less than the windows that are left. */",
        f"const size_t done = ({overlaps}) ? {before_last} : (due - left);",
        f"line->next += {_times('done', layout.down)};",
        f"at += {_times('done', position_stride(layout))};",
    )
    rest = f"return (({end}) <= fill) ? {giving(layout, n['give'], 'line', 'fill', 'at')} : at;"
    partial = _partial_pass(layout, n, taps) if any(kernel.is_long for kernel in manys) else []
    return [aligning, f"#ifdef {windows}", loop, "#endif", partial, rest]


def _partial_pass(layout: Layout, n: Names, taps: str) -> Statement:
    """Serves a call that has too few windows for a long pass, but too many to take one by one."""
    windows, down, stride = n["pass_windows"], layout.down, position_stride(layout)
    last = f"({layout.line_length - layout.span}u - {_times(f'({windows} - 1u)', down)})"
    start = f"&line->samples[line->next - {_times('early', down)}]"
    each = f"out[at + {_times('i', stride)}] = all[{_times('(early + i)', stride)}];"
    body = [
        "/* A whole pass, which stays within the line. Only some of its outputs are due. */",
        f"const size_t due = {_in_windows(layout, f'(fill - line->next - {layout.span}u)')} + 1u;",
        f"const size_t last = {last};",
        f"const size_t early = (line->next > last) ? ({_in_windows(layout, '(line->next - last - 1u)')} + 1u) : 0u;",
        f"{sample_type(layout.block.output_bits)} all[{_times(windows, stride)}];",
        f"(void){call(n['passes'], start, taps, 'all', windows)};",
        for_loop("i", "due", each, start="COPY_BLOCKS(&out[at], &all[early], due)" if stride == 1 else 0),
        f"line->next += {_times('due', down)};",
        f"at += {_times('due', stride)};",
    ]
    has_enough = f"(line->next + {layout.span}u + {_times(f'({windows} / 4u)', down)}) <= fill"
    return [f"#ifdef {n['pass_is_long']}", if_else(has_enough, body), "#endif"]


def _in_windows(layout: Layout, samples: str) -> str:
    """A short distance divided by the decimation. It multiplies instead, because some cores cannot divide."""
    down = layout.down
    if down.bit_count() == 1 or (layout.most_taken + down) * down >= 1 << 16:
        return samples if down == 1 else f"({samples} / {down}u)"
    return f"(({samples} * {-(-(1 << 16) // down)}u) >> 16)"


def _times(value: str, factor: int) -> str:
    return f"({value} * {factor}u)" if factor > 1 else value
