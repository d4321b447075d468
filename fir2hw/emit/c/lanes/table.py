"""What a table of lane operations holds, and how a kernel prints from it.

A register holds either `samples` of 16 bits, or half as many `sums` of 32 bits. Two neighbouring samples are a pair,
such as the re and im of a point, and share the lane of one sum. A `WIDE` table has the same operations on
samples of 32 bits and sums of 64.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from textwrap import dedent

from fir2hw.arithmetic.sines import bit_reversal
from fir2hw.emit.c import helpers
from fir2hw.emit.c.syntax import Function
from fir2hw.emit.c.unit import Code, Helper, Names, Paths

# A table lists the operations that its instruction set does well, and a kernel may ask whether it has one.
# An operand in capitals is an integer that is known when the code is printed.
OPERATIONS = {
    "load": "(address): samples, at any alignment",
    "load_half": "(address): half a register of samples, and zeros",
    "load_evens": "(address): every second sample",
    "load_odds": "(address): the samples between those",
    "load_sums": "(address): of 32-bit words",
    "load_even_sums": "(address): of every second such word",
    "load_widened": "(address): sums, from half a register of samples",
    "load_part": "(address, PART): sums, from the re (0) or the im (1) of points of 32-bit words",
    "gather": "(address, places, BYTES): sums, each from its place times BYTES",
    "gather_rows": "(address, places, rows): four registers of sums, from those rows of a table of four columns",
    "load_shifted": "(address, SHIFT): sums, from half a register of samples times 2^SHIFT",
    "load_sample_part": "(address, PART): sums, from the re (0) or the im (1) of pairs",
    "gather_bytes": "(address, offsets): sums, each from its offset in bytes",
    "scatter_bytes": "(address, offsets, sums)",
    "store_low_halves": "(address, sums): as samples, which they fit",
    "store_points": "(address, re, im): pairs, from sums that it saturates",
    "store_rounded_points": "(address, re, im, SHIFT): the same, of sums over 2^SHIFT, with ties upward; SHIFT <= 16",
    "store": "(address, samples)",
    "store_sums": "(address, sums)",
    "store_narrowed": "(address, sums): as samples, saturated",
    "store_interleaved": "(address, a, b): sums, from a and b in turn",
    "load_across": "(address, apart, rows): four pairs from each place, one to each row; see `lane_places`",
    "store_across": "(address, apart, rows): the reverse of load_across",
    "load_reversed": "(address): pairs, the last first",
    "store_reversed": "(address, pairs)",
    "load_halves": "(low, high): half a register from each address",
    "store_halves": "(low, high, samples)",
    "load_narrow": "(address): wide samples, from words of 16 bits",
    "repeat_in_halves": "(low, high): the pair at each address, all over its half",
    "conjugate": "(pairs): each with its im negated",
    "shift_left_samples": "(a, SHIFT)",
    "shift_right_samples": "(a, SHIFT): floors",
    "mask_samples": "(a, value): the bits that both have",
    "increase_samples": "(a, value)",
    "saturating_add_samples": "(a, b)",
    "saturating_subtract_samples": "(a, b)",
    "add_turned": "(a, b): a - j b of points",
    "subtract_turned": "(a, b): a + j b",
    "floored_turn": "(a, b, SHIFT): the complex product >> SHIFT, where a 2^(31 - SHIFT) fits",
    "halved_up": "(a): a / 2 of samples, with ties upward",
    "rounded_turn_back": "(a, b): as rounded_turn, by the conjugate of b",
    "rounded_turn": "(a, b): the complex product over a sample's full scale, rounded with ties upward",
    "repeat": "(value): in every sum",
    "repeat_sample": "(value): in every sample",
    "repeat_pair": "(address): that pair everywhere",
    "ramp": "(start, step): the sums start, start + step and so on, which wrap",
    "pin": "(variable): stops the compiler from working ahead of this value, or from computing it again",
    "keep_in_memory": "(address): of registers that are seldom used, where a spill would cost more",
    "add": "(a, b): of sums",
    "add_value": "(a, value): with no register for the value",
    "subtract": "(a, b)",
    "negate": "(a)",
    "multiply": "(a, b): the lower 32 bits",
    "toggle": "(a, b): a ^ b",
    "mask": "(a, b): the bits that both have",
    "clear_shifted": "(a, b, SHIFT): a & ~(b >> SHIFT)",
    "shift_left": "(a, SHIFT)",
    "shift_right": "(a, SHIFT): floors",
    "shift_right_unsigned": "(a, SHIFT)",
    "saturate": "(a, BITS)",
    "halving_add": "(a, b): (a + b) / 2, floored",
    "halving_subtract": "(a, b)",
    "saturating_add": "(a, b)",
    "saturating_subtract": "(a, b)",
    "saturating_shift_left": "(a, SHIFT)",
    "doubling_add": "(a, b): a + 2 b, saturated",
    "doubling_subtract": "(a, b)",
    "multiply_add": "(sum, a, b): sum + a b of whole lanes, with an unsigned sum that may wrap",
    "long_dot": "(a, b, c, d): a b + c d in 64 bits, of 32-bit words",
    "long_product_shifted": "(a, b, bias, SHIFT): (a b + bias) >> SHIFT in 64 bits, as sums",
    "long_dot_shifted": "(a, b, c, d, bias, SHIFT): the same for a b + c d",
    "rounded_product": "(a, b): a b / 2^31, rounded with ties upward",
    "rounded_scaled": "(a, value): the same, by one value",
    "add_rounded_scaled": "(sum, a, value): sum + that",
    "add_scaled": "(sum, a, value): sum + a value, which wraps",
    "shift_right_rounded": "(a, SHIFT): with ties upward",
    "add_samples": "(a, b)",
    "subtract_samples": "(a, b)",
    "halving_add_samples": "(a, b): (a + b) / 2, floored",
    "halving_subtract_samples": "(a, b)",
    "halving_add_turned": "(a, b): (a - j b) / 2 of points, floored",
    "halving_subtract_turned": "(a, b): (a + j b) / 2",
    "odd_sums": "(a, b): 1 in each sample where a + b is odd, else 0",
    "or_samples": "(a, b)",
    "saturate_samples": "(a, BITS)",
    "swap": "(pairs): each with its samples exchanged",
    "blend": "(a, b): the re of a with the im of b",
    "widen_re": "(pairs, SHIFT): the sum re 2^SHIFT",
    "widen_im": "(pairs, SHIFT)",
    "product_re": "(a, b): the real part of a complex product, as a sum",
    "product_im": "(a, b)",
    "add_product_re": "(sum, a, b)",
    "add_product_im": "(sum, a, b)",
    "add_re_re": "(sum, a, b): sum + a.re b.re",
    "add_im_re": "(sum, a, b)",
    "add_im_im": "(sum, a, b)",
    "dot": "(a, b): a.re b.re + a.im b.im",
    "add_dot": "(sum, a, b)",
    "add_cross": "(sum, a, b): sum + a.re b.im - a.im b.re",
    "add_lower_products": "(sum, a, b): one product in each sum, from the lower half of the samples",
    "add_upper_products": "(sum, a, b)",
    "add_lower_scaled": "(sum, a, address, PLACE): the same, by one of the four samples at the address",
    "add_upper_scaled": "(sum, a, address, PLACE)",
    "narrow_joined": "(a, b): the sums of a and then those of b, saturated to samples",
    "narrow_interleaved": "(a, b): the same, from a and b in turn",
    "narrow_shifted": "(re, im, SHIFT): the same, of sums >> SHIFT",
    "upper_halves": "(re, im): pairs of the upper halves of sums",
    "pack": "(re, im, SHIFT): pairs of sums >> SHIFT that fit",
    "no_totals": "(): 64-bit totals of zero",
    "add_to_totals": "(totals, sums)",
    "grand_total": "(totals): their sum, as an int64_t",
    "store_grand_totals": "(address, step, totals, bias, SHIFT): of four registers, (each + bias) >> SHIFT as a sample",
    "repeat_total": "(value): in every total",
    "add_long_dot": "(totals, a, b): adds every 64-bit product of two sums to some total",
    "add_first_long": "(totals, a, b): one such product in each total, from half of the lanes; b has one value",
    "add_second_long": "(totals, a, b): from the other lanes",
    "narrow_totals": "(first, second, SHIFT): those totals >> SHIFT, as sums in their lanes' order",
    "store_totals": "(address, first, second): in that order",
}


def lane_places(count: int) -> list[str]:
    """Where `load_across` finds each lane's pairs: `apart` samples from one another, in bit-reversed order."""
    return [f"{place} * apart" if place else "0" for place in bit_reversal(count).tolist()]


