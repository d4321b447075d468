"""The FIR with complex taps: two real filters, whose exact sums are combined and then rounded once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from fir2hw import limits
from fir2hw.blocks.beats import Beats
from fir2hw.blocks.branch_sum import Sum, Term
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import FirBlock, set_choices_from
from fir2hw.blocks.format import Format
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.blocks.pointwise import Source
from fir2hw.blocks.register import Register
from fir2hw.blocks.steady import Primed, priming_for
from fir2hw.blocks.sums import SumBlock, sum_fields

# For re and im of an output, each (sign, the taps' part, the sample's part). A real sample has only part 0.
TERMS = (((1, "re", 0), (-1, "im", 1)), ((1, "im", 0), (1, "re", 1)))
# For each shape that a reload must keep, those of the taps' re and im.
SHAPES: dict[str | None, tuple[str | None, str | None]] = {
    None: (None, None),
    "any": ("any", "any"),
    "conjugate": ("even", "odd"),
}


@dataclass(frozen=True, kw_only=True)
class ComplexFirBlock(SumBlock, Composite):
    """y = overflow(round(sum of (re[k] + j im[k]) * x[n - k] / 2**shift)). The output is always complex."""

    kind = "complex-fir"
    re: tuple[int, ...]
    im: tuple[int, ...]
    decimate: int = 1
    interpolate: int = 1
    fills_history: bool = False  # for a steady start; see `Primed`
    reload: str | None = None  # if it is reloadable, the shape that the taps must keep: a key of SHAPES
    reload_name: str = ""
    # Unless empty, the re and the im of each set. These three are as a real filter's.
    sets: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...] = ()
    control: str | None = None
    set_choices: int = 1

    @property
    def beats(self) -> Beats:
        return next(iter(self.branches.values())).beats

    @cached_property
    def registers(self) -> tuple[Register, ...]:
        first, *others = self.branches.values()
        if not self.reload:
            return tuple(replace(one, ramp=self.crossfade) for one in first.registers)
        (re,), (im,) = first.reloads, others[0].reloads
        layout = f"The first {re.words} words are the taps' re, and the rest their im, each from tap 0 on."
        layout += " Each also sets its mirror image to the conjugate." if self.reload == "conjugate" else ""
        return (replace(re, built=re.built + im.built, layout=layout, ramp=self.crossfade),)

    def reloaded(self, words: Sequence[int]) -> Self:
        re, im = (
            one.reloaded(words[one.reload_share[0] :][: len(one.reload_taps)])
            for one in self.branches.values()
        )
        return replace(self, re=re.coefficients, im=im.coefficients)

    @property
    def output(self) -> Format:
        return replace(super().output, is_complex=True)

    @property
    def rate_change(self) -> tuple[int, int]:
        return self.interpolate, self.decimate

    @property
    def taken_together(self) -> int:
        return self.input.parts

    @property
    def coefficients(self) -> tuple[complex, ...]:
        return tuple(map(complex, self.re, self.im))

    @cached_property
    def branches(self) -> dict[str, FirBlock]:
        """The real filters, with nothing rounded. Under conjugate symmetry re is even and im is odd, so both fold."""
        shapes, count = SHAPES[self.reload], len(self.re)
        first = count - count // 2 if self.reload == "conjugate" else count
        total = count if self.reload == "conjugate" else 2 * count
        return {
            part: FirBlock(
                name=self.name,
                coefficients=taps,
                coefficient_bits=self.coefficient_bits,
                fraction_bits=self.coefficient_fraction_bits,
                input_bits=self.input_bits,
                output_bits=2,
                channels=self.channels,
                is_complex=self.is_complex,
                shift=0,
                decimate=self.decimate,
                interpolate=self.interpolate,
                fills_history=self.fills_history,
                reload=shapes[place],
                reload_name=self.reload_name,
                reload_share=(place * first, total),
                sets=sets,
                control=self.control,
                set_choices=self.set_choices,
            ).with_output("full")
            for place, (part, taps) in enumerate((("re", self.re), ("im", self.im)))
            for sets in [tuple(one[place] for one in self.sets)]
            if self.reload or any(any(one[:: math.gcd(*self.rate_change)]) for one in sets or [taps])
        }

    @cached_property
    def graph(self) -> Graph:
        branches, parts = self.branches, list(self.branches)
        terms = tuple(
            tuple(
                Term(parts.index(taps), part, is_negative=sign < 0)
                for sign, taps, part in row[: self.input.parts]
                if taps in branches
            )
            for row in TERMS
        )
        total = Sum(
            name=self.name,
            input_bits=max(one.output_bits for one in branches.values()),
            output_bits=self.output_bits,
            channels=self.channels,
            is_complex=self.is_complex,
            sources=tuple(Source(one.output_bits, *one.sum_range) for one in branches.values()),
            terms=terms,
            rule=self.requantizer,
        )
        nodes = [
            Node(f"by_{part}", one, (INPUT,), f"The taps' {part} parts") for part, one in branches.items()
        ]
        return Graph((*nodes, Node("joined", total, tuple(node.name for node in nodes), "The output")))

    @property
    def title(self) -> str:
        return f"FIR filter of {len(self.re)} complex taps"

    @property
    def notes(self) -> dict[str, str]:
        return {
            "Sums": f"It has complex taps of {self.coefficient_bits} bits ({self.coefficient_fraction_bits} fraction) "
            f"as two real filters, whose exact sums make one of {self.accumulator_bits} bits, "
            f"{self.requantizer.description}."
        }

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        if self.registers:
            largest = [max(map(abs, one.sums_for(low, high))) for one in self.branches.values()]
            most = sum(largest) if self.is_complex else max(largest)
            return -most, most
        ends = [0]
        for phase in range(0, self.interpolate, math.gcd(*self.rate_change)):
            for terms in TERMS:
                taps = [
                    sign * tap
                    for sign, branch, _ in terms[: self.input.parts]
                    for tap in getattr(self, branch)[phase :: self.interpolate]
                ]
                ends += [sum(pick(tap * low, tap * high) for tap in taps) for pick in (min, max)]
        return min(ends), max(ends)

    def steady_form(self) -> Primed:
        return Primed(replace(self, fills_history=True), priming_for(self, len(self.re)))

    def fields(self) -> dict[str, Any]:
        return super().fields() | {
            "coefficients": [list(pair) for pair in zip(self.re, self.im, strict=True)],
            "decimate": self.decimate,
            "interpolate": self.interpolate,
            **({"reload": self.reload, "reload_name": self.reload_name} if self.reload else {}),
            **({"sets": [list(map(list, zip(*one, strict=True))) for one in self.sets]} if self.sets else {}),
            **({"control": self.control} if self.sets else {}),
            **({"set_choices": self.set_choices} if self.set_choices > 1 else {}),
        }


def _changes_from(fields: Fields, length: int, bits: int) -> dict[str, Any]:
    values = fields.values
    if "reload" in values:
        stage = fields.name("reload_name") if values.get("reload_name") else ""
        return {"reload": fields.choice("reload", tuple(SHAPES)), "reload_name": stage}
    if "sets" not in values:
        return {}
    listed = values["sets"] if isinstance(values["sets"], list) else []
    sets = tuple(Fields({"sets": one}).real_or_complex("sets", length, bits) for one in listed)
    if not 1 < len(sets) <= limits.SETS or any(len(im) != length for _, im in sets):
        fields.refuse("sets", "several lists of [re, im] pairs, each as long as coefficients")
    return {"sets": sets, "control": fields.name("control"), "set_choices": set_choices_from(fields)}


def from_fields(fields: Fields) -> ComplexFirBlock:
    shared = sum_fields(fields)
    re, im = fields.real_or_complex("coefficients", limits.TAPS, shared["coefficient_bits"])
    if not im:
        fields.refuse("coefficients", "a list of [re, im] pairs")
    block = ComplexFirBlock(
        **shared,
        **_changes_from(fields, len(re), shared["coefficient_bits"]),
        re=re,
        im=im,
        decimate=fields.integer("decimate", 1, limits.RATE_FACTOR),
        interpolate=fields.integer("interpolate", 1, limits.RATE_FACTOR),
    )
    if not block.branches:
        fields.refuse("coefficients", "taps that are not all 0")
    return block
