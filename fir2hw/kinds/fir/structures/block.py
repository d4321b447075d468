"""The block of an interpolated or a masking filter: sections in a row, each an exact sum that is rounded once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.cascade import convolve
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.arithmetic.rounding import Requantizer, round_shift
from fir2hw.blocks.beats import EVERY_BEAT, Beats
from fir2hw.blocks.branch_sum import Sum, Term
from fir2hw.blocks.delay import Delay
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import FirBlock, cic_taps
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.blocks.pointwise import Source
from fir2hw.blocks.steady import Centred, centred_by_gain
from fir2hw.blocks.sums import SumBlock, sum_fields
from fir2hw.blocks.terms import is_power_of_two
from fir2hw.kinds.fir.cic.block import CicBlock

MOST_SPAN = 2**15  # samples from the first tap of the whole filter to its last
MOST_SUM_GROWTH = 30  # the bits that one section of running sums may add to a word


@dataclass(frozen=True)
class Taps:
    """An odd number of symmetric taps, `stride` samples apart."""

    coefficients: tuple[int, ...]
    stride: int
    fraction_bits: int
    sums: int = 0  # if not 0, the taps are those of this many running sums, and are computed as such

    @property
    def sum_length(self) -> int:
        return (len(self.coefficients) - 1) // self.sums + 1

    @property
    def title(self) -> str:
        count = len(self.coefficients)
        if self.sums:
            return f"{self.sums} running sum{'s' if self.sums > 1 else ''} of {self.sum_length}"
        return "1 tap" if count == 1 else f"{count} taps{f', {self.stride} apart' if self.stride > 1 else ''}"

    @property
    def delay(self) -> int:
        return len(self.coefficients) // 2 * self.stride

    def fields(self) -> dict[str, Any]:
        return {
            "coefficients": list(self.coefficients),
            "stride": self.stride,
            "fraction_bits": self.fraction_bits,
        } | ({"running_sums": self.sums} if self.sums else {})


@dataclass(frozen=True)
class Section:
    """`main` filters the section before, and `bypass` the block's input, with their centres at the same delay.

    The result has `guard_bits` more fraction bits than the input. The last section has the block's own rounding.
    """

    main: Taps
    bypass: Taps | None = None
    guard_bits: int = 0


@dataclass(frozen=True)
class Branch:
    """A set of taps as it is computed: on word `source`, which is the input if 0, after `wait` samples."""

    name: str
    taps: Taps
    source: int
    wait: int
    shift: int  # to the left, to line its sum up with the other branch's

    @property
    def span(self) -> int:
        """The age of its oldest sample."""
        return self.wait + 2 * self.taps.delay

    @cached_property
    def terms(self) -> list[tuple[int, tuple[int, ...]]]:
        """Each distinct tap that is not 0, and the ages of the samples that share it."""
        taps, ages = self.taps.coefficients, range(self.wait, self.span + 1, self.taps.stride)
        half = range(len(taps) // 2 + 1)
        return [(taps[k], tuple(sorted({ages[k], ages[-1 - k]}))) for k in half if taps[k]]

    @property
    def multiplies(self) -> int:
        return 0 if self.taps.sums else sum(not is_power_of_two(tap) for tap, _ in self.terms)

    def spread(self) -> Floats:
        taps = np.zeros(self.span + 1)
        taps[self.wait :: self.taps.stride] = self.taps.coefficients
        return np.ldexp(taps, self.shift)


@dataclass(frozen=True)
class Step:
    """A section as it is computed. Its sum has `point` more fraction bits than the input, and loses `shift`."""

    branches: tuple[Branch, ...]
    point: int
    shift: int


def steps_of(sections: Sequence[Section]) -> Iterator[Step]:
    guard = delay = 0
    for index, section in enumerate(sections):
        main, bypass, delay = section.main, section.bypass, delay + section.main.delay
        own = guard + main.fraction_bits
        point = max(own, bypass.fraction_bits) if bypass else own
        branches = [Branch(f"main{index + 1}", main, index, 0, point - own)]
        if bypass:
            wait, shift = delay - bypass.delay, point - bypass.fraction_bits
            branches.append(Branch(f"bypass{index + 1}", bypass, 0, wait, shift))
        guard = section.guard_bits
        yield Step(tuple(branches), point, point - guard)


@dataclass(frozen=True, kw_only=True)
class SectionsBlock(SumBlock, Composite):
    """The words between sections are rounded half up, and are wide enough for any input."""

    kind = "structured-fir"
    sections: tuple[Section, ...]

    @property
    def beats(self) -> Beats:
        sums = (node.block.beats for node in self.graph.nodes if isinstance(node.block, CicBlock))
        return next((beats for beats in sums if beats != EVERY_BEAT), EVERY_BEAT)

    @property
    def structure(self) -> str:
        if self.sections[-1].main.sums:
            return "running-sums"
        bypasses = [len(section.bypass.coefficients) for section in self.sections if section.bypass]
        return "masking" if max(bypasses, default=1) > 1 else "interpolated"

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple(steps_of(self.sections))

    @property
    def branches(self) -> list[Branch]:
        return [branch for step in self.steps for branch in step.branches]

    @property
    def multiplies(self) -> int:
        return sum(branch.multiplies for branch in self.branches)

    @property
    def delay(self) -> int:
        return sum(section.main.delay for section in self.sections)

    @property
    def spans(self) -> list[int]:
        """For the input and each inner word, the age of the oldest sample that is read."""
        return [max(one.span for one in self.branches if one.source == k) for k in range(len(self.steps))]

    @cached_property
    def paths(self) -> list[list[Floats]]:
        """For each section, the impulse responses to its sum from the input and from each earlier rounding."""
        found: list[list[Floats]] = []
        word = [np.ones(1)]
        for step in self.steps:
            main, *bypass = step.branches
            sums = [convolve(path, main.spread()) for path in word]
            for branch in bypass:
                sums[0][: branch.span + 1] += branch.spread()
            found.append([(path + path[::-1]) / 2 for path in sums])
            word = [*(np.ldexp(path, -step.shift) for path in sums), np.ones(1)]
        return found

    def _reach(self, index: int, low: int, high: int) -> tuple[int, int]:
        """The range of one section's sum. The margin is far above the floating-point error of `paths`."""
        signal, *roundings = self.paths[index]
        above, below = float(signal[signal > 0].sum()), float(signal[signal < 0].sum())
        slack = sum(float(np.abs(path).sum()) / 2 for path in roundings) + 1e-9 * (above - below) * (
            high - low
        )
        return math.floor(above * low + below * high - slack), math.ceil(above * high + below * low + slack)

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        return self._reach(len(self.steps) - 1, low, high)

    @cached_property
    def rules(self) -> list[Requantizer]:
        """Each section's rounding."""
        rules = []
        for index, step in enumerate(self.steps[:-1]):
            reach = self._reach(index, *signed_range(self.input_bits))
            bits = signed_bits(1, *(round_shift(end, step.shift, "half-up") for end in reach))
            rules.append(Requantizer(*reach, step.shift, bits, "half-up", "wrap"))
        return [*rules, self.requantizer]

    @property
    def word_bits(self) -> list[int]:
        """Of the input and of each inner word."""
        return [self.input_bits, *(rule.output_bits for rule in self.rules[:-1])]

    def partial_sum_bits(self, step: Step) -> int:
        """Enough for the section's products in any order, with the half that rounding adds."""
        bits = self.word_bits
        sizes = [
            sum(map(abs, one.taps.coefficients)) << one.shift + bits[one.source] - 1 for one in step.branches
        ]
        shift = self.shift if step is self.steps[-1] else step.shift
        return signed_bits(sum(sizes) + (1 << max(shift, 0)))

    def _filter(self, branch: Branch) -> FirBlock | CicBlock:
        """The branch's taps, with nothing rounded."""
        taps = branch.taps
        shared: dict[str, Any] = {
            "name": self.name,
            "coefficient_bits": self.coefficient_bits,
            "fraction_bits": taps.fraction_bits,
            "input_bits": self.word_bits[branch.source],
            "output_bits": 2,
            "channels": self.channels,
            "is_complex": self.is_complex,
            "shift": 0,
        }
        if taps.sums:
            return CicBlock(**shared, order=taps.sums, differential_delay=taps.sum_length).with_output("full")
        spread = [0] * (2 * taps.delay + 1)
        spread[:: taps.stride] = taps.coefficients
        return FirBlock(**shared, coefficients=tuple(spread)).with_output("full")

    def _section_nodes(self, number: int, source: str) -> Iterator[Node]:
        step, rule, title = self.steps[number - 1], self.rules[number - 1], f"Section {number}"
        if len(step.branches) == 1:
            rounding = {"shift": rule.shift, "rounding": rule.rounding, "overflow": rule.overflow}
            block = replace(self._filter(step.branches[0]), output_bits=rule.output_bits, **rounding)  # type: ignore[arg-type]
            yield Node(f"section{number}", block, (source,), title)
            return
        streams: dict[str, Any] = {
            "name": self.name,
            "channels": self.channels,
            "is_complex": self.is_complex,
        }
        names, sources, terms = [], [], list[Term]()
        for branch, name, role in zip(step.branches, (source, INPUT), ("main filter", "bypass"), strict=True):
            bits, (tap, *others) = self.word_bits[branch.source], branch.taps.coefficients
            if branch.wait:
                delay = Delay(**streams, input_bits=bits, output_bits=bits, samples=(branch.wait,))
                yield Node(name := f"wait{number}", delay, (INPUT,), f"{title}'s delay")
            if others or not is_power_of_two(tap):
                yield Node(branch.name, block := self._filter(branch), (name,), f"{title}'s {role}")
                names.append(branch.name)
                sources.append(Source(block.output_bits, *block.sum_range))
                terms.append(Term(len(terms), shift=branch.shift))
            else:
                names.append(name)
                sources.append(Source(bits, *signed_range(bits)))
                terms.append(
                    Term(len(terms), shift=branch.shift + abs(tap).bit_length() - 1, is_negative=tap < 0)
                )
        total = Sum(
            **streams,
            input_bits=max(source.bits for source in sources),
            output_bits=rule.output_bits,
            sources=tuple(sources),
            terms=(tuple(terms),),
            rule=rule,
        )
        yield Node(f"section{number}", total, tuple(names), f"{title}'s result")

    @cached_property
    def graph(self) -> Graph:
        nodes: list[Node] = []
        for number in range(1, len(self.steps) + 1):
            nodes += self._section_nodes(number, nodes[-1].name if nodes else INPUT)
        return Graph(tuple(nodes))

    @property
    def title(self) -> str:
        return (
            f"FIR filter of {len(self.steps)} sections ({self.structure}), equal to {2 * self.delay + 1} taps"
        )

    @property
    def notes(self) -> dict[str, str]:
        words = " and ".join(map(str, self.word_bits[1:]))
        return {
            "Sums": f"It has taps of {self.coefficient_bits} bits, inner words of {words} bits, and a last sum of "
            f"{self.accumulator_bits} bits, {self.requantizer.description}."
        }

    def steady_form(self) -> Centred:
        return centred_by_gain(self, float(self.paths[-1][0].sum()))

    def fields(self) -> dict[str, Any]:
        sections = [
            section.main.fields()
            | {"bypass": section.bypass and section.bypass.fields(), "guard_bits": section.guard_bits}
            for section in self.sections
        ]
        return super().fields() | {
            "structure": self.structure,
            "sections": sections,
            "decimate": 1,
            "interpolate": 1,
        }


