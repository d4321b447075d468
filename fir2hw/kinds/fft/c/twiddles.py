"""Where the C's passes get their twiddles: from one of three tables, or from a quarter wave to save flash."""

from dataclasses import dataclass

from fir2hw.arithmetic.sines import bit_reversal, quarter_wave, twiddles
from fir2hw.emit.c.common import sample_type, storage_bits
from fir2hw.emit.c.syntax import Function, indented
from fir2hw.emit.templates import rows
from fir2hw.kinds.fft.block import FftBlock, Pass
from fir2hw.kinds.fft.c.plan import Plan
from fir2hw.kinds.fft.c.sums import Sums
from fir2hw.kinds.fft.model import twiddle_powers


@dataclass(frozen=True)
class Twiddles:
    """`layout` is "triples" or "pairs" for each group, "fours" for each butterfly, or "quarter wave"."""

    plan: Plan
    layout: str

    @classmethod
    def of(cls, plan: Plan, *, is_packed: bool) -> "Twiddles":
        """For the DSP extension if `is_packed`, which is fast only if it can load a whole twiddle."""
        if is_packed or plan.suits_vectors:
            return cls(plan, "triples" if plan.is_dit else "fours")
        return cls(plan, "pairs" if plan.is_wide else "quarter wave")

    @property
    def is_computed(self) -> bool:
        return self.layout == "quarter wave"

    @property
    def fraction_bits(self) -> int:
        bits = self.plan.block.twiddle_bits
        return (bits if self.is_computed else storage_bits(bits)) - 2

    @property
    def table_bytes(self) -> int:
        return len(self._values()) * storage_bits(self.plan.block.twiddle_bits) // 8

    def start_of(self, one: Pass) -> int:
        """Where a pass's twiddles start in a table of fours."""
        block = self.plan.block
        return 2 * sum(len(_fours(block, other)) for other in block.passes if other.done < one.done)

    def definitions(self, pair_type: str) -> list[Function | str]:
        block, n, values = self.plan.block, self.plan.names, self._values()
        what = {
            "triples": "For k from 1 in bit-reversed order: W^k, W^2k and W^3k as re, im",
            "pairs": "For k from 0 in bit-reversed order: W^k and W^3k as re, im",
            "fours": "For each pass, the four twiddles of each butterfly that has any, as re, im",
            "quarter wave": "A quarter of a cosine wave",
        }[self.layout]
        alignment = " __attribute__((aligned(4)))" if self.layout == "fours" else ""
        head = (
            f"static const IN_FLASH {sample_type(block.twiddle_bits)} {n['table']}[{len(values)}]{alignment}"
        )
        table = f"/* {what}, with {self.fraction_bits} fraction bits. */\n{head} = {{\n{rows(values)}\n}};"
        if self.layout in ("triples", "fours"):
            return [table]
        if self.is_computed:
            return [table, self._computed(pair_type)]
        body = [f"const {pair_type} w = {{{n['table']}[place], {n['table']}[place + 1u]}};", "return w;"]
        return [table, Function(f"INLINE {pair_type} {n['twiddle_at']}", ["size_t place"], body)]

    def of_groups(self, sums: Sums) -> tuple[str, list[str], str, list[str]]:
        """In decimation in time: a cursor, what makes the next group's twiddles, their name, and what follows."""
        n, block = self.plan.names, self.plan.block
        at, before, after = n["twiddle_at"], [], []
        if self.layout == "triples":
            cursor, after = f"const IN_FLASH int16_t *table = {n['table']};", ["table += 6;"]
            if sums.reads_table:
                return cursor, [], "table", after
            three = [f"{{table[{k}], table[{k + 1}]}}" for k in (0, 2, 4)]
        elif self.layout == "pairs":
            cursor, after = "size_t group = 1u;", ["group++;"]
            before = [
                "/* W^2k is the W^k of the group at half the index, after a quarter turn if the index is odd. */",
                f"const {sums.twiddle} half = {at}(4u * (group / 2u));",
                f"const {sums.twiddle} onward = {{{'-half.im, half.re' if block.inverse else 'half.im, -half.re'}}};",
            ]
            three = [f"{at}(4u * group)", "((group & 1u) != 0u) ? onward : half", f"{at}((4u * group) + 2u)"]
        else:
            cursor, before = (
                "size_t power = 0u;",
                [f"power = {n['next_reversed']}(power, {block.size // 8}u);"],
            )
            three = [f"{at}(power)", f"{at}(2u * power)", f"{at}(3u * power)"]
        return cursor, [*before, f"const {sums.twiddle} w[3] = {{{', '.join(three)}}};"], "w", after

    def _computed(self, pair_type: str) -> Function:
        block, n, quarter = self.plan.block, self.plan.names, self.plan.block.size // 4
        ahead, behind = ("", "-") if block.inverse else ("-", "")
        body = [
            f"const size_t offset = power % {quarter}u;",
            f"const int32_t c = {n['table']}[offset], s = {n['table']}[{quarter}u - offset];",
            f"{pair_type} w;",
            [f"if (power < {quarter}u) {{", indented(["w.re = c;", f"w.im = {ahead}s;"])],
            [f"}} else if (power < {2 * quarter}u) {{", indented(["w.re = -s;", f"w.im = {ahead}c;"])],
            ["} else {", indented(["w.re = -c;", f"w.im = {behind}s;"]), "}"],
            "return w;",
        ]
        comment = f"exp({ahead}2 pi j power / {block.size}), for a power below {3 * quarter}."
        return Function(f"{self.plan.inline} {pair_type} {n['twiddle_at']}", ["size_t power"], body, comment)

    def _values(self) -> list[int]:
        block = self.plan.block
        if self.is_computed:
            return list(quarter_wave(block.size, block.twiddle_fraction_bits))
        groups = bit_reversal(block.size // 4).tolist()
        if self.layout == "fours":
            powers = [power for one in block.passes for power in _fours(block, one)]
        elif self.layout == "pairs":
            powers = [operand * k for k in groups for operand in (1, 3)]
        else:
            powers = [operand * k for k in groups[1:] for operand in (1, 2, 3)]
        scale = 1 << self.fraction_bits - block.twiddle_fraction_bits
        waves = [
            (part * scale).tolist()
            for part in twiddles(block.size, block.twiddle_fraction_bits, block.inverse)
        ]
        return [wave[power] for power in powers for wave in waves]


def _fours(block: FftBlock, one: Pass) -> list[int]:
    turned = twiddle_powers(block, one)[1 : 1 << one.stages_before]
    return list(turned.transpose(0, 2, 1).reshape(-1).tolist())
