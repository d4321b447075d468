"""The vector kernel for 16-bit samples with an output in each lane. It takes wider taps in two halves.

An instruction set adds either the two products of a pair to each sum, or one product, from each half of the samples.
"""

from collections.abc import Sequence

from fir2hw.arithmetic.fixed import signed_bits
from fir2hw.emit.c import helpers
from fir2hw.emit.c.lanes.table import Lanes, Table
from fir2hw.emit.c.syntax import Function, braced
from fir2hw.emit.c.unit import Code, Names
from fir2hw.emit.templates import rows as listed
from fir2hw.kinds.fir.c.kernel import (
    Kernel,
    kernel_function,
    position_stride,
    stored_in_turn,
)
from fir2hw.kinds.fir.c.layout import PIECE, Layout
from fir2hw.kinds.fir.c.vector_steps import HALVES, VectorStep, in_halves, paired_steps, spread_steps

_MOST_STRIDE = 4  # of outputs that are gathered on the stack


def many(table: Table, layout: Layout, n: Names) -> Kernel | None:
    """NAME_many with an output in each lane."""
    can_step = layout.down == 1 or {"add_dot", "load_evens"} & set(table.operations)
    # Outputs that lie apart are stored one by one, which takes more taps to make up for.
    fewest = table.fewest_taps * (4 if position_stride(layout) > 1 else 1)
    if not can_step or max(sum(map(bool, row)) for row in layout.rows) < fewest:
        return None
    op = Lanes(table, n)
    # Without paired products, the wide kernel does as well at one rate.
    narrow = (in_halves(layout) if op.has("add_dot") or layout.down > 1 else None) or layout
    across = _Across(op, narrow, n, layout)
    rows = paired_steps(narrow) if across.is_paired else spread_steps(narrow, across.patterns)
    if rows is None or any(step.carry for upper in rows[len(layout.rows) :] for step in upper):
        return None
    is_long = len(layout.rows) == 1 and layout.centre is None and position_stride(layout) <= _MOST_STRIDE
    return Kernel(across.code(rows), across.positions, is_long=is_long and op.has("add_to_totals"))