def from_fields(fields: Fields) -> SectionsBlock:
    shared = sum_fields(fields)

    def taps(entry: Fields) -> Taps:
        sums = entry.integer("running_sums", 0, MOST_SUM_GROWTH, default=0)
        values = entry.integers(
            "coefficients", limits.TAPS, 32 if sums else min(shared["coefficient_bits"], 32)
        )
        if len(values) % 2 == 0 or values != values[::-1] or not any(values):
            entry.refuse("coefficients", "an odd number of symmetric taps that are not all 0")
        stride = entry.integer("stride", 1, 1 if sums else MOST_SPAN)
        found = Taps(values, stride, entry.integer("fraction_bits", -64, 128), sums)
        if sums and (found.sum_length < 2 or values != cic_taps(found.sum_length, sums)):
            entry.refuse("coefficients", f"the taps of {sums} running sums")
        return found

    sections = tuple(
        Section(
            taps(entry),
            taps(Fields(entry.values["bypass"], f"{entry.where}bypass."))
            if entry.values.get("bypass")
            else None,
            entry.integer("guard_bits", -64, 64),
        )
        for entry in fields.objects("sections", 8)
    )
    block = SectionsBlock(**shared, sections=sections)
    if 2 * block.delay > MOST_SPAN or any(branch.wait < 0 for branch in block.branches):
        fields.refuse(
            "sections", f"at most {MOST_SPAN} samples long, with no bypass longer than what it joins"
        )
    if any(branch.taps.sums and not branch.source for branch in block.branches):
        fields.refuse("sections", "a row whose running sums filter the section before them")
    if block.coefficient_fraction_bits != block.steps[-1].point or max(block.word_bits) > 34:
        fields.refuse("sections", "a row whose scale agrees with fraction_bits")
    return block
