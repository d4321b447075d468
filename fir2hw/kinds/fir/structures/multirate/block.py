"""The block of a multirate filter: FIR filters in a row, whose rate falls and then rises back."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fir2hw import limits
from fir2hw.analysis.cascade import Link
from fir2hw.analysis.response import Floats
from fir2hw.arithmetic.fixed import signed_bits, signed_range
from fir2hw.blocks.beats import Beats, one_of_each_channel
from fir2hw.blocks.branch_sum import Sum, Term
from fir2hw.blocks.delay import Delay
from fir2hw.blocks.fields import Fields
from fir2hw.blocks.fir import FirBlock
from fir2hw.blocks.graph import INPUT, Composite, Graph, Node
from fir2hw.blocks.pointwise import Source
from fir2hw.blocks.steady import Centred, centred_by_gain
from fir2hw.blocks.sums import SumBlock, sum_fields
from fir2hw.blocks.throttle import Throttle
from fir2hw.emit.coefficients import Words
from fir2hw.kinds.fir.export import words_of
from fir2hw.kinds.fir.structures.multirate.periodic import Periodic

MOST_FACTOR = 256
MOST_STEPS = 4  # down, and as many up
MOST_DELAY = 2**15


@dataclass(frozen=True)
class Taps:
    """An odd number of symmetric taps."""

    coefficients: tuple[int, ...]
    fraction_bits: int
    decimate: int = 1
    interpolate: int = 1

    @property
    def link(self) -> Link:
        taps = np.ldexp(np.array(self.coefficients, dtype=float), -self.fraction_bits)
        return Link(taps, self.interpolate, self.decimate)


@lru_cache(maxsize=64)
def periodic(filters: tuple[Taps, ...]) -> Periodic:
    return Periodic.of([one.link for one in filters])


def complement(taps: Floats, level: float) -> Floats:
    """A delay with this gain, minus the taps."""
    rest = -taps
    rest[len(taps) // 2] += level
    return rest


@dataclass(frozen=True, kw_only=True)
class MultirateBlock(SumBlock, Composite):
    """The output is that of the last filter or, with a `bypass` of one tap, the delayed input's minus that.

    Each word before the output has its `guard_bits` more fraction bits than the input, is rounded half up, and is wide
    enough for any input.
    """

    kind = "multirate-fir"
    filters: tuple[Taps, ...]
    guard_bits: tuple[int, ...]
    bypass: Taps | None = None

    @property
    def beats(self) -> Beats:
        return one_of_each_channel('a multirate filter, unlike structure = "direct",')

    @property
    def taken_together(self) -> int:
        return self.input.columns

    @property
    def factor(self) -> int:
        return math.prod(one.decimate for one in self.filters)

    @property
    def batch(self) -> int:
        return self.factor

    @property
    def delay(self) -> int:
        total, stride = 0, 1
        for one in self.filters:
            stride //= one.interpolate
            total += len(one.coefficients) // 2 * stride
            stride *= one.decimate
        return total

    @property
    def point(self) -> int:
        """How many more fraction bits than the input its last sum has."""
        if self.bypass:
            return max(self.guard_bits[-1], self.bypass.fraction_bits)
        return self.guard_bits[-1] + self.filters[-1].fraction_bits

    def with_guards(self, guard_bits: tuple[int, ...]) -> "MultirateBlock":
        """No word keeps more fraction bits than its sum has."""
        kept = [0]
        for one, guard in zip(self.filters, guard_bits, strict=False):
            kept.append(min(guard, kept[-1] + one.fraction_bits))
        block = replace(self, guard_bits=tuple(kept[1:]))
        change = block.point - self.point
        return replace(block, fraction_bits=self.fraction_bits + change, shift=self.shift + change)

    @cached_property
    def taps(self) -> Floats:
        """Those of its time-invariant part."""
        taps = periodic(self.filters).invariant.taps
        return complement(taps, float(self.bypass.link.taps[0])) if self.bypass else taps

    def rounding_bound(self, count: int) -> float:
        """The most that the roundings before it add to the sum of the first `count` filters, in input LSBs."""
        guards = enumerate(self.guard_bits[:count], 1)
        return sum(
            2.0**-guard / 2 * periodic(self.filters[place:count]).worst_gain for place, guard in guards
        )

    def sums_for(self, low: int, high: int) -> tuple[int, int]:
        row = periodic(self.filters)
        gain = row.worst_gain_from(self.taps + row.invariant.taps) if self.bypass else row.worst_gain
        largest = self._largest(gain * max(-low, high), len(self.filters), self.point)
        return -largest, largest

    def _largest(self, signal: float, count: int, point: int) -> int:
        """The margin is far above the floating-point error of the bounds."""
        return math.ceil(math.ldexp((signal + self.rounding_bound(count)) * (1 + 1e-9), point))

    @cached_property
    def word_bits(self) -> list[int]:
        """Of the input and of each inner word."""
        bits = [self.input_bits]
        for count, guard in enumerate(self.guard_bits, 1):
            signal = math.ldexp(periodic(self.filters[:count]).worst_gain, self.input_bits - 1)
            bits.append(max(signed_bits(self._largest(signal, count, guard)), 2))
        return bits

    def _fir(self, taps: Taps, input_bits: int) -> FirBlock:
        """The filter with nothing rounded."""
        sizes: dict[str, Any] = {"input_bits": input_bits, "output_bits": 2, "shift": 0}
        block = FirBlock(**self._streams, **asdict(taps), **sizes, coefficient_bits=self.coefficient_bits)
        return block.with_output("full")

    @property
    def _streams(self) -> dict[str, Any]:
        return {"name": self.name, "channels": self.channels, "is_complex": self.is_complex}

    @cached_property
    def row(self) -> tuple[Node, ...]:
        """The filters, each with its rounding."""
        nodes, guards, steps = [], (0, *self.guard_bits), len(self.filters) // 2
        for place, taps in enumerate(self.filters):
            block = self._fir(taps, self.word_bits[place])
            if place < len(self.guard_bits):
                shift = guards[place] + taps.fraction_bits - guards[place + 1]
                block = replace(block, output_bits=self.word_bits[place + 1], shift=shift, overflow="wrap")
            else:
                rules: dict[str, Any] = {"rounding": self.rounding, "overflow": self.overflow}
                block = replace(block, output_bits=self.output_bits, shift=self.shift, **rules)
            if place == steps:
                nodes.append(Node("core", block, title=f"The filter at 1/{self.factor} of the rate"))
            elif place < steps:
                nodes.append(Node(f"down{place + 1}", block, title=f"Down by {taps.decimate}"))
            else:
                nodes.append(Node(f"up{place - steps}", block, title=f"Up by {taps.interpolate}"))
        return Graph.row(nodes).nodes

    def _throttled(self, name: str, node: Node, burst: int, title: str) -> Node:
        bits = node.block.output_bits
        throttle = Throttle(**self._streams, input_bits=bits, output_bits=bits, burst=burst)
        return Node(name, throttle, (INPUT, node.name), title)

    def _bypass_nodes(self, taps: Taps) -> Iterator[Node]:
        bits = self.input_bits
        delay = Delay(**self._streams, input_bits=bits, output_bits=bits, samples=(self.delay,))
        yield (node := Node("late", delay, (INPUT,), "The bypass's delay"))
        if taps.coefficients != (1,):
            yield (node := Node("bypass", self._fir(taps, bits), (node.name,), "The bypass's gain"))
        if self.input.columns > 1:
            yield self._throttled("rows", node, 1, "The bypass in whole rows")

    @cached_property
    def graph(self) -> Graph:
        narrow = self._throttled("throttle", self.row[-1], self.factor, "One output for each input")
        if not self.bypass:
            return Graph((*self.row, narrow))
        branch = list(self._bypass_nodes(self.bypass))
        widths = branch[-1].block.output_bits, narrow.block.output_bits
        total = Sum(
            **self._streams,
            input_bits=max(widths),
            output_bits=self.output_bits,
            sources=tuple(Source(bits, *signed_range(bits)) for bits in widths),
            terms=(
                (
                    Term(0, shift=self.point - self.bypass.fraction_bits),
                    Term(1, shift=self.point - self.guard_bits[-1], is_negative=True),
                ),
            ),
            rule=self.requantizer,
        )
        rest = Node("rest", total, (branch[-1].name, narrow.name), "The input minus the narrow band")
        return Graph((*self.row, narrow, *branch, rest))

    @property
    def title(self) -> str:
        return f"multirate FIR filter at 1/{self.factor} of the rate, equal to {2 * self.delay + 1} taps"

    @property
    def notes(self) -> dict[str, str]:
        words = ", ".join(map(str, self.word_bits[1:]))
        return {
            "Sums": f"It has taps of {self.coefficient_bits} bits, inner words of {words} bits, and a last sum of "
            f"{self.accumulator_bits} bits, {self.requantizer.description}.",
            "Rates": f"The filters at the lowest rate work on one sample in {self.factor}, so the work is uneven.",
        }

    def steady_form(self) -> Centred:
        return centred_by_gain(self, math.ldexp(float(self.taps.sum()), self.point))

    def fields(self) -> dict[str, Any]:
        def listed(taps: Taps) -> dict[str, Any]:
            return asdict(taps) | {"coefficients": list(taps.coefficients)}

        return super().fields() | {
            "structure": "multirate",
            "filters": list(map(listed, self.filters)),
            "guard_bits": list(self.guard_bits),
            "bypass": self.bypass and listed(self.bypass),
            "decimate": 1,
            "interpolate": 1,
        }


def exported_filters(block: MultirateBlock) -> dict[str, Words]:
    filters = {node.name: node.block for node in block.graph.nodes}
    return {
        name: words_of(one, one.coefficients) for name, one in filters.items() if isinstance(one, FirBlock)
    }


def from_fields(fields: Fields) -> MultirateBlock:
    shared = sum_fields(fields)

    def taps(entry: Fields, most: int = limits.TAPS) -> Taps:
        values = entry.integers("coefficients", most, min(shared["coefficient_bits"], 32))
        if len(values) % 2 == 0 or values != values[::-1] or not any(values):
            entry.refuse("coefficients", "an odd number of symmetric taps that are not all 0")
        factors = (entry.integer(key, 1, min(MOST_FACTOR, most)) for key in ("decimate", "interpolate"))
        return Taps(values, entry.integer("fraction_bits", -64, 128), *factors)

    filters = tuple(map(taps, fields.objects("filters", 2 * MOST_STEPS + 1)))
    downs = [one.decimate for one in filters[: len(filters) // 2]]
    rates = [*((1, down) for down in downs), (1, 1), *((up, 1) for up in reversed(downs))]
    is_mirrored = [(one.interpolate, one.decimate) for one in filters] == rates
    if not is_mirrored or min(downs, default=1) < 2 or math.prod(downs) > MOST_FACTOR:
        fields.refuse("filters", "decimators, one filter that keeps its rate, and the matching interpolators")
    bypass = fields.values.get("bypass")
    block = MultirateBlock(
        **shared,
        filters=filters,
        guard_bits=fields.integers("guard_bits", len(filters), 8),
        bypass=taps(Fields(bypass, f"{fields.where}bypass."), 1) if bypass else None,
    )
    if block.delay > MOST_DELAY:
        fields.refuse("filters", f"a row with a delay of at most {MOST_DELAY} samples")
    is_whole = len(block.guard_bits) == len(filters) - (not bypass)
    if not is_whole or block.coefficient_fraction_bits != block.point or max(block.word_bits) > 34:
        fields.refuse("guard_bits", "one for each inner word, at a scale that agrees with fraction_bits")
    return block