class _Across:
    """The code for windows that lie one or two samples apart, with a register of sums for each few of them."""

    def __init__(self, op: Lanes, layout: Layout, n: Names, original: Layout) -> None:
        self.op, self.layout, self.n, self.original = op, layout, n, original
        self.is_halved = original is not layout
        self.is_paired = op.has("add_dot")
        # Pairs suit only the windows that start at even samples. The others take the same pairs, with other taps.
        self.is_interleaved = self.is_paired and layout.down == 1
        # Taps that lie a register of windows apart meet the same samples, so a step takes several of them.
        self.is_spread = op.has("add_lower_scaled")
        wanted = 8 if self.is_spread or (self.is_interleaved and not self.is_halved) else 4
        self.registers = min(wanted, PIECE // op.table.count)
        self.positions = self.registers * op.table.count
        self.kept = ["sum", "whole"] if layout.sums.carries else ["sum"]

    @property
    def patterns(self) -> dict[tuple[int, ...], int]:
        """The places that a step's taps may have, each with its instructions."""
        if self.is_spread:
            return {tuple(8 * self.layout.down * k for k in range(count)): 9 * count for count in range(1, 9)}
        # Taps that lie half of the samples apart share a load.
        shared = [place for k in range(8) for place in (k, k + self.op.table.count)]
        in_a_row = {tuple(range(count)): 7 * count for count in range(1, 17)}
        return in_a_row | {tuple(shared[:count]): 6 * count for count in range(2, 17, 2)}

    def code(self, rows: Sequence[Sequence[VectorStep]]) -> Code:
        op, n = self.op, self.n
        is_dense = self.is_paired and all(step.offset == 2 * k for row in rows for k, step in enumerate(row))
        body = [f"{op.sums} {name}[{self.registers}];" for name in self.kept]
        if not self._packs():
            body += [f"int32_t {name}s[{self.positions}];" for name in self.kept]
        body += [f"{op.sums} upper[{self.registers}];"] if self.is_halved else []
        for index in range(count := len(self.original.rows)):
            body.append("")
            if self.is_halved:
                start = self.layout.sums.start
                upper = op("subtract", "upper[v]", op("repeat", start)) if start else "upper[v]"
                body += self._summed(f"upper_row{index}", rows[count + index], ["upper", "whole"])
            body += self._summed(f"row{index}", rows[index], self.kept)
            body += self._each([f"whole[v] = {op('add', 'whole[v]', upper)};"]) if self.is_halved else []
            body += self._packed() if self._packs() else self._stored(index)
        comment = f"{self.positions} windows at once, one in each lane."
        text = kernel_function(self.layout, f"INLINE void {n['many']}", body, comment, "*RESTRICT ")
        taps = len(rows[0][0].taps)
        if self.is_paired:
            products = self._paired_products()
        else:
            products = self._spread_products(taps) if self.is_spread else self._products(rows[0][0].places)
        summing = self._sum_windows(products, is_dense)
        return op.code(self._step_type(taps), summing, text, needs=(helpers.RESTRICT, helpers.UNROLL))

    def _summed(self, name: str, steps: Sequence[VectorStep], results: Sequence[str]) -> list[str]:
        entries = [f"{{{s.offset}, {int(s.carry)}, {{{', '.join(map(str, s.taps))}}}}}" for s in steps]
        return [
            f"static const {self.n['step']} {name}[] = {{",
            *listed(entries, width=106).split("\n"),
            "};",
            f"{self.n['sum_windows']}(x, {name}, {len(steps)}u, {', '.join(results)});",
        ]

    def _each(self, lines: list[str], step: int = 1) -> list[str]:
        onward = "v++" if step == 1 else f"v += {step}u"
        return braced(f"UNROLL for (size_t v = 0u; v < {self.registers}u; {onward})", lines)

    def _step_type(self, count: int) -> str:
        shared = "a pair meets the last two, and in a window a sample later the first two"
        taps = f"int16_t taps[3]; /* {shared} */" if self.is_paired else f"int16_t taps[{count}];"
        if self.is_spread:
            taps = f"int16_t taps[{count + -count % 4}]; /* {8 * self.layout.down} samples apart */"
        members = ["int32_t offset;", "int16_t carry; /* whether the sums need room first */", taps]
        return "\n".join(braced("typedef struct", members)) + f" {self.n['step']};"

    def _spread_products(self, taps: int) -> list[str]:
        op, down, lines = self.op, self.layout.down, []
        for place in range(self.registers // 2 + taps - 1):
            loaded = op("load" if down == 1 else "load_evens", f"&at[{8 * down * place}]")
            lines.append(f"{'' if place else op.samples + ' '}samples = {loaded};")
            for tap in range(max(place + 1 - self.registers // 2, 0), min(place + 1, taps)):
                for v, add in enumerate(("add_lower_scaled", "add_upper_scaled"), 2 * (place - tap)):
                    factor = f"&steps[k].taps[{tap // 4 * 4}]", tap % 4
                    lines.append(f"sum[{v}] = {op(add, f'sum[{v}]', 'samples', *factor)};")
        return lines

    def _products(self, places: Sequence[int]) -> list[str]:
        op = self.op
        lines = [f"{op.samples} tap, samples;"]
        for index, place in enumerate(places):
            lines += [
                f"tap = {op('repeat_sample', f'steps[k].taps[{index}]')};",
                f"samples = {op('load', f'&at[{place}]')};",
                *(f"sum[{v}] = {op(add, f'sum[{v}]', 'samples', 'tap')};" for v, add in enumerate(HALVES)),
            ]
        return lines

    def _paired_products(self) -> list[str]:
        op, down = self.op, self.layout.down
        taps = {"even": op("repeat_pair", "&steps[k].taps[1]")}
        taps |= {"odd": op("repeat_pair", "&steps[k].taps[0]")} if self.is_interleaved else {}

        def pinned(value: str, why: str) -> list[str]:
            return [f"{op('pin', value)}; /* {why} */"] if op.has("pin") else []

        each_load = [f"{op.samples} samples = {op('load', f'&at[{down * op.table.count}u * v]')};"]
        each_load += pinned("samples", "one load for both products") if self.is_interleaved else []
        for total, tap in zip(("sum[v]", "sum[v + 1u]"), taps, strict=False):
            each_load.append(f"{total} = {op('add_dot', total, 'samples', tap)};")
            each_load += pinned(total, "or the compiler works ahead, and runs out of registers")
        factors = [f"const {op.samples} {name} = {value};" for name, value in taps.items()]
        return [*factors, *self._each(each_load, len(taps))]

    def _sum_windows(self, products: list[str], is_dense: bool) -> Function:
        op, sums, down = self.op, self.layout.sums, self.layout.down
        starts, each_step = [f"sum[v] = {op('repeat', sums.start)};"], []
        if sums.carries:
            starts.append(f"whole[v] = {op('repeat', 0)};")
            carry = [
                f"whole[v] = {op('add', 'whole[v]', op('shift_right', 'sum[v]', 16))};",
                f"sum[v] = {op('mask', 'sum[v]', op('repeat', '0xFFFF'))};",
            ]
            kept = [f"{op('keep_in_memory', 'whole')};"] if op.has("keep_in_memory") else []
            each_step = braced("if (steps[k].carry != 0)", [kept, self._each(carry), kept])
        offset = "2u * k" if is_dense else "steps[k].offset"
        each_step = [f"const int16_t *at = &x[{offset}];", *each_step, *products]
        results = [f"{op.sums} *{name}" for name in self.kept]
        parameters = ["const int16_t *x", f"const {self.n['step']} *steps", "size_t count", *results]
        order = " Even registers get those that start at even samples." if self.is_interleaved else ""
        body = [*self._each(starts), *braced("for (size_t k = 0u; k < count; k++)", each_step)]
        comment = f"The sums of the {self.positions} windows at x[0], x[{down}] and so on.{order}"
        return Function(f"INLINE void {self.n['sum_windows']}", parameters, body, comment)

    def _packs(self) -> bool:
        """Whether shifts and the saturation of a narrowing instruction are all that the sums need."""
        sums, rule = self.layout.sums, self.layout.sums.requantizer
        is_plain = rule.rounding != "half-even" and 0 < sums.shift <= 30 and position_stride(self.layout) == 1
        saturates = rule.output_bits == 16 and rule.overflow == "saturate"
        return is_plain and saturates and signed_bits(*rule.rounded_range) <= 30

    def _packed(self) -> list[str]:
        op, sums = self.op, self.layout.sums
        rest, half = sums.shift - sums.split, (sums.half - sums.start) >> sums.split
        steps = [op("shift_right", "sum[v]", min(sums.shift, sums.split) if sums.carries else sums.shift)]
        if sums.carries:
            steps.append(op("add", "sum[v]", op("shift_left", "whole[v]", -rest) if rest < 0 else "whole[v]"))
            steps += [op("add", "sum[v]", op("repeat", half))] if half and rest >= 0 else []
            steps += [op("shift_right", "sum[v]", rest)] if rest > 0 else []
        samples = op(
            "narrow_interleaved" if self.is_interleaved else "narrow_joined", "sum[v]", "sum[v + 1u]"
        )
        stored = op("store", f"&out[{op.table.count}u * v]", samples)
        return [*self._each([f"sum[v] = {step};" for step in steps]), *self._each([f"{stored};"], 2)]

    def _stored(self, row: int) -> list[str]:
        op, layout, lines = self.op, self.layout, []
        for name in self.kept:
            to = f"&{name}s[{op.table.count}u * v]"
            if self.is_interleaved:
                lines.append(op("store_interleaved", to, f"{name}[v]", f"{name}[v + 1u]") + ";")
            else:
                lines.append(op("store_sums", to, f"{name}[v]") + ";")
        total, owed = "sums[i]", self.original.sums.start - layout.sums.start
        if self.is_halved:
            total = "((int64_t)wholes[i] * 65536) + sums[i]" + (f" + {owed}" if owed else "")
        rounded = stored_in_turn(self.original, self.n, row, self.positions, total)
        return [*self._each(lines, 2 if self.is_interleaved else 1), *rounded]