@dataclass(frozen=True)
class Routine:
    """An operation that is printed once, as a C function. Its last operand may be built in, as `$literal`."""

    result: str
    parameters: str
    body: str
    comment: str = ""


@dataclass(frozen=True, kw_only=True)
class Table:
    """An operation is a `Routine`, or an expression with {0}, {1} and so on for its operands.

    In if_else, `$name` is one of the table's functions, or a name that its helpers define.
    """

    name: str
    paths: Paths
    count: int  # lanes, each of one sum or one pair
    samples: str  # the C types of registers
    sums: str
    sample_bits: int = 16
    totals: str = ""
    fewest_taps: int = 0  # for a filter with fewer in a row, the compiler's own vector code is as good
    operations: Mapping[str, str | Routine]
    inner: Mapping[str, Routine] = field(default_factory=dict)  # which only its own operations call
    needs: tuple[Helper, ...] = ()  # of all its operations
    helpers: Mapping[str, Helper] = field(default_factory=dict)  # of single ones


class Lanes:
    """Prints a table's operations, as in `op("add", "a", "b")`, and notes the definitions that they need."""

    def __init__(self, table: Table, names: Names) -> None:
        self.table, self._names = table, names.shared
        self._needs: dict[Helper, None] = {}
        self.samples, self.sums = self._named(table.samples, {}), self._named(table.sums, {})

    def has(self, operation: str) -> bool:
        return operation in self.table.operations

    def __call__(self, operation: str, *operands: str | int) -> str:
        form = self.table.operations[operation]
        if operation in self.table.helpers:
            self._needs[self.table.helpers[operation]] = None
        if isinstance(form, str):
            return self._named(form, self._needs).format(*_enclosed(form, operands))
        literal = operands[-1] if "$literal" in form.body else ""
        passed = operands[:-1] if "$literal" in form.body else operands
        return f"{self._defined(operation, form, self._needs, literal)}({', '.join(map(str, passed))})"

    def tie_lift(self, sums: str, shift: int) -> str:
        """1 where the sum over 2^shift is even. Added to a bias of just under half, it sends ties to odd."""
        return self("clear_shifted", self("repeat", 1), sums, shift)

    def code(self, *texts: Function | str, needs: tuple[Helper, ...] = ()) -> Code:
        """These definitions, for the table's paths, with all that has been printed for them since the last call."""
        used, self._needs = self._needs, {}
        text = "\n\n".join(map(str, filter(None, texts)))
        return Code(text, (helpers.INLINE, *needs, *self.table.needs, *used), self.table.paths)

    def _named(self, text: str, needs: dict[Helper, None]) -> str:
        def name(found: re.Match[str]) -> str:
            form = {**self.table.operations, **self.table.inner}.get(found[1])
            return (
                self._defined(found[1], form, needs) if isinstance(form, Routine) else self._names[found[1]]
            )

        return re.sub(r"\$(\w+)", name, text)

    def _defined(
        self, operation: str, form: Routine, needs: dict[Helper, None], literal: str | int = ""
    ) -> str:
        name = self._names[f"{self.table.name}_{operation}{literal}"]
        body = dedent(form.body).strip().replace("$literal", str(literal))
        head, parameters = f"INLINE {form.result} {name}", form.parameters.split(", ")
        text = self._named(str(Function(head, parameters, body.split("\n"), form.comment)), needs)
        needs[Helper("", name, self.table.paths, text=text)] = None
        return name


def _enclosed(form: str, operands: tuple[str | int, ...]) -> list[str]:
    """The operands, each in parentheses if it has an operator and the form applies another to it."""
    texts = []
    for place, operand in enumerate(operands):
        outer = text = str(operand)
        while (shorter := re.sub(r"\([^()]*\)|\[[^][]*\]", "", outer)) != outer:
            outer = shorter
        is_argument = re.search(rf"(\(|, )\{{{place}\}}[,)]", form)
        texts.append(f"({text})" if " " in outer and not is_argument else text)
    return texts
